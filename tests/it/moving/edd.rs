//! Moving in from Easy Digital Downloads.

use super::*;
use crate::console::browser::*;

const SHOP: &str = include_str!("edd.sql");
const EXPORT: &str = r#""License ID","License Key","License Status","Customer ID","Customer Email","Customer Name","User ID","Product Name","Price ID","Purchase Date","Expiration Date","Activation Limit","Activation Count","Activated URLs"
"1","plain","active","1","ann@example.com","Ann D\'Arcy","0","Maps &amp; Pins","","2029-03-01 09:30:00","1924991999","2","1","ann.example/blog/, my.devon.example/"
"3","studio","inactive","2","bo@example.com","Bo","0","Crème Charts","3","2029-03-03 09:30:00","lifetime","0","0",""
"5","refunded","disabled","0","","","0","Maps &amp; Pins","","2029-03-05 09:30:00","1924991999","2","0",""
"#;

fn edited(file: &str, edits: &[(&str, &str)]) -> String {
    edits.iter().fold(file.to_owned(), |file, (old, new)| {
        assert!(file.contains(old), "{old}");
        file.replace(old, new)
    })
}

async fn ask(shop: &Shop, action: &str, key: &str, item_id: u32, site: &str) -> Value {
    let query = format!("edd_action={action}_license&license={key}&item_id={item_id}&url=https://{site}");
    shop.get(&format!("/?{query}")).await.expect(200).json()
}

#[track_caller]
fn assert_lists(list: &Value, part: &str) {
    assert!(list.as_array().unwrap().iter().any(|line| line.as_str().unwrap().contains(part)), "{part} in {list}");
}

#[tokio::test]
async fn plugins_in_the_field_get_the_answers_that_the_shop_gave() {
    let shop = Shop::open().await;
    let report = import(&shop, SHOP, &[]).await;
    let products = ["charts", "coming-soon", "everything", "maps"];
    assert_holds(&report, json!({"imported": 7, "new_products": products, "warnings": []}));
    let release = r#""Maps & Pins" "1.4.0""#;
    for part in ["private, by id: 8", release, "Handbook", "without a license: 1", "_edd_sl_payment_id", "Lisbon"] {
        assert_lists(&report["left_behind"], part);
    }

    let plain = json!({"license": "valid", "item_name": "Maps & Pins", "expires": "2030-12-31 23:59:59", "payment_id": 901,
        "customer_name": "Ann D'Arcy", "price_id": false, "license_limit": 2, "site_count": 1});
    for (key, item_id, site, expected) in [
        ("plain", 10, "www.ann.example:8443/blog", plain.clone()),
        ("plain", 10, "my.devon.example", plain),
        ("plain", 10, "freed.example", json!({"license": "site_inactive"})),
        ("team", 20, "team.example", json!({"license": "valid", "price_id": "2", "license_limit": 3})),
        ("studio", 20, "a.example", json!({"license": "inactive", "expires": "lifetime", "license_limit": 0})),
        ("raised", 20, "a.example", json!({"price_id": "1", "license_limit": 5})),
        ("refunded", 10, "a.example", json!({"license": "disabled", "customer_email": ""})),
        ("part", 20, "part.example", json!({"license": "valid", "price_id": "1", "license_limit": 4})),
        ("hidden", 10, "a.example", json!({"license": "invalid"})),
    ] {
        assert_holds(&ask(&shop, "check", key, item_id, site).await, expected);
    }
    assert_holds(&ask(&shop, "activate", "suite", 30, "a.example").await, json!({"error": "license_not_activable"}));
    assert_holds(&ask(&shop, "activate", "team", 20, "team.test").await, json!({"is_local": true, "site_count": 1}));
    let part = json!({"staff_notes": "Part of the bundle with the key suite.", "customer_external_id": "edd-1"});
    assert_holds(&shop.show("part").await, part);
    assert_eq!(count(&shop.database_url, "customers").await, 2);

    let sold = shop.show(&shop.sell("maps-standard").await).await;
    assert_holds(&sold, json!({"seats": 2, "expires_at": "2030-07-16T12:00:00Z"}));
    assert_holds(&shop.show(&shop.sell("charts-studio").await).await, json!({"seats": null, "expires_at": null}));
}

