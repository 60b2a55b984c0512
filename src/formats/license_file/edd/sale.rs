//! What a row of an EDD shop says beyond the usual fields.

use std::collections::HashSet;

use super::local_hosts::looks_local;
use crate::domain::edd::seat_name;
use crate::domain::license::{License, State};
use crate::formats::license_file::field::fold;
use crate::formats::license_file::{Field, Row};

pub(super) const SITE_SEPARATOR: &str = ", ";

/// The columns of EDD's export, and of a joined dump, that the usual headings do not cover.
#[derive(Clone, Copy)]
pub struct EddColumns {
    product: usize,
    sites: usize,
    license_id: Option<usize>,
    price_id: Option<usize>,
    /// Only an export has it.
    count: Option<usize>,
    /// Only a dump has it.
    exempt: Option<usize>,
}

impl EddColumns {
    pub fn find(headings: &[String]) -> Option<Self> {
        let named = |name| headings.iter().position(|heading| fold(heading) == name);
        // Without these, every license would pass for unlimited or for life.
        named("activationlimit").and(named("expirationdate"))?;
        Some(Self {
            sites: named("activatedurls")?,
            product: named("productname").or_else(|| named("downloadid"))?,
            license_id: named("licenseid"),
            price_id: named("priceid"),
            count: named("activationcount"),
            exempt: named("exempturls"),
        })
    }

    pub fn fields(&self) -> [(Field, usize); 2] {
        [(Field::Product, self.product), (Field::Sites, self.sites)]
    }

    pub fn reads(self, position: usize) -> bool {
        [self.price_id, self.count, self.exempt].contains(&Some(position))
    }
}

/// A dump may have thousands of rows on one line, so the line alone would not find the row.
pub fn with_license_id(row: &Row<'_>, cause: String) -> String {
    match row.columns.edd.filter(|columns| columns.exempt.is_some()) {
        Some(columns) => format!("license {}: {cause}", row.cell(columns.license_id)),
        None => cause,
    }
}

#[derive(Debug)]
pub struct Sale {
    pub price_id: Option<String>,
    /// As seats' names.
    pub sites: Vec<String>,
    pub(super) exempt: HashSet<String>,
    /// The shop counted more activations than it has sites for.
    pub(super) is_counted: bool,
    states_expiry: bool,
}

impl Sale {
    pub fn of(row: &Row<'_>) -> Option<Self> {
        let columns = row.columns.edd?;
        let sites: Vec<_> = seat_names(row.get(Field::Sites)).collect();
        let count = whole_number(row.cell(columns.count)).and_then(|count| count.parse().ok());
        let exempt = match count {
            // An export only shows how many sites were not counted.
            Some(count) => {
                let local = sites.iter().filter(|site| looks_local(site));
                local.take(sites.len().saturating_sub(count)).cloned().collect()
            }
            None => seat_names(row.cell(columns.exempt)).collect(),
        };
        let is_counted = count.is_some_and(|count| count > sites.len());
        let states_expiry = !row.get(Field::ExpiresAt).is_empty();
        Some(Self { price_id: whole_number(row.cell(columns.price_id)), sites, exempt, is_counted, states_expiry })
    }

    /// For a `license` that has all else of its row.
    pub(in crate::formats::license_file) fn fill(&self, license: &mut License) {
        license.seats.iter_mut().for_each(|seat| seat.staging |= self.exempt.contains(&seat.name));
        // EDD's `expired` only follows the date, and may be stale. A renewal must be able to end it.
        if license.state == State::Expired && self.states_expiry {
            license.state = State::Active;
        }
        // EDD sold updates for as long as the license runs, whatever its plan here gives a new buyer.
        license.updates_until = None;
        // A bare number could be the id of somebody else, from another system.
        let customer = license.customer_external_id.take().map(|id| whole_number(&id).unwrap_or(id));
        license.customer_external_id = customer.filter(|id| id != "0").map(|id| format!("edd-{id}"));
        if license.order_ref == "0" {
            license.order_ref.clear();
        }
    }
}

fn seat_names(cell: &str) -> impl Iterator<Item = String> {
    cell.split(SITE_SEPARATOR).flat_map(str::lines).map(seat_name).filter(|name| !name.is_empty())
}

/// The digits of a number, which a spreadsheet may have given zero decimals.
pub(super) fn whole_number(text: &str) -> Option<String> {
    let (digits, fraction) = text.trim().split_once(['.', ',']).unwrap_or((text.trim(), ""));
    let is_whole = digits.len() <= 20 && digits.parse::<u64>().is_ok() && fraction.bytes().all(|byte| byte == b'0');
    is_whole.then(|| digits.to_owned())
}
