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
use crate::domain::seat::{Seat, UNLIMITED, Via};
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
    let seat = (select(Via::ALL), text(), any::<[bool; 2]>(), time(), option::of(time()), option::of(time()));
    btree_map(text(), seat, 0..4).prop_map(|seats| {
        type Drawn = (Via, String, [bool; 2], Time, Option<Time>, Option<Time>);
        let seat = |(name, (via, label, [reserved, staging], activated_at, lease, last_seen_at)): (String, Drawn)| {
            let staging = staging && via == Via::Site && !reserved;
            let lease_until = lease.filter(|_| !staging && !reserved);
            Seat { label, reserved, staging, lease_until, last_seen_at, ..Seat::new(&name, via, 0, activated_at) }
        };
        let mut seats: Vec<Seat> = seats.into_iter().map(seat).collect();
        seats.iter_mut().zip(0..).for_each(|(seat, position)| seat.position = position);
        seats
    })
}

prop_compose! {
    fn license()(
        [key, owner_name, email, company, order_ref, hmac_key, crypto_key] in prop::array::uniform(text()),
        [customer_external_id, notes, staff_notes, api_owner] in prop::array::uniform(option::of(text())),
        (state, stage, kind) in (select(State::ALL), select(Stage::ALL), select(Kind::ALL)),
        (started, bound, seat_limit, transfers_used, grace_days) in (any::<bool>(), any::<bool>(), prop_oneof![1..UNLIMITED, Just(UNLIMITED)], 0..9, 0..9999_u32),
        (renewed_at, expires_at, updates_until, next_deactivation) in
            (option::of(time()), option::of(time()), option::of(time()), option::of(time())),
        (used, counted_at) in (0..i64::from(u32::MAX), time()),
        (deactivations, deactivated_at, free_staging) in (0..9, option::of(time()), any::<bool>()),
        data in vec((text(), text().prop_map(Value::from)), 0..3),
        seats in seats(),
    ) -> License {
        let used = rust_decimal::Decimal::new(used, 9);
        let features = [("todos".to_owned(), Feature::Metered { total: used, reset: None })].into();
        let terms = Terms { kind, duration_days: Some(14), grace_days, free_staging, features, ..Terms::default() };
        License {
            key, owner_name, email, company, order_ref, hmac_key, crypto_key, customer_external_id, notes, api_owner,
            state, stage, started, bound, seat_limit, transfers_used, terms, seats, staff_notes, deactivations, deactivated_at,
            renewed_at, expires_at, updates_until, next_deactivation,
            plan: Some("plan".to_owned()),
            issued_at: counted_at,
            meters: vec![Meter { feature: "todos".to_owned(), used, counted_at }],
            data: data.into_iter().collect(),
            ..License::default()
        }
    }
}

fn exported(license: &License, format: ExportFormat) -> String {
    let mut exporter = Exporter::new(format, NOW);
    let rows = String::from_utf8(exporter.batch(std::slice::from_ref(license)).unwrap()).unwrap();
    exporter.start() + &rows + exporter.end()
}

fn read_back(export: &str) -> Result<Vec<License>, String> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(export.as_bytes()).unwrap();
    let mut refusal = None;
    let mut licenses = Vec::new();
    let collect = |found: Found<'_>| {
        match found {
            Found::License(record, row) => {
                let (key, plan) = (row.get(Field::Key).to_owned(), Some(row.get(Field::Plan).to_owned()));
                let mut license = License { key, plan, issued_at: record.issued_at.unwrap(), ..License::default() };
                record.fill(row, &mut license, Meanings::default(), &Default::default(), NOW).unwrap();
                licenses.push(license);
            }
            Found::Repeat { .. } | Found::Shop(_) => {}
            Found::Bad(problems) => refusal = Some(problems[0].cause.clone()),
        }
        Ok(())
    };
    read(&file, &AtomicU64::new(0), &ReadOptions::default(), collect).unwrap();
    refusal.map_or(Ok(licenses), Err)
}

proptest! {
    #![proptest_config(seeded::config())]

    #[test]
    fn an_export_reads_back_whole(license in license(), format in select(ExportFormat::ALL)) {
        prop_assert_eq!(read_back(&exported(&license, format)), Ok(vec![license]));
    }
}

fn with_seats(seats: Vec<Seat>) -> License {
    License { key: "A".to_owned(), plan: Some("plan".to_owned()), seat_limit: 5, seats, ..License::default() }
}

#[test]
fn a_hundred_thousand_seats_read_back() {
    let seat = |number| Seat::new(&format!("m{number}"), Via::Client, number, NOW);
    let license = with_seats((0..100_000).map(seat).collect());
    for &format in ExportFormat::ALL {
        assert!(read_back(&exported(&license, format)).unwrap() == std::slice::from_ref(&license), "{format}");
    }
}

#[test]
fn a_seat_that_cannot_be_is_refused() {
    let site = Seat::new("dev.shop.example", Via::Site, 0, NOW);
    for seat in [
        Seat { staging: true, via: Via::Client, ..site.clone() },
        Seat { staging: true, reserved: true, ..site.clone() },
        Seat { staging: true, lease_until: Some(NOW), ..site.clone() },
        Seat { reserved: true, lease_until: Some(NOW), ..site.clone() },
        Seat { last_seen_at: Time::from_timestamp(300_000_000_000, 0), ..site },
    ] {
        let export = exported(&with_seats(vec![seat]), ExportFormat::Json);
        assert!(read_back(&export).unwrap_err().contains("cannot be"), "{export}");
    }
}

#[test]
fn the_data_of_an_export_has_the_usual_limits() {
    let deep = (0..40).fold(Value::Null, |inner, _| vec![inner].into());
    for (value, cause) in [(deep, "32 levels"), ("x".repeat(300 << 10).into(), "256 KiB")] {
        let license = License { data: [("a".to_owned(), value)].into_iter().collect(), ..with_seats(Vec::new()) };
        for &format in ExportFormat::ALL {
            assert!(read_back(&exported(&license, format)).unwrap_err().contains(cause));
        }
    }
}

#[test]
fn an_export_of_the_first_release_reads_back() {
    let export = r#"key,product,package_type,plan,status,seats,sites,machines,customer_id,name,email,company,order,issued_at,renewed_at,expires_at,updates_until,notes,data,api_owner,next_deactivate,hmac_key,crypto_key,keystead
A,app,generic,plan,active,5,,laptop,,,,,,1970-01-01,,,,,,,,,,"{""state"":""active"",""stage"":""pending"",""started"":false,""bound"":false,""transfers_used"":0,""terms"":{""kind"":""perpetual""},""seats"":[{""name"":""laptop"",""via"":""client"",""activated_at"":""2030-03-17T17:46:40Z""}]}"
"#;
    let license = with_seats(vec![Seat::new("laptop", Via::Client, 0, NOW)]);
    let headings = export.lines().next().unwrap();
    assert!(exported(&license, ExportFormat::Csv).starts_with(&format!("{headings},staff_notes\r\n")));
    assert_eq!(read_back(export), Ok(vec![license]));
}
