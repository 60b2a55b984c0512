use std::io::Write;
use std::sync::atomic::AtomicU64;

use super::*;
use crate::domain::seat::UNLIMITED;
use crate::formats::license_file::{self, Field, Found, ReadOptions};

const SHOP: &str = include_str!("../../../../tests/it/moving/edd.sql");

#[derive(Default)]
struct Outcome {
    shop: Shop,
    /// Each as `key|limit|expiry|exempt sites`, or as its problem.
    rows: Vec<String>,
    left_behind: Vec<String>,
}

fn read(dump: &str, table: Option<&str>) -> Result<Outcome, String> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(dump.as_bytes()).unwrap();
    let (options, mut outcome) =
        (ReadOptions { table: table.map(String::from), ..Default::default() }, Outcome::default());
    let summary = license_file::read(&file, &AtomicU64::new(0), &options, |found| {
        match found {
            Found::Shop(shop) => outcome.shop = shop,
            Found::License(record, row) => {
                let cells = [Field::Key, Field::Seats, Field::ExpiresAt].map(|field| row.get(field)).join("|");
                let exempt = record.sale.map_or(0, |sale| sale.exempt.len());
                outcome.rows.push(format!("{cells}|{exempt}").replace(&UNLIMITED.to_string(), "unlimited"));
            }
            Found::Bad(problems) => outcome.rows.extend(problems.into_iter().map(|problem| problem.cause)),
            Found::Repeat { .. } => {}
        }
        Ok(())
    });
    Ok(Outcome { left_behind: summary.map_err(|error| error.to_string())?.left_behind, ..outcome })
}

fn edited(old: &str, new: &str) -> String {
    assert!(SHOP.contains(old), "{old}");
    SHOP.replace(old, new)
}

