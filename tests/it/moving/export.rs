use super::*;

#[tokio::test]
async fn an_export_rebuilds_every_license_elsewhere() {
    let shop = Shop::open().await;
    let lapsed = sell_and_use(&shop).await;
    shop.clock.advance_days(31);
    let revoked = shop.sell_with("team", &["--name", "=1+1", "--notes", " two\nlines "]).await;
    shop.run(&["license", "revoke", &revoked]).await;
    let moved = shop.sell("lifetime").await;
    shop.engine("activate", &moved, "old").await.expect(200);
    shop.ask_for_transfer(&moved, "old", "new").await;
    shop.run(&["transfer", "approve", "TR-000001"]).await;
    let unstarted_trial = shop.sell("trial").await;
    import(&shop, DUMP, &[]).await;

    for format in ["csv", "json"] {
        let other = Shop::open().await;
        other.clock.advance_days(31);
        let file = export(&shop, &["--format", format]).await;
        assert_holds(&import(&other, &file, &[]).await, json!({"imported": 6, "unused_columns": [], "warnings": []}));
        assert_eq!(export(&other, &["--format", format]).await, file);
        for key in [&lapsed, &revoked, &moved, &unstarted_trial, OLD_KEY] {
            assert_eq!(other.show(key).await, shop.show(key).await);
        }
        assert_holds(&other.show(&moved).await, json!({"reserved_for": ["new"], "transfers_left": 1}));
        other.fail(&["license", "edit", &revoked, "--state", "active"]).await;
        assert_holds(
            &other.run(&["license", "edit", &lapsed, "--expires-at", "never"]).await,
            json!({"state": "active"}),
        );
    }
}

#[tokio::test]
async fn an_export_is_filtered_and_holds_no_formula() {
    let shop = Shop::open().await;
    let wanted = shop.sell_with("team", &["--name", "=cmd|' /C calc'!A0", "--email", "ann@example.com"]).await;
    let suspended = shop.sell("team").await;
    shop.run(&["license", "suspend", &suspended]).await;
    shop.sell("lifetime").await;

    for filter in [&["--plan", "team", "--state", "active"][..], &["--search", "ann@"]] {
        let output = keystead(&shop.database_url, SECRET_KEY, &[&["export"], filter].concat()).await;
        let rows: Vec<_> = csv::Reader::from_reader(&output.stdout[..]).into_records().map(Result::unwrap).collect();
        assert_eq!((rows.len(), &rows[0][0]), (1, wanted.as_str()));
        assert!(rows[0].iter().any(|cell| cell == "'=cmd|' /C calc'!A0"));
    }
    let nothing = keystead(&shop.database_url, SECRET_KEY, &["export", "--json", "--state", "revoked"]).await;
    assert_eq!(serde_json::from_slice::<Value>(&nothing.stdout).unwrap(), json!([]));
}

#[tokio::test]
async fn a_large_license_among_small_ones_is_rebuilt_with_every_seat() {
    let shop = Shop::open().await;
    let machines: Vec<_> = (0..12_000).map(|number| format!("machine-{number}")).collect();
    let rows = json!([
        {"key": "A", "seats": "unlimited", "staff_notes": "pays late"},
        {"key": "LARGE", "seats": 12_001, "machines": machines},
        {"key": "C"},
    ]);
    import(&shop, rows.to_string(), &["--plan", "lifetime"]).await;

    for format in ["csv", "json"] {
        let (other, file) = (Shop::open().await, export(&shop, &["--format", format]).await);
        assert_holds(&import(&other, &file, &[]).await, json!({"imported": 3, "warnings": []}));
        assert!(export(&other, &["--format", format]).await == file);
        assert_eq!(count(&other.database_url, "activations").await, 12_000);
        assert_holds(&other.show("A").await, json!({"seats": null, "staff_notes": "pays late"}));
        other.engine("activate", "LARGE", "the last").await.expect(200);
        assert_ne!(other.engine("activate", "LARGE", "one too many").await.status, 200);
    }
}

#[tokio::test]
async fn a_files_ending_chooses_the_format_unless_one_is_named() {
    let (shop, folder) = (Shop::open().await, tempfile::tempdir().unwrap());
    for (name, flags, start) in [
        ("a.json", &[][..], "["),
        ("b.JSON", &[], "["),
        ("c.csv", &[], "key,"),
        ("d.txt", &[], "key,"),
        ("e.json", &["--format", "csv"], "key,"),
    ] {
        let file = folder.path().join(name);
        shop.run(&[&["export", "--output", file.to_str().unwrap()], flags].concat()).await;
        assert!(std::fs::read_to_string(file).unwrap().starts_with(start), "{name}");
    }
}
