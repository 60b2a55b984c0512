//! Licenses from Easy Digital Downloads. A dump's tables are joined into rows like those of EDD's own CSV export, so
//! that both are read alike from there on.

mod download;
mod dump;
mod export;
mod local_hosts;
mod sale;
mod tables;
#[cfg(test)]
mod tests;

pub(super) use dump::read as read_dump;
pub(super) use export::{remove_slashes, survey as survey_export};
use rust_decimal::Decimal;
pub use sale::Sale;
pub(super) use sale::{EddColumns, with_license_id};
pub(super) use tables::{LICENSES, choose_shop, cut_short, prefix_of};

/// More than this means that a column holds something else.
const MAX_OFFERS: usize = 5000;
/// EDD's own default.
const YEAR_DAYS: u32 = 365;

/// What a shop sells, as far as its file shows.
#[derive(Debug, Default)]
pub struct Shop {
    pub downloads: Vec<Download>,
    pub exempts_local_hosts: bool,
    pub currency: Option<String>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Default)]
pub struct Download {
    /// What its licenses have as their product.
    pub item: String,
    /// An export lacks it.
    pub id: Option<i64>,
    /// As WordPress stores it, with entities.
    pub title: String,
    pub post_name: String,
    pub is_bundle: bool,
    pub offers: Vec<Offer>,
}

/// A price tier, or the one way to buy a download that has none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Offer {
    pub price_id: Option<String>,
    pub name: String,
    pub seats: i32,
    pub price: Decimal,
    /// Absent: for life.
    pub duration_days: Option<u32>,
}

impl Download {
    pub fn name(&self) -> String {
        readable(&self.title)
    }
}

/// A title as its readers saw it.
fn readable(title: &str) -> String {
    let more = |entity: &str| match entity {
        "nbsp" => Some(" "),
        "ndash" => Some("–"),
        "mdash" => Some("—"),
        _ => quick_xml::escape::resolve_xml_entity(entity),
    };
    quick_xml::escape::unescape_with(title, more).unwrap_or(title.into()).trim().to_owned()
}

/// The first few of `names`, for a report.
fn some_of(names: impl IntoIterator<Item = impl ToString>) -> Option<String> {
    const NAMED: usize = 20;
    let mut names = names.into_iter();
    let named: Vec<_> = names.by_ref().take(NAMED).map(|name| name.to_string()).collect();
    match names.count() {
        _ if named.is_empty() => None,
        0 => Some(named.join(", ")),
        more => Some(format!("{} and {more} more", named.join(", "))),
    }
}

const COUNTER_MODE: &str = "The shop is in counter mode (edd_sl_force_increase): it counts activations and accepts a \
    key on any site. Keystead needs each site by name, so a site that the shop did not list is told site_inactive \
    until it activates again.";