#[tokio::test]
async fn a_dry_run_a_refusal_and_a_repeat_store_nothing() {
    let shop = Shop::open().await;
    let counts = async || {
        let mut counts = Vec::new();
        for table in ["products", "plans", "licenses", "customers", "imported_keys", "events"] {
            counts.push(count(&shop.database_url, table).await);
        }
        counts
    };
    let empty = counts().await;
    let mut preview = import(&shop, SHOP, &["--dry-run"]).await;
    let refusal = shop.fail(&["import", path(&file_of(edited(SHOP, &[("'studio'", "'plain'")])))]).await;
    assert!(refusal.contains("license 3: line") && refusal.contains("has the same key"), "{refusal}");
    assert_eq!(counts().await, empty);

    preview["dry_run"] = false.into();
    assert_eq!(import(&shop, SHOP, &[]).await, preview);
    let filled = counts().await;
    for flags in [&[][..], &["--update"]] {
        let nothing = json!({"imported": 0, "updated": 0, "skipped": 7, "new_products": [], "new_plans": []});
        assert_holds(&import(&shop, SHOP, flags).await, nothing);
    }
    assert_eq!(counts().await, filled);
}

#[tokio::test]
async fn the_catalogs_own_products_and_plans_are_used() {
    let shop = Shop::open().await;
    shop.apply(
        "products = [{ id = 'graphs', name = 'Graphs', edd = { id = 20 } }, { id = 'maps' }, \
                     { id = 'everything', edd = { id = 99 } }]\n\
         plans = [{ id = 'crew', product = 'graphs', kind = 'subscription', seats = 9, edd_price_id = '2' }]",
    )
    .await;
    let report = import(&shop, SHOP, &[]).await;
    let products = json!({"new_products": ["coming-soon", "everything-2"], "changed_products": ["graphs", "maps"]});
    assert_holds(&report, products);
    assert_holds(&shop.show("team").await, json!({"product": "graphs", "plan": "crew", "seats": 3}));
    assert_holds(&ask(&shop, "check", "plain", 10, "ann.example/blog").await, json!({"license": "valid"}));
    assert_holds(&ask(&shop, "activate", "team", 20, "team.test").await, json!({"is_local": true}));
    let by_title = shop.get("/?edd_action=check_license&license=team&item_name=Creme+Charts&url=team.example").await;
    assert_holds(&by_title.json(), json!({"license": "valid"}));
}

#[tokio::test]
async fn an_update_takes_the_shops_news_and_undoes_nothing() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    ask(&shop, "deactivate", "plain", 10, "ann.example/blog").await;
    ask(&shop, "activate", "plain", 10, "here.example").await;
    shop.run(&["license", "suspend", "team"]).await;
    shop.run(&["license", "renew", "raised", "--until", "2040-01-01T00:00:00Z"]).await;
    let reissued = text(&shop.run(&["license", "reissue", "suite"]).await, "/key");
    let mut connection = PgConnection::connect(&shop.database_url).await.unwrap();
    sqlx::query("DELETE FROM licenses WHERE key = 'refunded'").execute(&mut connection).await.unwrap();

    let later = edited(
        SHOP,
        &[
            ("09:30:00',1924991999", "09:30:00',1956527999"),
            ("'team','expired',20,'2'", "'team','active',20,'3'"),
            ("'studio','inactive'", "'studio','disabled'"),
            ("'hidden','private'", "'new','inactive'"),
            (
                "(5,'part.example/',7,1,0)",
                "(5,'part.example/',7,0,0),(6,'there.example/',1,1,0),(7,'localhost/',1,1,1)",
            ),
        ],
    );
    let expected = json!({"imported": 1, "updated": 5, "skipped": 2});
    assert_holds(&import(&shop, &later, &["--update", "--dry-run"]).await, expected.clone());
    assert_holds(&shop.show("studio").await, json!({"state": "active"}));
    let report = import(&shop, &later, &["--update"]).await;
    assert_holds(&report, expected);
    assert_lists(&report["warnings"], "raised keeps its expiry");
    assert_lists(&report["warnings"], "deleted in Keystead, and stay so: 1");

    assert_eq!(shop.seats("plain").await, ["my.devon.example", "here.example", "there.example", "localhost"]);
    let renewed = json!({"license": "valid", "expires": "2031-12-31 23:59:59", "site_count": 2});
    assert_holds(&ask(&shop, "check", "plain", 10, "there.example").await, renewed);
    assert_holds(&shop.show("team").await, json!({"state": "suspended", "plan": "charts-studio", "seats": null}));
    assert_holds(&shop.show("studio").await, json!({"state": "blocked"}));
    assert_holds(&shop.show("raised").await, json!({"expires_at": "2040-01-01T00:00:00Z"}));
    assert_holds(&shop.show(&reissued).await, json!({"expires_at": "2031-12-31T23:59:59Z"}));
    assert_holds(&shop.show("suite").await, json!({"state": "revoked", "expires_at": "2030-01-15T12:00:00Z"}));
    assert!(shop.seats("part").await.is_empty());
    assert_eq!(shop.history("studio").await, ["imported"]);
    shop.fail(&["license", "show", "refunded"]).await;

    ask(&shop, "deactivate", "plain", 10, "there.example").await;
    assert_holds(&import(&shop, &later, &["--update"]).await, json!({"imported": 0, "updated": 0}));
    let refusal = shop.fail(&["import", path(&file_of("key,plan\nA,team\n")), "--update"]).await;
    assert!(refusal.contains("--update is only for"), "{refusal}");
}

