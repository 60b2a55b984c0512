//! Licenses in, from a file. One thread reads and checks rows while the database stores the batch before.

mod erased;
mod offers;
mod reading;
mod remarks;
mod updating;

use std::collections::{BTreeSet, HashMap};
use std::fs::File;

use erased::Erased;
use offers::Additions;
use reading::{Batch, Reading};
use serde_json::json;
use tokio::sync::mpsc;
use updating::Updating;

use crate::domain::event::{Actor, EventKind};
use crate::domain::imported::Said;
use crate::domain::license::{License, fold_key};
use crate::domain::{near_name, text};
pub use crate::formats::license_file::{Meanings, Problem, ReadOptions, Summary};
use crate::service::catalog::products;
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::runtime::change::Change;
use crate::service::{App, Error, Result};
use crate::store;
use crate::store::schema::Suspended;

/// Below these sizes, autovacuum's own statistics come soon enough, and indexes are quick to fill row by row.
const ANALYZE_FROM_ROWS: u64 = 1000;
const LARGE_FILE_BYTES: u64 = 256 << 10;

#[derive(Clone, Debug, Default)]
pub struct ImportOptions {
    pub read: ReadOptions,
    pub meanings: Meanings,
    /// For rows that name no product.
    pub product: Option<String>,
    /// For rows that name no plan.
    pub plan: Option<String>,
    pub dry_run: bool,
    pub skip_bad_rows: bool,
    /// Carries over to licenses that were imported before what their shop has changed since.
    pub update: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub bytes_read: u64,
    pub rows: u64,
}

#[derive(Debug, Default, serde::Serialize)]
pub struct ImportReport {
    pub dry_run: bool,
    /// The file has bad rows that were not to be skipped, so nothing was stored.
    pub refused: bool,
    /// Licenses that were stored or, in a dry run, that are new and sound.
    pub imported: u64,
    /// Licenses of an earlier import that the file changes.
    pub updated: u64,
    /// Keys that were there already and stay as they are, and rows that the file repeats.
    pub skipped: u64,
    pub bad_rows: u64,
    /// The first 10,000.
    pub problems: Vec<Problem>,
    pub new_products: BTreeSet<String>,
    pub new_plans: BTreeSet<String>,
    /// Known products that get an EDD id or name.
    pub changed_products: BTreeSet<String>,
    #[serde(flatten)]
    pub file: Summary,
}

impl ImportReport {
    /// Each kind of change to the catalog that there is, as a heading and ids.
    pub fn catalog_changes(&self) -> impl Iterator<Item = (&'static str, &BTreeSet<String>)> {
        let kinds = [
            ("New products", &self.new_products),
            ("Products that get an EDD id or name", &self.changed_products),
            ("New plans", &self.new_plans),
        ];
        kinds.into_iter().filter(|(_, ids)| !ids.is_empty())
    }

    pub fn changes_anything(&self) -> bool {
        self.imported + self.updated > 0 || self.catalog_changes().next().is_some()
    }

    fn saves(&self) -> bool {
        !self.dry_run && !self.refused
    }
}

