//! Joins a shop's tables into its downloads, and a row for each license.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io::Read;

use chrono::{DateTime, SecondsFormat};

use super::download::{Post, Settings, is_on};
use super::sale::SITE_SEPARATOR;
use super::tables::{Site, StoredLicense, Tables};
use super::{COUNTER_MODE, MAX_OFFERS, Shop, readable, some_of};
use crate::formats::license_file::rows::{Rows, Scanned};
use crate::formats::license_file::{FileError, Row, excerpt};

const HEADINGS: [&str; 15] = [
    "License ID",
    "License Key",
    "License Status",
    "Download ID",
    "Price ID",
    "Payment ID",
    "Purchase Date",
    "Expiration Date",
    "Activation Limit",
    "Activated URLs",
    "Exempt URLs",
    "Customer ID",
    "Customer Name",
    "Customer Email",
    "Staff Notes",
];

/// Bundles do not nest, so only damaged data comes near this.
const MAX_ANCESTORS: usize = 10;

/// The price ids that each download's licenses have.
type Sold = BTreeMap<i64, BTreeSet<Option<String>>>;

pub fn read(input: impl Read, prefix: &str, rows: &mut Rows<'_>) -> Result<(), FileError> {
    let mut tables = Tables::read(input, prefix, rows)?;
    // EDD answers as if these did not exist.
    let private: Vec<_> = tables.licenses.extract_if(.., |_, license| &*license.status == "private").collect();
    let private = some_of(private.iter().map(|(id, _)| id));
    rows.summary
        .left_behind
        .extend(private.map(|ids| format!("Licenses that the shop hides as private, by id: {ids}")));

    let mut sold = Sold::new();
    for license in tables.licenses.values().filter(|license| license.download_id > 0) {
        sold.entry(license.download_id).or_default().insert(license.price_id.clone());
    }
    let ids: BTreeSet<_> = tables.posts.keys().chain(sold.keys()).copied().collect();
    let settings = ids.into_iter().map(|id| (id, Settings::new(tables.post_meta.remove(&id).unwrap_or_default())));
    let (settings, unlicensed): (BTreeMap<_, _>, BTreeMap<_, _>) =
        settings.collect::<Vec<_>>().into_iter().partition(|(id, settings)| {
            let is_discarded = |post: &Post| matches!(post.status.as_str(), "trash" | "auto-draft");
            sold.contains_key(id) || (settings.is_licensed() && !tables.posts.get(id).is_some_and(is_discarded))
        });
    rows.summary.left_behind.extend(left_behind(&tables, &settings, unlicensed.keys()));

    let shop = shop(&tables, &settings, &sold);
    if shop.downloads.iter().map(|download| download.offers.len()).sum::<usize>() > MAX_OFFERS {
        return Err(FileError::TooManyOffers(MAX_OFFERS));
    }
    let joining = Joining { tables: &tables, settings: &settings, exempts_local_hosts: shop.exempts_local_hosts };
    let columns = rows.columns(HEADINGS.map(String::from).into())?;
    // These headings are not the dump's own.
    rows.summary.unused_columns.clear();
    (rows.each)(Scanned::Shop(shop))?;
    tables.licenses.iter().try_for_each(|(&id, license)| match joining.cells(id, license) {
        Ok(cells) => rows.exact(Row { line: license.line, columns: &columns, cells: cells.into() }),
        Err(cause) => rows.refuse(license.line, format!("license {id}: {cause}")),
    })
}

fn shop(tables: &Tables, settings: &BTreeMap<i64, Settings>, sold: &Sold) -> Shop {
    let download = |(&id, settings): (&i64, &Settings)| {
        settings.download(id, tables.posts.get(&id), sold.get(&id).unwrap_or(&BTreeSet::new()))
    };
    let deleted = some_of(sold.keys().filter(|id| !tables.posts.contains_key(id)));
    let lost_tiers = settings.iter().flat_map(|(id, settings)| {
        let lost = sold.get(id).into_iter().flatten().flatten().filter(|price_id| settings.has_lost_tier(price_id));
        lost.map(move |price_id| format!("price {price_id} of download {id}"))
    });
    let warnings = [
        is_on(&tables.setting("edd_sl_force_increase")).then(|| COUNTER_MODE.to_owned()),
        deleted.map(|ids| {
            format!("These downloads were deleted but have licenses, so their products have no title: {ids}.")
        }),
        some_of(lost_tiers).map(|tiers| {
            format!("These price tiers were deleted but have licenses, which EDD then gives unlimited sites: {tiers}.")
        }),
    ];
    Shop {
        downloads: settings.iter().map(download).collect(),
        exempts_local_hosts: is_on(&tables.setting("edd_sl_bypass_local_hosts")),
        currency: Some(tables.setting("currency")).filter(|currency| !currency.is_empty()),
        warnings: warnings.into_iter().flatten().collect(),
    }
}

