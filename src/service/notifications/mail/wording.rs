//! The vendor's profile and templates, and the letters that they make.

use serde_json::json;

use crate::domain::event::EventKind;
use crate::domain::mail::{MailKind, MailTemplate, Values};
use crate::domain::vendor::Vendor;
use crate::formats::mail::{self, Letter};
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::runtime::change::Change;
use crate::service::{App, Error, Result};
use crate::store;

/// Whether anything differed.
pub(in crate::service) async fn save_vendor_in(change: &mut Change<'_>, vendor: &Vendor) -> Result<bool> {
    vendor.check()?;
    let differs = change.catalog.vendor != *vendor;
    if differs {
        store::stores::save_vendor(change.conn(), vendor).await?;
        change.audit(EventKind::VendorSaved, vendor.name.as_deref().unwrap_or_default(), json!(vendor));
    }
    Ok(differs)
}

/// Whether anything differed.
pub(in crate::service) async fn save_template_in(
    change: &mut Change<'_>,
    kind: MailKind,
    template: &MailTemplate,
) -> Result<bool> {
    let differs = change.catalog.mail_templates.get(&kind) != Some(template);
    if differs {
        store::stores::save_mail_template(change.conn(), kind, template).await?;
        change.audit(EventKind::MailTemplateSaved, kind.as_str(), json!({}));
    }
    Ok(differs)
}

/// Without a name of their own, the vendor is whom mail is from.
pub(super) fn letter(app: &App, catalog: &Catalog, kind: MailKind, mut values: Values) -> Result<Letter> {
    let vendor = &catalog.vendor;
    let sender = app
        .settings
        .smtp
        .as_ref()
        .map(|smtp| smtp.from.name.clone().unwrap_or_else(|| smtp.from.email.domain().to_owned()));
    let common = [
        ("vendor", vendor.name.clone().or(sender)),
        ("vendor_url", vendor.url.clone()),
        ("support_email", vendor.support_email.clone()),
        ("portal_url", Some(format!("{}/portal", app.public_url))),
    ];
    values.extend(common.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))));
    let template = catalog.mail_templates.get(&kind).cloned().unwrap_or_default();
    mail::write(kind, &template, vendor, &values).map_err(Error::internal)
}
