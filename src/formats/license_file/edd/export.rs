//! EDD's CSV export, which tells of the shop only through its licenses.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fs::File;
use std::sync::atomic::AtomicU64;

use super::download::seats;
use super::{COUNTER_MODE, Download, MAX_OFFERS, Offer, Sale, Shop, YEAR_DAYS};
use crate::formats::license_file::rows::Scanned;
use crate::formats::license_file::{Field, FileError, ReadOptions, source};
use crate::formats::tables::dates;

/// The licenses of one price tier.
#[derive(Default)]
struct Tally {
    by_limit: BTreeMap<i32, u64>,
    any_expires: bool,
}

/// Reads the whole file once more.
pub fn survey(file: &File, options: &ReadOptions) -> Result<Shop, FileError> {
    let (mut shop, mut is_counted) = (Shop::default(), false);
    let mut tallies = BTreeMap::<(String, Option<String>), Tally>::new();
    source::scan(file, &AtomicU64::new(0), options, &mut |scanned| {
        let Scanned::Row(row) = scanned else { return Ok(()) };
        let Some(sale) = Sale::of(&row) else { return Ok(()) };
        shop.exempts_local_hosts |= !sale.exempt.is_empty();
        is_counted |= sale.is_counted;
        let tally = tallies.entry((row.get(Field::Product).to_owned(), sale.price_id)).or_default();
        *tally.by_limit.entry(seats(row.get(Field::Seats))).or_default() += 1;
        tally.any_expires |= dates::parse(row.get(Field::ExpiresAt), None) != Ok(None);
        if tallies.len() > MAX_OFFERS { Err(FileError::TooManyOffers(MAX_OFFERS)) } else { Ok(()) }
    })?;
    for ((title, price_id), tally) in tallies {
        let usual = tally.by_limit.into_iter().max_by_key(|&(seats, licenses)| (licenses, Reverse(seats)));
        let (seats, duration_days) = (usual.map_or(1, |(seats, _)| seats), tally.any_expires.then_some(YEAR_DAYS));
        let offer = Offer { price_id, seats, duration_days, ..Offer::default() };
        match shop.downloads.last_mut().filter(|download| download.item == title) {
            Some(download) => download.offers.push(offer),
            None => {
                shop.downloads.push(Download { item: title.clone(), title, offers: vec![offer], ..Download::default() })
            }
        }
    }
    shop.warnings.extend(is_counted.then(|| COUNTER_MODE.to_owned()));
    shop.warnings.push(
        "EDD's CSV has no order numbers, prices or periods, and does not link a bundle's keys; a dump has all of these. \
         A plan that is made from it gets the usual limit of its licenses, no price, and a year unless all are for life."
            .to_owned(),
    );
    Ok(shop)
}

/// The export puts a backslash before each apostrophe and backslash.
pub fn remove_slashes(cell: &mut String) {
    if cell.contains('\\') {
        *cell = cell.split(r"\\").map(|part| part.replace(r"\'", "'")).collect::<Vec<_>>().join("\\");
    }
}