#[tokio::test]
async fn an_update_names_the_running_keys_that_the_shop_has_dropped() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let told = text(&shop.run(&["license", "reissue", "plain"]).await, "/key");
    let dropped = text(&shop.run(&["license", "reissue", "raised"]).await, "/key");
    let changes = [("'plain'", &*format!("'{told}'")), ("'raised'", "'replacement'"), ("'studio'", "'another'")];
    let report = import(&shop, edited(SHOP, &changes), &["--update"]).await;
    assert_lists(&report["warnings"], &format!("unless you revoke them (2): studio, {dropped}."));
}

#[tokio::test]
async fn a_reissued_license_follows_the_shop_under_either_key() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let told = text(&shop.run(&["license", "reissue", "team"]).await, "/key");
    let renewed = edited(SHOP, &[("'team','expired'", &format!("'{told}','active'")), ("1924991998", "1956527999")]);
    assert_holds(&import(&shop, &renewed, &["--update"]).await, json!({"updated": 1, "warnings": []}));
    assert_holds(&shop.show(&told).await, json!({"expires_at": "2031-12-31T23:59:59Z"}));

    let newest = text(&shop.run(&["license", "reissue", &told]).await, "/key");
    let report = import(&shop, edited(&renewed, &[(&told, "unrelated")]), &["--update", "--dry-run"]).await;
    assert_lists(&report["warnings"], &format!("unless you revoke them (1): {newest}."));
    import(&shop, edited(&renewed, &[(&format!("{told}','active"), &format!("{newest}','disabled"))]), &["--update"])
        .await;
    assert_holds(&shop.show(&newest).await, json!({"state": "blocked"}));
}

#[tokio::test]
async fn of_a_licenses_keys_the_newest_that_the_shop_lists_counts() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let told = text(&shop.run(&["license", "reissue", "studio"]).await, "/key");
    let rest = "20,'3',903,0,'2029-03-03 09:30:00',0,'0','2','0'),";
    let old = format!("(3,'studio','inactive',{rest}");
    let row = |id, key: &str, status| format!("({id},'{key}','{status}',{rest}");
    for (rows, updated, state) in [
        ([row(3, "studio", "disabled"), row(30, &told, "active")].concat(), 0, "active"),
        ([row(30, &told, "active"), row(3, "studio", "disabled")].concat(), 0, "active"),
        ([row(3, "studio", "inactive"), row(30, &told, "disabled")].concat(), 1, "blocked"),
    ] {
        let file = edited(SHOP, &[(&old, &rows)]);
        for updated in [updated, 0] {
            assert_holds(&import(&shop, &file, &["--update"]).await, json!({"updated": updated, "warnings": []}));
            assert_holds(&shop.show(&told).await, json!({ "state": state }));
        }
    }

    assert_lists(&import(&shop, SHOP, &["--update"]).await["warnings"], "The row of studio is passed over");
    assert_holds(&shop.show(&told).await, json!({"state": "blocked"}));

    let newest = text(&shop.run(&["license", "reissue", &told]).await, "/key");
    let listing = |key: &str| edited(SHOP, &[("'studio'", &format!("'{key}'"))]);
    let report = import(&shop, listing(&told), &["--update"]).await;
    assert_holds(&report, json!({"imported": 0, "updated": 1, "warnings": []}));
    assert_holds(&shop.show(&newest).await, json!({"state": "active"}));

    shop.run(&["updatepulse", "delete_license", &newest]).await;
    for key in ["studio", &told, &newest] {
        let report = import(&shop, listing(key), &["--update"]).await;
        assert_holds(
            &report,
            json!({"imported": 0, "warnings": ["Keys that were deleted in Keystead, and stay so: 1."]}),
        );
    }
}

