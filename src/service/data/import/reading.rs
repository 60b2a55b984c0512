//! Turns a file's rows into licenses, with what the catalog and the options supply.

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::mpsc;

use super::offers::{Additions, Offers};
use super::remarks::Remarks;
use super::{ImportOptions, Progress};
use crate::domain::customer::CustomerRef;
use crate::domain::imported::Said;
use crate::domain::license::{License, fold_key};
use crate::domain::plan::Plan;
use crate::domain::product::ProductKind;
use crate::domain::staging::StagingHosts;
use crate::domain::text;
use crate::domain::time::Time;
use crate::formats::license_file::{self, Field, FileError, Found, Problem, Record, Row, Summary, excerpt};
use crate::service::Result;
use crate::service::licensing::issuing;
use crate::service::runtime::catalog_cache::Catalog;

const BATCH_ROWS: u64 = 2000;
const BATCH_BYTES: usize = 2 << 20;
/// About what a seat, or a value in `data`, takes in memory beyond its text.
const ITEM_BYTES: usize = 150;
const MAX_PROBLEMS: usize = 10_000;

/// More than this means that the wrong column was taken for the product.
const MAX_NEW_PRODUCTS: usize = 5000;

#[derive(Default)]
pub struct Batch {
    /// To be saved before the licenses.
    pub additions: Additions,
    pub licenses: Vec<License>,
    /// By folded key, for the licenses that a later import can update.
    pub said: HashMap<String, Said>,
    pub progress: Progress,
    /// In the file so far.
    pub bad_rows: u64,
}

#[derive(Default)]
pub struct Findings {
    pub summary: Summary,
    pub repeats: u64,
    pub bad_rows: u64,
    pub problems: Vec<Problem>,
}

pub struct Reading {
    catalog: Arc<Catalog>,
    options: ImportOptions,
    staging_hosts: StagingHosts,
    now: Time,
    sender: mpsc::Sender<Batch>,
    new_products: HashMap<String, ProductKind>,
    offers: Offers,
}

impl Reading {
    pub fn new(
        catalog: Arc<Catalog>,
        options: ImportOptions,
        staging_hosts: StagingHosts,
        now: Time,
        sender: mpsc::Sender<Batch>,
    ) -> Result<Self> {
        if let Some(plan) = &options.plan {
            catalog.plan(plan)?;
        }
        if let Some(product) = &options.product {
            text::check_slug("product", product)?;
        }
        Ok(Self {
            catalog,
            options,
            staging_hosts,
            now,
            sender,
            new_products: HashMap::new(),
            offers: Offers::default(),
        })
    }

    /// Blocks. The last batch is always sent, even if it is empty.
    pub fn run(mut self, file: &File) -> Result<Findings, FileError> {
        let (position, read, sender) = (AtomicU64::new(0), self.options.read.clone(), self.sender.clone());
        let send = |batch, rows, bad_rows| {
            let progress = Progress { bytes_read: position.load(Ordering::Relaxed), rows };
            sender.blocking_send(Batch { progress, bad_rows, ..batch }).map_err(|_| FileError::Stopped)
        };
        let mut findings = Findings::default();
        let (mut batch, mut rows, mut bytes, mut remarks) = (Batch::default(), 0, 0, Remarks::default());
        let summary = license_file::read(file, &position, &read, |found| {
            match found {
                Found::License(record, row) => {
                    self.ensure_product_is_known(row)?;
                    let price_id = record.sale.as_ref().map(|sale| sale.price_id.clone());
                    if self.options.update && price_id.is_none() {
                        return Err(FileError::NotUpdatable);
                    }
                    let has_sites = record.has_sites();
                    match self.license(*record, row) {
                        Ok(license) => {
                            let values = row.get(Field::Data).matches([',', '[', '{']).count();
                            bytes += row.bytes() + (license.seats.len() + values) * ITEM_BYTES;
                            match price_id {
                                Some(price_id) => {
                                    batch.said.extend([(fold_key(&license.key), Said::of(&license, price_id))])
                                }
                                None => remarks.add_license(&license, row, has_sites, self.options.meanings),
                            }
                            batch.licenses.push(license);
                        }
                        Err(problems) => findings.add_bad_row(problems),
                    }
                }
                Found::Repeat { line, first_line } => remarks.add_repeat(line, first_line),
                Found::Bad(problems) => findings.add_bad_row(problems),
                Found::Shop(shop) => {
                    (self.offers, batch.additions) = Offers::new(shop, &self.catalog, &self.options);
                    return Ok(());
                }
            }
            rows += 1;
            if rows % BATCH_ROWS == 0 || bytes > BATCH_BYTES {
                bytes = 0;
                send(std::mem::take(&mut batch), rows, findings.bad_rows)?;
            }
            Ok(())
        })?;
        send(batch, rows, findings.bad_rows)?;
        (findings.summary, findings.repeats) = (summary, remarks.repeats);
        findings.summary.warnings.extend(self.offers.warnings.into_iter().chain(remarks.warnings()));
        Ok(findings)
    }

