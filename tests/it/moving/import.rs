use super::*;

const TWO_BAD_ROWS: &str =
    "Key,Status,Valid until,Seats,Colour\nA,active,2031-01-01,1,red\nB,gone,2031-02-30,1,\nC,,,none,\n";

#[tokio::test]
async fn a_site_that_was_activated_before_the_move_notices_nothing() {
    let shop = Shop::open().await;
    let report = import(&shop, DUMP, &[]).await;
    assert_holds(&report, json!({"imported": 2, "format": "sql", "new_products": ["retired", "up-paid-plugin"]}));

    let plugin = publish_plugin(&shop).await;
    assert!(download_with_old_signature(&shop).await == plugin);
    let leave =
        format!("action=deactivate&license_key={OLD_KEY}&package_slug=up-paid-plugin&allowed_domains=maps.example.com");
    let too_early = shop.get(&format!("/updatepulse-server-license-api/?{leave}")).await.expect(403);
    assert_holds(&too_early.json(), json!({"code": "too_early_deactivation"}));

    let license = shop.show(OLD_KEY).await;
    assert_holds(&license, json!({"name": "Zoë D'Arcy", "order": "007", "seats": 2, "data": {"vip": true}}));
    assert!(text(&license, "/expires_at").starts_with("2092-06-30T23:59:59"));
    assert_holds(&shop.show("00012345").await, json!({"state": "suspended", "expires_at": null}));
}

#[tokio::test]
async fn an_import_sends_no_webhook_and_a_second_one_changes_nothing() {
    let shop = Shop::open().await;
    shop.apply(&format!("webhooks = [{{ url = '{}/hook', secret = {SECRET:?}, events = ['license'] }}]", shop.url))
        .await;
    import(&shop, "key,plan,customer id\nA,team,C-1\nA,team,C-1\n", &[]).await;
    assert_eq!(count(&shop.database_url, "deliveries").await, 0);

    shop.run(&["license", "revoke", "A"]).await;
    let events = count(&shop.database_url, "events").await;
    let report = import(&shop, "key,product,customer id\na,other,C-2\n", &[]).await;
    assert_holds(&report, json!({"imported": 0, "skipped": 1, "new_products": []}));
    assert_holds(&shop.show("A").await, json!({"state": "revoked", "customer_external_id": "C-1"}));
    assert_eq!(count(&shop.database_url, "customers").await, 1);
    assert_eq!(count(&shop.database_url, "events").await, events);
}

#[tokio::test]
async fn a_plan_supplies_what_a_table_lacks() {
    let shop = Shop::open().await;
    import(&shop, "Serial,Purchased\nA,10 Jan 2030\n", &["--plan", "monthly"]).await;
    assert_holds(&shop.show("A").await, json!({"product": "app", "expires_at": "2030-02-09T00:00:00Z"}));

    let table = "key;plan;product;expires;seats\nB;MONTHLY;App;;5,0\nC;trial;;;\n";
    import(&shop, table, &[]).await;
    assert_holds(&shop.show("B").await, json!({"plan": "monthly", "expires_at": null, "seats": 5}));
    shop.engine("activate", "C", "laptop").await.expect(200);
    assert_holds(&shop.show("C").await, json!({"expires_at": "2030-01-29T12:00:00Z", "seats": 2}));

    assert!(shop.fail(&["import", path(&file_of("key\nD\n"))]).await.contains("pass --product or --plan"));
}

#[tokio::test]
async fn a_listed_machine_runs_without_activating_again() {
    let shop = Shop::open().await;
    import(
        &shop,
        "Nr.,Computer\nA,laptop\n",
        &["--plan", "lifetime", "--map", "Nr.=key", "--map", "Computer=machines"],
    )
    .await;
    assert_holds(&shop.engine("validate", "A", "laptop").await.json(), json!({"data": {"status": "ACTIVE"}}));
    assert_ne!(shop.engine("activate", "A", "desktop").await.status, 200);
    assert_holds(&shop.show("A").await, json!({"activations": [{"fingerprint": "laptop", "via": "engine"}]}));
}

