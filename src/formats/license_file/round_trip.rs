//! Whatever a license holds, an export of it reads back the same.

use std::io::Write;

use proptest::collection::{btree_map, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::Value;

use super::*;
use crate::domain::license::{License, Stage, State};
use crate::domain::meter::Meter;
use crate::domain::plan::{Feature, Kind, Terms};
use crate::domain::seat::{Seat, Via};
use crate::domain::time::{Time, end_of_day, start_of_day};
use crate::seeded;

const NOW: Time = Time::from_timestamp(1_900_000_000, 0).unwrap();

fn text() -> impl Strategy<Value = String> + Clone {
    let odd = select(&["007", "1E+15", "#N/A", "Total", "NULL", "N;", "[]", "a:0:{}", "12"][..]).prop_map(String::from);
    prop_oneof![4 => "[=+@'\",;| \t\r\n\\\\aAé🔑0{\\[-]{1,8}", 1 => odd]
}

fn time() -> impl Strategy<Value = Time> {
    let instants = (0..4_000_000_000_000_000_i64).prop_map(|micros| Time::from_timestamp_micros(micros).unwrap());
    instants.prop_flat_map(|at| select(vec![at, start_of_day(at.date_naive()), end_of_day(at.date_naive())]))
}

fn seats() -> impl Strategy<Value = Vec<Seat>> {
    let seat = (select(Via::ALL), text(), any::<bool>(), time(), option::of(time()));
    btree_map(text(), seat, 0..4).prop_map(|seats| {
        let seat = |(name, (via, label, reserved, activated_at, lease_until)): (String, _)| Seat {
            site: crate::domain::site::normalise(&name),
            staging: false,
            last_seen_at: None,
            name,
            via,
            label,
            position: 0,
            reserved,
            activated_at,
            lease_until,
        };
        let mut seats: Vec<Seat> = seats.into_iter().map(seat).collect();
        seats.sort_by_key(|seat| seat.reserved);
        seats.iter_mut().zip(0..).for_each(|(seat, position)| seat.position = position);
        seats
    })
}

prop_compose! {
    fn license()(
        [key, owner_name, email, company, order_ref, hmac_key, crypto_key] in prop::array::uniform(text()),
        [customer_external_id, notes, api_owner] in prop::array::uniform(option::of(text())),
        (state, stage, kind) in (select(State::ALL), select(Stage::ALL), select(Kind::ALL)),
        (started, bound, seat_limit, transfers_used, grace_days) in (any::<bool>(), any::<bool>(), 1..i32::MAX, 0..9, 0..9999_u32),
        (renewed_at, expires_at, updates_until, next_deactivation) in
            (option::of(time()), option::of(time()), option::of(time()), option::of(time())),
        (used, counted_at) in (0..i64::from(u32::MAX), time()),
        data in vec((text(), text().prop_map(Value::from)), 0..3),
        seats in seats(),
    ) -> License {
        let used = rust_decimal::Decimal::new(used, 9);
        let features = [("todos".to_owned(), Feature::Metered { total: used, reset: None })].into();
        let terms = Terms { kind, duration_days: Some(14), grace_days, features, ..Terms::default() };
        License {
            key, owner_name, email, company, order_ref, hmac_key, crypto_key, customer_external_id, notes, api_owner,
            state, stage, started, bound, seat_limit, transfers_used, terms, seats,
            renewed_at, expires_at, updates_until, next_deactivation,
            plan: Some("plan".to_owned()),
            issued_at: counted_at,
            meters: vec![Meter { feature: "todos".to_owned(), used, counted_at }],
            data: data.into_iter().collect(),
            ..License::default()
        }
    }
}

fn read_back(license: &License, format: ExportFormat) -> Vec<License> {
    let mut exporter = Exporter::new(format, NOW);
    let mut file = tempfile::tempfile().unwrap();
    let rows = exporter.batch(std::slice::from_ref(license)).unwrap();
    file.write_all(&[exporter.start().as_bytes(), &rows, exporter.end().as_bytes()].concat()).unwrap();
    let mut licenses = Vec::new();
    let collect = |found: Found<'_>| {
        match found {
            Found::License(record, row) => {
                let (key, plan) = (row.get(Field::Key).to_owned(), Some(row.get(Field::Plan).to_owned()));
                let mut license = License { key, plan, issued_at: record.issued_at.unwrap(), ..License::default() };
                record.fill(row, &mut license, NOW);
                licenses.push(license);
            }
            Found::Repeat => {}
            Found::Bad(problems) => panic!("{problems:?}"),
        }
        Ok(())
    };
    read(&file, &AtomicU64::new(0), &ReadOptions::default(), collect).unwrap();
    licenses
}

proptest! {
    #![proptest_config(seeded::config())]

    #[test]
    fn an_export_reads_back_whole(license in license(), format in select(ExportFormat::ALL)) {
        prop_assert_eq!(read_back(&license, format), [license]);
    }
}