    /// Says once for the file what would be said of every row.
    fn ensure_product_is_known(&self, row: &Row<'_>) -> Result<(), FileError> {
        let has_column = [Field::Product, Field::Plan].iter().any(|&field| row.columns.position(field).is_some());
        if has_column || self.options.product.is_some() || self.options.plan.is_some() {
            return Ok(());
        }
        Err(FileError::NoProduct { line: row.line })
    }

    fn license(&mut self, record: Record, row: &Row<'_>) -> Result<License, Vec<Problem>> {
        let catalog = self.catalog.clone();
        let find = |id| find_plan(&catalog, id).map_err(|cause| vec![row.problem(Field::Plan, cause)]);
        let of_product = |cause| vec![row.problem(Field::Product, cause)];
        let (plan, product) = match &record.sale {
            Some(sale) => {
                let plan = match row.get(Field::Plan) {
                    "" => self.offers.plan(row.get(Field::Product), &sale.price_id).map_err(of_product)?,
                    id => find(id)?,
                };
                (Some(plan), plan.product.clone())
            }
            None => {
                let plan = cell_or(row, Field::Plan, &self.options.plan).map(find).transpose()?;
                (plan, self.product(row, plan).map_err(of_product)?)
            }
        };

        let mut license = issuing::draft(row.get(Field::Key).to_owned(), plan, record.issued_at.unwrap_or(self.now));
        license.terms.free_staging |= self.offers.exempts_local_hosts;
        license.package_type = match catalog.products.get(&product) {
            Some(product) => product.kind,
            None => *self.new_products.entry(product.clone()).or_insert(record.package_type.unwrap_or_default()),
        };
        license.product = product;
        record.fill(row, &mut license, self.options.meanings, &self.staging_hosts, self.now)?;
        license.schedule_expiry_notice(self.now);

        let customer = license.customer_external_id.clone().map(CustomerRef::External);
        license.check().and_then(|()| customer.as_ref().map_or(Ok(()), CustomerRef::check)).map_err(|problem| {
            let field = Field::recognize(problem.field).map_or(Field::Key, |(field, _)| field);
            let only_sites = field == Field::Machines && row.get(field).is_empty();
            vec![row.problem(if only_sites { Field::Sites } else { field }, problem.message)]
        })?;
        Ok(license)
    }

    /// The id of the row's product, which may be new.
    fn product(&self, row: &Row<'_>, plan: Option<&Plan>) -> Result<String, String> {
        let fallback = if plan.is_some() && !row.get(Field::Plan).is_empty() { &None } else { &self.options.product };
        let Some(named) = cell_or(row, Field::Product, fallback).or(plan.map(|plan| plan.product.as_str())) else {
            return Err("the product is missing; fill it in, or pass --product or --plan".to_owned());
        };
        // A signature names its product exactly, so only a row without one may spell it loosely.
        let loosely = self.catalog.products.values().filter(|product| {
            row.get(Field::HmacKey).is_empty()
                && (product.id.eq_ignore_ascii_case(named) || product.name.eq_ignore_ascii_case(named))
        });
        let known = self.catalog.products.get(named).or_else(|| only(loosely));
        let id = known.map_or(named, |product| &product.id);
        match plan {
            Some(plan) if plan.product != id => {
                Err(format!("the plan {} is for {}, not for {}", plan.id, plan.product, excerpt(id)))
            }
            _ if known.is_some() || self.new_products.contains_key(id) => Ok(id.to_owned()),
            _ if self.new_products.len() >= MAX_NEW_PRODUCTS => {
                Err(format!("one import creates at most {MAX_NEW_PRODUCTS} products"))
            }
            _ => match text::check_slug("its id", id) {
                Ok(()) => Ok(id.to_owned()),
                Err(rule) => Err(format!("no product is called {}, and to create one, {rule}", excerpt(id))),
            },
        }
    }
}

impl Findings {
    fn add_bad_row(&mut self, problems: Vec<Problem>) {
        self.bad_rows += 1;
        let room = MAX_PROBLEMS - self.problems.len();
        self.problems.extend(problems.into_iter().take(room));
    }
}

fn cell_or<'a>(row: &'a Row<'_>, field: Field, fallback: &'a Option<String>) -> Option<&'a str> {
    Some(row.get(field)).filter(|cell| !cell.is_empty()).or(fallback.as_deref())
}

fn find_plan<'a>(catalog: &'a Catalog, id: &str) -> Result<&'a Plan, String> {
    let loosely = catalog.plans.values().filter(|plan| plan.id.eq_ignore_ascii_case(id));
    let unknown = || format!("there is no plan {}; add it to the catalog first", excerpt(id));
    catalog.plans.get(id).or_else(|| only(loosely)).ok_or_else(unknown)
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}
