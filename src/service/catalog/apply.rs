//! Applying a catalog file: all of it or none, and nothing is removed.

use super::products;
use crate::domain::event::Actor;
use crate::domain::product::{Downloads, ProductDraft};
use crate::domain::text::Problem;
use crate::formats::catalog_file::CatalogFile;
use crate::service::access::api_keys;
use crate::service::notifications::mail::wording;
use crate::service::notifications::webhooks;
use crate::service::releases::git_releases;
use crate::service::runtime::change::Change;
use crate::service::sales::stores;
use crate::service::{App, Error, Result};
use crate::store::connection;

#[derive(Debug, Default, serde::Serialize)]
pub struct Applied {
    pub changed: usize,
    pub unchanged: usize,
    /// What the file says, but was not done.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

impl Applied {
    fn count(&mut self, line: usize, saved: Result<bool>) -> Result<()> {
        match saved {
            Ok(true) => self.changed += 1,
            Ok(false) => self.unchanged += 1,
            Err(Error::Invalid(problem)) => {
                return Err(Problem { message: format!("line {line}: {problem}"), ..problem }.into());
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

pub async fn apply(app: &App, actor: &Actor, file: &CatalogFile) -> Result<Applied> {
    let mut change = Change::begin(app, actor).await?;
    connection::advisory_lock(change.conn(), "apply").await?;
    let mut applied = Applied::default();
    for (line, (product, git)) in &file.products {
        let product = reconciled(&mut change, product, *line, &mut applied.warnings).await?;
        let mut saved = products::save_in(&mut change, &product).await;
        if let (Ok(changed), Some(git)) = (&mut saved, git) {
            *changed |= git_releases::follow(&mut change, &product.id, git).await?;
        }
        applied.count(*line, saved)?;
    }
    let new_products: Vec<_> = file.products.iter().map(|(_, (product, _))| product.id.as_str()).collect();
    for (line, plan) in &file.plans {
        // Plugins take their level from the price id, which an import may have stored.
        let mut plan = plan.clone();
        if plan.terms.edd_price_id.is_none() {
            plan.terms.edd_price_id =
                change.catalog.plans.get(&plan.id).and_then(|stored| stored.terms.edd_price_id.clone());
        }
        applied.count(*line, products::save_plan_in(&mut change, &plan, &new_products).await)?;
    }
    for (line, key) in &file.api_keys {
        applied.count(*line, api_keys::save(&mut change, key).await)?;
    }
    for (line, webhook) in &file.webhooks {
        applied.count(*line, webhooks::save_in(&mut change, webhook).await)?;
    }
    let new_plans: Vec<_> = file.plans.iter().map(|(_, plan)| plan.id.as_str()).collect();
    for (line, store) in &file.stores {
        applied.count(*line, stores::save_in(&mut change, store, &new_plans).await)?;
    }
    if let Some((line, vendor)) = &file.vendor {
        applied.count(*line, wording::save_vendor_in(&mut change, vendor).await)?;
    }
    for (line, kind, template) in &file.mail {
        applied.count(*line, wording::save_template_in(&mut change, *kind, template).await)?;
    }
    change.commit().await?;
    Ok(applied)
}

/// A file may be older than what is stored, and must then neither lock sites out nor give a product away.
async fn reconciled(
    change: &mut Change<'_>,
    entry: &ProductDraft,
    line: usize,
    warnings: &mut Vec<String>,
) -> Result<ProductDraft> {
    let mut draft = entry.clone();
    if let Some(packaged) = products::contradicted_kind(change, entry).await? {
        warnings.push(format!("line {line}: {} stays a {packaged}, the type of its releases.", entry.id));
        draft.kind = None;
    }
    let stored_edd = change.catalog.products.get(&entry.id).and_then(|stored| stored.edd.as_ref());
    if let (Some(Some(edd)), Some(stored)) = (&mut draft.edd, stored_edd) {
        let says_bundle = edd.bundle;
        edd.keep_from(stored);
        if edd.bundle != says_bundle {
            warnings.push(format!("line {line}: {} stays a bundle; only the admin API can end that.", entry.id));
        }
    }
    // Leaving `downloads` out ends `public`, but not `licensed`.
    if entry.downloads.is_none() && change.catalog.downloads_setting(&entry.id) == Some(Downloads::Public) {
        draft.downloads = Some(None);
    }
    Ok(draft)
}