/// Imports a file in one transaction, and sends no webhooks. A file that cannot be read at all is `Error::Invalid`;
/// bad rows are in the report.
pub async fn licenses(
    app: &App,
    actor: &Actor,
    file: File,
    options: ImportOptions,
    mut progress: impl FnMut(Progress) + Send,
) -> Result<ImportReport> {
    let mut change = Change::begin(app, actor).await?;
    let mut report = ImportReport { dry_run: options.dry_run, ..ImportReport::default() };
    let (skip_bad_rows, mut updating) = (options.skip_bad_rows, options.update.then(Updating::default));
    let (sender, mut batches) = mpsc::channel(1);
    let reading =
        Reading::new(change.catalog.clone(), options, app.settings.staging_hosts.clone(), change.now, sender)?;
    let (mut suspended, mut erased) = (None, Erased::default());
    if !report.dry_run {
        store::imports::begin(change.conn()).await?;
        if file.metadata().map_err(Error::internal)?.len() >= LARGE_FILE_BYTES {
            suspended = store::imports::suspend_checks_if_first(change.conn()).await?;
        }
    }
    let reader = tokio::task::spawn_blocking(move || reading.run(&file));

    while let Some(Batch { additions, mut licenses, mut said, progress: reached, bad_rows }) = batches.recv().await {
        report.refused = bad_rows > 0 && !skip_bad_rows;
        let (read, saves) = (licenses.len(), report.saves());
        add_to_catalog(&mut change, additions, &mut report).await?;
        if let Some(updating) = &mut updating {
            updating.batch(&mut change, &mut licenses, &mut said, saves).await?;
        }
        let unseen = licenses.len();
        drop_known(&mut change, &mut licenses).await?;
        if let Some(updating) = &mut updating {
            updating.foreign += (unseen - licenses.len()) as u64;
        }
        erased.keep_so(&mut change, &mut licenses).await?;
        for license in &licenses {
            let is_new = !change.catalog.products.contains_key(&license.product);
            if is_new && report.new_products.insert(license.product.clone()) && !report.dry_run {
                products::ensure(&mut change, &license.product, Some(license.package_type)).await?;
            }
        }
        if saves {
            store_batch(&mut change, &mut licenses, said).await?;
        }
        report.imported += licenses.len() as u64;
        report.skipped += (read - licenses.len()) as u64;
        progress(reached);
    }
    let findings = reader.await.map_err(Error::internal)?;
    let findings = findings.map_err(|error| text::Problem { field: "file", message: error.to_string() })?;
    if let Some(updating) = &mut updating {
        updating.finish(&mut change, findings.bad_rows == 0, report.saves()).await?;
    }
    report.updated = updating.as_ref().map_or(0, |updating| updating.updated);
    report.skipped = report.skipped + findings.repeats - report.updated;
    (report.bad_rows, report.problems, report.file) = (findings.bad_rows, findings.problems, findings.summary);
    report.file.warnings.extend(updating.iter().flat_map(Updating::warnings).chain(erased.warning()));

    if report.refused && !report.dry_run {
        let ImportReport { refused, skipped, bad_rows, problems, file, .. } = report;
        return Ok(ImportReport { refused, skipped, bad_rows, problems, file, ..ImportReport::default() });
    }
    report.file.warnings.extend(near_names(&change.catalog, &report.new_products));
    // An update may change nothing but what it remembers of the shop.
    if !report.dry_run && (report.changes_anything() || updating.is_some()) {
        commit(change, suspended, &report).await?;
    }
    Ok(report)
}

async fn add_to_catalog(change: &mut Change<'_>, additions: Additions, report: &mut ImportReport) -> Result<()> {
    for draft in &additions.products {
        draft.check()?;
        let is_known = change.catalog.products.contains_key(&draft.id);
        if is_known { &mut report.changed_products } else { &mut report.new_products }.insert(draft.id.clone());
        if !report.dry_run {
            products::save_in(change, draft).await?;
        }
    }
    for plan in &additions.plans {
        plan.check()?;
        report.new_plans.insert(plan.id.clone());
        if !report.dry_run {
            products::save_plan_in(change, plan, &[&plan.product]).await?;
        }
    }
    Ok(())
}

/// A new product may be a known one, misspelled.
fn near_names(catalog: &Catalog, new_products: &BTreeSet<String>) -> Vec<String> {
    let suggestion = |id: &String| {
        let near = near_name::nearest(id, catalog.products.keys().map(String::as_str))?;
        Some(format!("The product {id} is new. Did you mean {near}?"))
    };
    new_products.iter().filter_map(suggestion).collect()
}

async fn drop_known(change: &mut Change<'_>, licenses: &mut Vec<License>) -> Result<()> {
    let keys: Vec<_> = licenses.iter().map(|license| fold_key(&license.key)).collect();
    let taken = store::imports::taken_keys(change.conn(), &keys).await?;
    licenses.retain(|license| !taken.contains(&fold_key(&license.key)));
    Ok(())
}

/// Leaves in `licenses` those that were stored: another request may have just taken a key.
async fn store_batch(
    change: &mut Change<'_>,
    licenses: &mut Vec<License>,
    mut said: HashMap<String, Said>,
) -> Result<()> {
    let now = change.now;
    let customers = store::imports::ensure_customers(change.conn(), licenses, now).await?;
    for license in licenses.iter_mut() {
        license.customer_id = license.customer_external_id.as_ref().and_then(|id| customers.get(id)).copied();
    }
    store::imports::insert(change.conn(), licenses).await?;
    licenses.retain(|license| license.id != 0);
    let said: Vec<_> = licenses.iter().filter_map(|license| said.remove_entry(&fold_key(&license.key))).collect();
    Ok(store::imports::remember(change.conn(), &said).await?)
}

async fn commit(mut change: Change<'_>, suspended: Option<Suspended>, report: &ImportReport) -> Result<()> {
    if let Some(suspended) = suspended {
        store::schema::resume_checks(change.conn(), suspended).await?;
    }
    if report.imported >= ANALYZE_FROM_ROWS {
        store::schema::analyze(change.conn(), &store::imports::TABLES).await?;
    }
    let mut detail = json!({ "imported": report.imported, "skipped": report.skipped, "bad_rows": report.bad_rows });
    if report.updated > 0 {
        detail["updated"] = report.updated.into();
    }
    if report.imported + report.updated > 0 {
        change.audit(EventKind::Imported, report.file.format.as_str(), detail);
    }
    change.commit().await
}