#[test]
fn limits_dates_and_exemptions_are_resolved_as_the_shop_does() {
    for (old, new, expected) in [
        ("COMMIT", "COMMIT", "plain|2|2030-12-31T23:59:59Z|1"),
        ("COMMIT", "COMMIT", "studio|unlimited|lifetime|0"),
        ("(2,10,'_edd_sl_limit','2')", "(2,10,'_edd_sl_limit','')", "plain|unlimited|"),
        ("(1,4,'_edd_sl_limit','5')", "(1,4,'_edd_sl_limit','0')", "raised|unlimited|"),
        ("(2,4,'_edd_sl_payment_id'", "(2,4,'_edd_sl_limit'", "raised|5|"),
        ("(1,4,'_edd_sl_limit'", "(1,6,'_edd_sl_limit'", "part|5|"),
        ("(1,4,'_edd_sl_limit'", "(1,7,'_edd_sl_limit'", "part|5|"),
        ("1924991999,'6'", "1924991999,'66'", "part|1|"),
        ("1924991999,'6'", "1924991999,'7'", "license 7: it is a part of its own bundle"),
        ("1924991999,'6'", "1924991999,'3'", "part|unlimited|lifetime|"),
        ("1924991999,'6'", "0,'6'", "part|4|2030-12-31T23:59:59Z|"),
        ("1924991998", "NULL", "team|3|lifetime|"),
        ("1924991998", "9223372036854775807", "license 2: its expiration"),
        ("20,'2',902", "20,NULL,902", "team|7|"),
        ("20,'2',902", "20,'9',902", "team|unlimited|"),
        ("20,'2',902", "0,'2',902", "license 2: it belongs to no download"),
        ("'_variable_pricing','1'", "'_variable_pricing','0'", "team|7|"),
        ("Solo", "Sole use", "license 2: the price tiers of download 20 hold its limit: damaged PHP data"),
        ("Solo", "Sole use", "raised|5|"),
        ("'team'", "''", "license 2: the key is missing"),
        (r#"hosts";s:1:"1""#, r#"hosts";b:0"#, "plain|2|2030-12-31T23:59:59Z|0"),
        ("EUR", "damaged", "plain|2|2030-12-31T23:59:59Z|1"),
    ] {
        let rows = read(&edited(old, new), None).unwrap().rows;
        assert!(rows.iter().any(|row| row.starts_with(expected)), "{new}: {expected} is not in {rows:#?}");
    }
}

#[test]
fn each_tier_is_an_offer() {
    let shop = read(SHOP, None).unwrap().shop;
    let offers = shop.downloads.iter().flat_map(|download| {
        download.offers.iter().map(|Offer { price_id, seats, price, duration_days, .. }| {
            format!("{} {price_id:?} {seats} {price} {duration_days:?}", download.name())
        })
    });
    let expected = [
        "Maps & Pins None 2 19.5 Some(182)",
        r#"Crème Charts Some("1") 1 29 Some(365)"#,
        r#"Crème Charts Some("2") 3 59 Some(365)"#,
        r#"Crème Charts Some("3") 2147483647 199 None"#,
        "Everything None 4 0 Some(365)",
        "Coming Soon None 2147483647 0 Some(365)",
    ];
    assert_eq!(offers.collect::<Vec<_>>(), expected);
    assert_eq!(shop.currency.as_deref(), Some("EUR"));
}

#[test]
fn what_may_surprise_is_a_warning() {
    for (old, new, warning) in [
        (r#"s:25:"edd_sl_bypass_local_hosts""#, r#"s:21:"edd_sl_force_increase""#, "counter mode"),
        ("20,'2',902", "77,'2',902", "have no title: 77."),
        ("20,'2',902", "20,'9',902", "price 9 of download 20."),
    ] {
        let warnings = read(&edited(old, new), None).unwrap().shop.warnings;
        assert!(warnings.len() == 1 && warnings[0].contains(warning), "{warnings:?}");
    }
}

#[test]
fn a_missing_or_cut_table_is_named() {
    let names = "edd_licenses edd_license_activations edd_licensemeta edd_customers posts postmeta options";
    for name in names.split(' ') {
        let start = SHOP.find(&format!("INSERT INTO `my_{name}`")).unwrap();
        let end = start + SHOP[start..].find(";\n").unwrap() + 1;
        for damaged in [&edited(&format!("`my_{name}`"), "`other`"), &SHOP[..end - 9], &SHOP[..end]] {
            let refusal = read(damaged, None).err().unwrap();
            assert!(refusal.contains(name), "{name}: {refusal}");
        }
    }
    let early = read(&SHOP[..SHOP.find("CREATE TABLE `my_edd_customers`").unwrap()], None).err().unwrap();
    assert!(early.ends_with("never come: my_edd_licensemeta, my_edd_customers"), "{early}");
}

#[test]
fn a_damaged_table_is_named() {
    for (dump, refusal) in [
        (edited("`is_local`", "`other`"), "my_edd_license_activations has no column is_local"),
        (edited("(3,0,'cy", "(3,'cy"), "my_edd_customers has 4 columns, but a row with 3"),
        (edited("1924991998", "'soon'"), r#"my_edd_licenses has "soon" for expiration"#),
        (edited("(2,'team'", "(1,'team'"), "my_edd_licenses has the id 1 twice"),
        (SHOP.repeat(2), "my_postmeta comes twice"),
    ] {
        let found = read(&dump, None).err().unwrap();
        assert!(found.contains(refusal), "{found}");
    }
}

#[test]
fn among_several_shops_a_person_chooses() {
    let two = SHOP.to_owned() + &SHOP.replace("`my_", "`my_2_").replace("'plain'", "'second'");
    assert!(read(&two, None).err().unwrap().contains("--table"));
    assert!(read(&two, Some("my_edd_licenses")).unwrap().rows[0].starts_with("plain|"));
    assert!(read(&two, Some("MY_2_EDD_LICENSES")).unwrap().rows[0].starts_with("second|"));

    let both = SHOP.to_owned() + "INSERT INTO my_upserv_licenses (license_key) VALUES ('other');";
    let outcome = read(&both, None).unwrap();
    assert_eq!(outcome.rows, ["other|||0"]);
    assert!(outcome.left_behind[0].ends_with("--table my_edd_licenses"));
    assert_eq!(read(&both, Some("my_edd_licenses")).unwrap().rows.len(), 7);
}

#[test]
fn the_exports_backslashes_go() {
    for (written, meant) in [(r"O\'Neil", "O'Neil"), (r"a\\b", r"a\b"), (r"a\\\'b", r"a\'b"), (r"a\b", r"a\b")] {
        let mut cell = written.to_owned();
        remove_slashes(&mut cell);
        assert_eq!(cell, meant);
    }
}
