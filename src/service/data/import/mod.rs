//! Licenses in, from a file. One thread reads and checks rows while the database stores the batch before.

mod reading;
mod remarks;

use std::collections::BTreeSet;
use std::fs::File;

use reading::{Batch, Reading};
use serde_json::json;
use tokio::sync::mpsc;

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, fold_key};
use crate::domain::text;
pub use crate::formats::license_file::{Meanings, Problem, ReadOptions, Summary};
use crate::service::catalog::products;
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
}

#[derive(Clone, Copy, Debug)]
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
    /// Keys that were there already, and rows that the file repeats.
    pub skipped: u64,
    pub bad_rows: u64,
    /// The first 10,000.
    pub problems: Vec<Problem>,
    pub new_products: BTreeSet<String>,
    #[serde(flatten)]
    pub file: Summary,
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
    let skip_bad_rows = options.skip_bad_rows;
    let (sender, mut batches) = mpsc::channel(1);
    let reading =
        Reading::new(change.catalog.clone(), options, app.settings.staging_hosts.clone(), change.now, sender)?;
    let mut suspended = None;
    if !report.dry_run {
        store::imports::begin(change.conn()).await?;
        if file.metadata().map_err(Error::internal)?.len() >= LARGE_FILE_BYTES {
            suspended = store::imports::suspend_checks_if_first(change.conn()).await?;
        }
    }
    let reader = tokio::task::spawn_blocking(move || reading.run(&file));

    while let Some(Batch { mut licenses, progress: reached, bad_rows }) = batches.recv().await {
        report.refused = bad_rows > 0 && !skip_bad_rows;
        let read = licenses.len();
        drop_known(&mut change, &mut licenses).await?;
        for license in &licenses {
            let is_new = !change.catalog.products.contains_key(&license.product);
            if is_new && report.new_products.insert(license.product.clone()) && !report.dry_run {
                products::ensure(&mut change, &license.product, Some(license.package_type)).await?;
            }
        }
        if !report.dry_run && !report.refused {
            store_batch(&mut change, &mut licenses).await?;
        }
        report.imported += licenses.len() as u64;
        report.skipped += (read - licenses.len()) as u64;
        progress(reached);
    }
    let findings = reader.await.map_err(Error::internal)?;
    let findings = findings.map_err(|error| text::Problem { field: "file", message: error.to_string() })?;
    report.skipped += findings.repeats;
    (report.bad_rows, report.problems, report.file) = (findings.bad_rows, findings.problems, findings.summary);

    if report.refused && !report.dry_run {
        report.imported = 0;
        report.new_products.clear();
    } else if report.imported > 0 && !report.dry_run {
        commit(change, suspended, &report).await?;
    }
    Ok(report)
}

async fn drop_known(change: &mut Change<'_>, licenses: &mut Vec<License>) -> Result<()> {
    let keys: Vec<_> = licenses.iter().map(|license| fold_key(&license.key)).collect();
    let taken = store::imports::taken_keys(change.conn(), &keys).await?;
    licenses.retain(|license| !taken.contains(&fold_key(&license.key)));
    Ok(())
}

/// Leaves in `licenses` those that were stored: another request may have just taken a key.
async fn store_batch(change: &mut Change<'_>, licenses: &mut Vec<License>) -> Result<()> {
    let now = change.now;
    let customers = store::imports::ensure_customers(change.conn(), licenses, now).await?;
    for license in licenses.iter_mut() {
        license.customer_id = license.customer_external_id.as_ref().and_then(|id| customers.get(id)).copied();
    }
    store::imports::insert(change.conn(), licenses).await?;
    licenses.retain(|license| license.id != 0);
    Ok(())
}

async fn commit(mut change: Change<'_>, suspended: Option<Suspended>, report: &ImportReport) -> Result<()> {
    if let Some(suspended) = suspended {
        store::schema::resume_checks(change.conn(), suspended).await?;
    }
    if report.imported >= ANALYZE_FROM_ROWS {
        store::schema::analyze(change.conn(), &store::imports::TABLES).await?;
    }
    let detail = json!({ "imported": report.imported, "skipped": report.skipped, "bad_rows": report.bad_rows });
    change.audit(EventKind::Imported, report.file.format.as_str(), detail);
    change.commit().await
}