/// [`SHOP`] with other rows in place of the license `team`: each one's key, status, expiry and sites.
fn with_team_as(rows: &[(&str, &str, &str, &[&str])]) -> String {
    let (mut licenses, mut sites) = (String::new(), Vec::new());
    for (id, (key, status, end, names)) in (30..).zip(rows) {
        licenses += &format!("({id},'{key}','{status}',20,'2',902,0,'2029-03-02 09:30:00',{end},'0','2','0'),");
        sites.extend(names.iter().map(|name| (name, id)));
    }
    let sites: String =
        (30..).zip(sites).map(|(number, (name, id))| format!("({number},'{name}/',{id},1,0),")).collect();
    let team = SHOP.lines().find(|line| line.contains("'team'")).unwrap();
    edited(SHOP, &[(team, &licenses), ("(2,'team.example/',2,1,0),", &sites)])
}

const IN_2030: &str = "1924991998";
const IN_2031: &str = "1956527999";

#[tokio::test]
async fn a_new_row_for_a_reissued_key_has_sites_of_its_own() {
    let both = ["team.example", "b.example"];
    for (flags, listed, expected) in [(&["--free-seats"][..], &both[..], &both[..]), (&[], &[], &both[..1])] {
        let shop = Shop::open().await;
        import(&shop, SHOP, &[]).await;
        let told = text(&shop.run(&[&["license", "reissue", "team"], flags].concat()).await, "/key");
        let file = with_team_as(&[("team", "disabled", IN_2030, &both[..1]), (&told, "active", IN_2030, listed)]);
        for _ in 0..2 {
            assert_holds(&import(&shop, &file, &["--update"]).await, json!({"warnings": []}));
            assert_eq!(shop.seats(&told).await, expected);
        }
    }
}

#[tokio::test]
async fn a_row_that_is_given_the_reissued_key_does_not_bring_freed_sites_back() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let told = text(&shop.run(&["license", "reissue", "team", "--free-seats"]).await, "/key");
    let file = with_team_as(&[(&told, "active", IN_2030, &["team.example", "b.example"])]);
    assert_lists(&import(&shop, &file, &["--update"]).await["warnings"], &format!("{told} keeps its sites"));
    assert_holds(&import(&shop, &file, &["--update"]).await, json!({"updated": 0, "warnings": []}));
    assert_eq!(shop.seats(&told).await, ["b.example"]);
}

#[tokio::test]
async fn an_old_keys_row_takes_nothing_away_while_a_newer_row_may_be_missing() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let told = text(&shop.run(&["license", "reissue", "team"]).await, "/key");
    let (doubted, passed_over) = ("The row of team would block or reduce", "The row of team is passed over");
    let outlasted = "a later expiry under team";
    for (old, new, warning) in [
        (("active", IN_2031), ("invalid", IN_2031), None),
        (("disabled", IN_2031), ("invalid", IN_2031), Some(doubted)),
        (("disabled", IN_2031), ("active", IN_2031), None),
        (("active", IN_2031), ("private", IN_2031), Some(passed_over)),
        (("disabled", IN_2031), ("private", IN_2031), Some(passed_over)),
        (("active", IN_2030), ("private", IN_2031), Some(passed_over)),
        (("active", "0"), ("active", IN_2031), Some(outlasted)),
    ] {
        let file = with_team_as(&[("team", old.0, old.1, &[]), (&told, new.0, new.1, &[])]);
        let file = file.replace("'invalid',20,'2',902,0,'2029-03-02 09:30:00'", "'active',20,'2',902,0,'garbage'");
        let report = import(&shop, file, &["--update", "--skip-bad-rows"]).await;
        assert_eq!(report["bad_rows"], u64::from(new.0 == "invalid"));
        match warning {
            Some(warning) => assert_lists(&report["warnings"], warning),
            None => assert_eq!(report["warnings"], json!([])),
        }
        assert_holds(&shop.show(&told).await, json!({"state": "active", "expires_at": "2031-12-31T23:59:59Z"}));
    }
}