#[tokio::test]
async fn one_bad_row_stops_all_unless_bad_rows_are_skipped() {
    let shop = Shop::open().await;
    let file = file_of(TWO_BAD_ROWS);
    let refused =
        keystead(&shop.database_url, SECRET_KEY, &["import", path(&file), "--product", "new", "--json"]).await;
    assert!(!refused.status.success());
    assert!(
        String::from_utf8_lossy(&refused.stderr).contains("line 3, column Valid until: \"2031-02-30\" is not a day")
    );
    let problems =
        json!([{"line": 3, "column": "Status"}, {"line": 3, "column": "Valid until"}, {"line": 4, "column": "Seats"}]);
    assert_holds(
        &serde_json::from_slice(&refused.stdout).unwrap(),
        json!({"refused": true, "imported": 0, "problems": problems, "unused_columns": ["Colour"]}),
    );

    let preview = import(&shop, TWO_BAD_ROWS, &["--product", "new", "--skip-bad-rows", "--dry-run"]).await;
    assert_holds(&preview, json!({"imported": 1, "bad_rows": 2, "new_products": ["new"]}));
    assert_eq!((count(&shop.database_url, "licenses").await, count(&shop.database_url, "products").await), (0, 1));

    assert_holds(&import(&shop, TWO_BAD_ROWS, &["--product", "new", "--skip-bad-rows"]).await, json!({"imported": 1}));
    assert_holds(&shop.show("A").await, json!({"product": "new"}));
}

#[tokio::test]
async fn rows_that_the_model_cannot_hold_are_named() {
    let shop = Shop::open().await;
    let long = "x".repeat(501);
    let table = format!(
        "key,product,plan,sites,seats\nA,app,,,1\na,app,,,2\nB,app,gold,,\nC,other,team,,\nD,My App,,,\n\
         E,app,,{long},\nF\0F,app,,,\n,app,,,\nG,app,,,1.000\n"
    );
    let report = import(&shop, table, &["--skip-bad-rows"]).await;
    let columns = ["key", "plan", "product", "product", "sites", "key", "key", "seats"];
    let problems: Vec<_> =
        columns.iter().zip(3..).map(|(column, line)| json!({"line": line, "column": column})).collect();
    assert_holds(&report, json!({"imported": 1, "problems": problems}));
}

/// Several batches, and large enough for a first import to build its indexes last.
fn long_table(end: &str) -> String {
    let rows: String = (0..2500).map(|number| format!("K{number},new,,C-{},{:100}\n", number % 7, "")).collect();
    format!("key,product,plan,customer_id,notes\n{rows}{end}")
}

#[tokio::test]
async fn a_fault_at_the_end_of_a_long_file_undoes_its_start() {
    let shop = Shop::open().await;
    let before = structure(&shop.database_url).await;
    for (end, cause) in [("Z,ne", "cut short at line 2502"), ("Z,new,gold,,\n", "line 2502, column plan")] {
        assert!(shop.fail(&["import", path(&file_of(long_table(end)))]).await.contains(cause));
        assert_eq!((count(&shop.database_url, "licenses").await, count(&shop.database_url, "customers").await), (0, 0));
    }
    assert_holds(&import(&shop, long_table(""), &[]).await, json!({"imported": 2500, "new_products": ["new"]}));
    assert_eq!(structure(&shop.database_url).await, before);
    assert_eq!(shop.show("K0").await["customer_id"], shop.show("K2499").await["customer_id"]);
    let exported: Value = serde_json::from_str(&export(&shop, &["--format", "json"]).await).unwrap();
    assert_eq!((&exported[0]["key"], &exported[2499]["key"]), (&json!("K0"), &json!("K2499")));
}

#[tokio::test]
async fn a_first_import_does_not_wait_for_a_reader() {
    let shop = Shop::open().await;
    let mut reader = PgConnection::connect(&shop.database_url).await.unwrap();
    sqlx::raw_sql("BEGIN; SELECT FROM customers").execute(&mut reader).await.unwrap();
    assert_holds(&import(&shop, long_table(""), &[]).await, json!({"imported": 2500}));
}

#[tokio::test]
async fn two_imports_at_once_store_each_key_once() {
    let shop = Shop::open().await;
    let (first, second) = tokio::join!(import(&shop, DUMP, &[]), import(&shop, DUMP, &[]));
    assert_eq!(first["imported"].as_u64().unwrap() + second["imported"].as_u64().unwrap(), 2);
}

#[tokio::test]
async fn day_and_month_are_asked_for() {
    let shop = Shop::open().await;
    let table = "key,plan,expires\nA,team,01/02/2031\n";
    assert!(shop.fail(&["import", path(&file_of(table))]).await.contains("--date-order"));
    import(&shop, table, &["--date-order", "dmy"]).await;
    assert!(text(&shop.show("A").await, "/expires_at").starts_with("2031-02-01"));
}

#[tokio::test]
async fn a_new_product_with_nearly_a_known_name_is_questioned() {
    let shop = Shop::open().await;
    let report = import(&shop, "key,product\nA,apps\nB,other\n", &[]).await;
    let warnings = ["The product apps is new. Did you mean app?"];
    assert_holds(&report, json!({"new_products": ["apps", "other"], "warnings": warnings}));
}