fn left_behind<'a>(
    tables: &Tables,
    settings: &BTreeMap<i64, Settings>,
    unlicensed: impl Iterator<Item = &'a i64>,
) -> Vec<String> {
    let title = |id: &i64| Some(excerpt(&readable(&tables.posts.get(id)?.title)));
    let versions =
        settings.iter().filter_map(|(id, settings)| Some(format!("{} {}", title(id)?, excerpt(settings.version()?))));
    let holders: HashSet<_> = tables.licenses.values().map(|license| license.customer_id).collect();
    let without_license = tables.customers.keys().filter(|id| !holders.contains(id)).count();
    let strays = tables.sites.iter().filter(|site| !tables.licenses.contains_key(&site.license_id)).count();
    let is_utc = matches!(tables.time_zone.as_str(), "" | "UTC");
    let parts = [
        some_of(versions).map(|versions| format!("Files, changelogs and betas. Publish these as releases: {versions}")),
        some_of(unlicensed.filter_map(title))
            .map(|titles| format!("Downloads that are unlicensed or discarded: {titles}")),
        (without_license > 0).then(|| format!("Customers without a license: {without_license}")),
        (strays > 0).then(|| format!("Sites whose license is gone: {strays}")),
        some_of(&tables.other_meta_keys).map(|keys| format!("Licenses' meta other than their limit: {keys}")),
        (!is_utc).then(|| format!("The time zone {}. Dates keep their clock time, as UTC", excerpt(&tables.time_zone))),
        Some("Orders, subscriptions and licenses' logs".to_owned()),
    ];
    parts.into_iter().flatten().collect()
}

struct Joining<'a> {
    tables: &'a Tables,
    settings: &'a BTreeMap<i64, Settings>,
    exempts_local_hosts: bool,
}

impl Joining<'_> {
    /// In the order of [`HEADINGS`].
    fn cells(&self, id: i64, license: &StoredLicense) -> Result<[String; HEADINGS.len()], String> {
        if license.download_id < 1 {
            return Err("it belongs to no download".to_owned());
        }
        let parent = self.tables.licenses.get(&license.parent);
        let customer = self.tables.customers.get(&license.customer_id);
        let sites = |keep: &dyn Fn(&Site) -> bool| {
            let names: Vec<_> = self.tables.sites_of(id).filter(|site| keep(site)).map(|site| &*site.name).collect();
            names.join(SITE_SEPARATOR)
        };
        // Every other status only repeats what the date and the sites say.
        let is_disabled = [license].into_iter().chain(parent).any(|it| matches!(&*it.status, "disabled" | "revoked"));
        Ok([
            id.to_string(),
            license.key.to_string(),
            if is_disabled { "disabled" } else { "active" }.to_owned(),
            license.download_id.to_string(),
            license.price_id.clone().unwrap_or_default(),
            license.payment_id.to_string(),
            license.date_created.to_string(),
            expiry(license, parent)?,
            self.limit(id, license)?.to_string(),
            sites(&|_| true),
            sites(&|site| site.is_local && self.exempts_local_hosts),
            customer.map(|_| license.customer_id.to_string()).unwrap_or_default(),
            customer.map(|customer| customer.name.to_string()).unwrap_or_default(),
            customer.map(|customer| customer.email.to_string()).unwrap_or_default(),
            parent.map(|parent| format!("Part of the bundle with the key {}.", parent.key)).unwrap_or_default(),
        ])
    }

    /// Its own, else its parent's, else its price tier's or its download's.
    fn limit<'a>(&'a self, mut id: i64, mut license: &'a StoredLicense) -> Result<i32, String> {
        for _ in 0..MAX_ANCESTORS {
            if let Some(own) = self.tables.own_limits.get(&id) {
                return Ok(*own);
            }
            let Some(parent) = self.tables.licenses.get(&license.parent) else {
                let settings = self.settings.get(&license.download_id).ok_or("its bundle belongs to no download")?;
                let damaged =
                    |cause| format!("the price tiers of download {} hold its limit: {cause}", license.download_id);
                return settings.limit(license.price_id.as_deref()).map_err(damaged);
            };
            (id, license) = (license.parent, parent);
        }
        Err("it is a part of its own bundle".to_owned())
    }
}

/// A part runs at least as long as its bundle, and is for life only if that is.
fn expiry(license: &StoredLicense, parent: Option<&StoredLicense>) -> Result<String, String> {
    let seconds = match parent {
        Some(parent) if parent.expiration == 0 || license.expiration == 0 => parent.expiration,
        Some(parent) => parent.expiration.max(license.expiration),
        None => license.expiration,
    };
    match DateTime::from_timestamp(seconds, 0) {
        _ if seconds == 0 => Ok("lifetime".to_owned()),
        Some(expiry) => Ok(expiry.to_rfc3339_opts(SecondsFormat::Secs, true)),
        None => Err(format!("its expiration, {seconds}, is no date")),
    }
}
