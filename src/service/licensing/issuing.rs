//! New licenses.

use serde_json::json;

use crate::crypto::random;
use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::domain::event::{Actor, EventKind};
use crate::domain::key;
use crate::domain::license::{License, LicenseRef};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::plan::Plan;
use crate::domain::text::Problem;
use crate::domain::time::Time;
use crate::domain::webhook::Topic;
use crate::formats::updatepulse::record;
use crate::service::catalog::products;
use crate::service::runtime::change::Change;
use crate::service::runtime::idempotency::{self, IdempotentRequest};
use crate::service::sales::customers;
use crate::service::{App, Error, Result};
use crate::store;

#[derive(Clone, Debug, Default)]
pub struct NewLicense {
    /// Absent: a random one.
    pub key: Option<String>,
    /// An unknown external id creates the customer.
    pub customer: Option<CustomerRef>,
    /// Must name a plan or a product; an unknown product is created.
    pub fields: LicenseEdit,
}

pub async fn issue(app: &App, actor: &Actor, new: NewLicense) -> Result<License> {
    issue_once(app, actor, None, new).await
}

/// A retry gets the license that the first request issued.
pub async fn issue_once(
    app: &App,
    actor: &Actor,
    idempotent: Option<&IdempotentRequest>,
    new: NewLicense,
) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    if let Some(id) = idempotency::claim(&mut change, idempotent).await? {
        return change.lock_with_all_seats(LicenseRef::Id(id)).await;
    }
    let license = issue_in(&mut change, new).await?;
    idempotency::remember(&mut change, idempotent, &license.id).await?;
    change.commit().await?;
    Ok(license)
}

pub(in crate::service) async fn issue_in(change: &mut Change<'_>, new: NewLicense) -> Result<License> {
    let contact = Contact { name: new.fields.owner_name.clone(), email: new.fields.email.clone() };
    let customer = match &new.customer {
        Some(customer) => Some(customers::lock_or_add(change, customer, &contact).await?),
        None => None,
    };
    let license = prepare(change, new.key, customer.as_ref(), new.fields).await?;
    store_new(change, license).await
}

/// An unsaved license with its own signature keys, and the plan's terms if it has one.
/// Its clock runs from `issued_at`, unless it is a trial.
pub fn draft(key: String, plan: Option<&Plan>, issued_at: Time) -> License {
    let (hmac_key, crypto_key) = (random::hex::<16>(), random::hex::<16>());
    let mut license =
        License { key, seat_limit: 1, started: plan.is_none(), issued_at, hmac_key, crypto_key, ..License::default() };
    if let Some(plan) = plan {
        license.product.clone_from(&plan.product);
        license.begin_on(plan);
    }
    license
}

pub(in crate::service) async fn prepare(
    change: &mut Change<'_>,
    key: Option<String>,
    customer: Option<&Customer>,
    fields: LicenseEdit,
) -> Result<License> {
    let catalog = change.catalog.clone();
    let plan = fields.plan.as_deref().map(|plan| catalog.plan(plan)).transpose()?;
    let product = match (plan, &fields.product) {
        (Some(plan), Some(product)) => plan.ensure_for(product).map(|()| product)?,
        (Some(plan), None) => &plan.product,
        (None, Some(product)) => product,
        (None, None) => return Err(Problem::new("plan", "or product is required").into()),
    };
    let key = key.map_or_else(random::license_key, |key| key::trim(&key).to_owned());
    let mut license = draft(key, plan, fields.issued_at.unwrap_or(change.now));
    license.package_type = products::ensure(change, product, fields.package_type).await?;
    if let Some(customer) = customer {
        license.customer_id = Some(customer.id);
        license.customer_external_id.clone_from(&customer.external_id);
        license.owner_name.clone_from(&customer.name);
        license.email.clone_from(&customer.email);
    }
    fields.check(&license)?;
    LicenseEdit { is_sale: true, ..fields }.apply(&mut license, change.now)?;
    license.mark_staging_sites(&change.app.settings.staging_hosts);
    Ok(license)
}

pub(in crate::service) async fn store_new(change: &mut Change<'_>, mut license: License) -> Result<License> {
    insert(change, std::slice::from_mut(&mut license)).await?;
    record_issue(change, &license);
    Ok(license)
}

/// Gives each its id. [`record_issue`] must follow for each.
pub(in crate::service) async fn insert(change: &mut Change<'_>, licenses: &mut [License]) -> Result<()> {
    if licenses.is_empty() {
        return Ok(());
    }
    for license in &mut *licenses {
        license.check()?;
        license.schedule_expiry_notice(change.now);
    }
    store::licenses::insert(change.conn(), licenses).await?;
    if licenses.iter().any(|license| license.id == 0) {
        return Err(Error::Conflict("a license with this key already exists".to_owned()));
    }
    Ok(())
}

pub(in crate::service) fn record_issue(change: &mut Change, license: &License) {
    change.hold(license.clone());
    change.audit_license(EventKind::Issued, license, json!({ "product": license.product, "plan": license.plan }));
    let now = change.now;
    change.announce(Topic::LicenseAdd, || {
        (format!("License {} was added.", license.key), record::announced(license, now).into())
    });
}