#[tokio::test]
async fn a_reissued_license_that_comes_back_from_an_export_still_follows_the_shop() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let told = text(&shop.run(&["license", "reissue", "team"]).await, "/key");
    let export = file_of("");
    shop.run(&["export", "--output", path(&export)]).await;
    shop.run(&["updatepulse", "delete_license", &told]).await;
    assert_holds(&shop.run(&["import", path(&export)]).await, json!({"imported": 1}));
    let renewed = with_team_as(&[(&told, "active", IN_2031, &["team.example"])]);
    assert_holds(&import(&shop, renewed, &["--update"]).await, json!({"updated": 1, "warnings": []}));
    assert_holds(&shop.show(&told).await, json!({"expires_at": "2031-12-31T23:59:59Z"}));
}

#[tokio::test]
async fn the_csv_export_needs_its_products_in_the_catalog() {
    let shop = Shop::open().await;
    let refusal = shop.fail(&["import", path(&file_of(EXPORT))]).await;
    assert!(refusal.contains(r#"line 3, column Product Name: no product is called "Crème Charts""#), "{refusal}");

    shop.apply(
        "products = [{ id = 'maps', name = 'Maps & Pins', edd = { id = 10 } }, \
                     { id = 'charts', edd = { id = 20, names = ['creme charts'] } }]",
    )
    .await;
    let report = import(&shop, EXPORT, &[]).await;
    assert_holds(&report, json!({"imported": 3, "unused_columns": ["License ID", "User ID"]}));
    let plain = json!({"license": "valid", "customer_name": "Ann D'Arcy", "license_limit": 2, "site_count": 1});
    assert_holds(&ask(&shop, "check", "plain", 10, "my.devon.example").await, plain);
    let studio =
        json!({"license": "valid", "is_local": true, "price_id": "3", "license_limit": 0, "expires": "lifetime"});
    assert_holds(&ask(&shop, "activate", "studio", 20, "bo.test").await, studio);
    assert_holds(&shop.show("refunded").await, json!({"state": "blocked", "customer_external_id": null}));

    let lapsed =
        edited(EXPORT, &[(r#"plain","active","1""#, r#"lapsed","expired","1.0""#), (r#""1924991999""#, r#""""#)]);
    import(&shop, lapsed, &[]).await;
    assert_holds(&shop.show("lapsed").await, json!({"state": "expired", "customer_external_id": "edd-1"}));

    // The dump says the same of the export's three.
    assert_holds(&import(&shop, SHOP, &["--update"]).await, json!({"imported": 4, "updated": 0}));
}

#[tokio::test]
async fn a_whole_sites_dump_is_read_whatever_else_it_holds() {
    let shop = Shop::open().await;
    let (large, before) = ("x".repeat(3 << 20), structure(&shop.database_url).await);
    let others =
        format!("INSERT INTO my_comments VALUES ('{large}');\nCREATE TABLE my_2_edd_licenses (id int);\nCOMMIT;");
    let whole = edited(SHOP, &[("Pins on maps.", &large), ("COMMIT;", &others)]);
    assert_holds(&import(&shop, whole, &[]).await, json!({"imported": 7}));
    assert_eq!(structure(&shop.database_url).await, before);
}

#[tokio::test]
async fn the_console_previews_a_shop_and_an_update() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let later = edited(SHOP, &[("1924991998", "1956527999")]);
    for (file, update, previewed, done) in [
        (SHOP, "", "New plans charts-equipe,", "Imported 7 licenses. Created 4 products."),
        (&later, "on", "To be updated 1 license", "Updated 1 license."),
    ] {
        let preview = admin.upload("/admin/import", &[("update", update)], file.as_bytes()).await.expect(200).text();
        assert_says(&preview, previewed);
        assert_says(&preview, "Not carried over Licenses that the shop hides");
        let fields = [("update", update), ("confirm", &between(&preview, r#"name="confirm" value=""#, "\""))];
        assert_says(&admin.follow(admin.upload("/admin/import", &fields, file.as_bytes()).await).await, done);
    }
}

#[tokio::test]
async fn editing_what_was_imported_changes_nothing_for_the_plugins() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let (tier, bundle) = (shop.show("team").await, shop.show("suite").await);
    let catalog = format!(
        "products = [{{ id = 'charts', name = 'Graphs', edd = {{ id = 20 }} }}, {{ id = {}, edd = {{ id = 30 }} }}]
         plans = [{{ id = {}, product = 'charts', kind = 'subscription', grace_days = 3 }}]",
        bundle["product"], tier["plan"]
    );
    assert_eq!([shop.apply(&catalog).await["changed"].clone(), shop.apply(&catalog).await["changed"].clone()], [2, 0]);
    let by_title = shop.get("/?edd_action=check_license&license=team&item_name=Creme+Charts&url=team.example").await;
    assert_holds(&by_title.json(), json!({"license": "valid", "price_id": "2"}));
    assert_holds(&ask(&shop, "activate", "suite", 30, "a.example").await, json!({"error": "license_not_activable"}));
}

#[tokio::test]
async fn an_update_names_a_replaced_key_and_a_bundles_parts_follow_it() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let bundle = "'suite','inactive',30,NULL,906,0,'2029-03-06 09:30:00',1924991999";
    let changed = bundle.replace("inactive", "disabled").replace("1924991999", "2524607999");
    let report = import(&shop, &edited(SHOP, &[("'plain'", "'plain-2'"), (bundle, &changed)]), &["--update"]).await;
    assert_lists(&report["warnings"], "unless you revoke them (1): plain.");
    assert_holds(&shop.show("part").await, json!({"state": "blocked", "expires_at": "2049-12-31T23:59:59Z"}));
}

#[tokio::test]
async fn a_plans_own_terms_take_nothing_that_the_shop_sold() {
    let shop = Shop::open().await;
    let catalog = "products = [{ id = 'charts', edd = { id = 20 } }]
        plans = [
            { id = 'crew', product = 'charts', kind = 'subscription', updates_days = 30, seats = 4, edd_price_id = '2' },
            { id = 'life', product = 'charts', kind = 'perpetual', updates_days = 30, edd_price_id = '3' },
            { id = 'life-2', product = 'charts', kind = 'perpetual', edd_price_id = '3' },
        ]";
    shop.apply(catalog).await;
    let report = import(&shop, SHOP, &[]).await;
    assert_lists(&report["warnings"], "The plans life and life-2 both have the EDD price id 3.");
    for (key, plan) in [("studio", "life"), ("team", "crew")] {
        assert_holds(&shop.show(key).await, json!({"plan": plan, "updates_until": null}));
    }

    shop.run(&["plan", "apply-terms", "crew"]).await;
    assert_holds(&shop.show("team").await, json!({"seats": 4, "updates_until": null}));
    import(&shop, edited(SHOP, &[("'team','expired',20,'2'", "'team','active',20,'3'")]), &["--update"]).await;
    assert_holds(&shop.show("team").await, json!({"plan": "life", "seats": null, "updates_until": null}));
}

#[tokio::test]
async fn an_update_undoes_neither_a_reissue_nor_an_erasure() {
    let shop = Shop::open().await;
    import(&shop, SHOP, &[]).await;
    let reissued = text(&shop.run(&["license", "reissue", "team", "--free-seats"]).await, "/key");
    shop.run(&["customer", "erase", "edd-1", "--yes"]).await;

    let thief = ("(3,'freed.example/',1,0,0)", "(3,'thief.example/',2,1,0)");
    let later = edited(SHOP, &[thief, ("'hidden','private'", "'new','inactive'"), ("ann@example", "Ann@Example")]);
    let report = import(&shop, &later, &["--update"]).await;
    assert_lists(&report["warnings"], &format!("{reissued} keeps its sites"));
    assert_lists(&report["warnings"], "erased on request (1): new.");
    assert!(shop.seats(&reissued).await.is_empty());
    assert_holds(&shop.show("new").await, json!({"name": "", "email": "", "customer_external_id": "edd-1"}));

    // The shop may know them by another email, or by another id.
    for (key, change) in
        [("moved", ("Ann@Example.com", "ann@new.example")), ("guest", ("1924991999,'0','1','0');", "0,'0','3','0');"))]
    {
        import(&shop, edited(&later, &[("'new'", &format!("'{key}'")), change, ("cy@", "ann@")]), &["--update"]).await;
        assert_holds(&shop.show(key).await, json!({"name": "", "email": ""}));
    }

    shop.sell_with("maps-standard", &["--email", "ann@example.com"]).await;
    import(&shop, edited(&later, &[("'new'", "'newer'")]), &["--update"]).await;
    assert_holds(&shop.show("newer").await, json!({"name": "Ann D'Arcy"}));
}
