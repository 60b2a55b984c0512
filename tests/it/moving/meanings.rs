//! What the values of other systems become.

use super::*;

const UNCLEAR: &str = "key,status,seats,sites,issued\nZERO,,0,,\nEMPTY,,,a.example b.example c.example,\n\
                       TRIAL,trial,1,,2030-01-10\nONE,,,a.example,\n";

#[tokio::test]
async fn an_unclear_value_names_its_line_and_the_flag_that_settles_it() {
    let shop = Shop::open().await;
    let refusal = shop.fail(&["import", path(&file_of(UNCLEAR)), "--product", "app"]).await;
    for (line, flag) in [("line 2,", "--zero-seats"), ("line 3,", "--empty-seats"), ("line 4,", "--trial-days")] {
        assert!(refusal.lines().any(|said| said.contains(line) && said.contains(flag)), "{refusal}");
    }
    assert!(!refusal.contains("line 5"), "{refusal}");

    let flags = ["--product", "app", "--zero-seats", "unlimited", "--empty-seats", "listed", "--trial-days", "14"];
    import(&shop, UNCLEAR, &flags).await;
    assert_holds(&shop.show("ZERO").await, json!({"seats": null}));
    assert_holds(&shop.show("EMPTY").await, json!({"seats": 3}));
    assert_holds(&shop.show("TRIAL").await, json!({"expires_at": "2030-01-24T00:00:00Z"}));
    assert_holds(&shop.show("ONE").await, json!({"seats": 1}));
}

#[tokio::test]
async fn only_a_trial_plan_or_an_expiry_ends_a_trial() {
    let shop = Shop::open().await;
    let table = "key,product,plan,status,expires\nA,app,trial,trial,\nB,app,,trial,2030-02-01\n\
                 C,app,lifetime,trial,\nD,app,monthly,Trial,\nE,app,,trial,never\n";
    let report = import(&shop, table, &["--skip-bad-rows"]).await;
    assert_holds(&report, json!({"imported": 2, "problems": [{"line": 4}, {"line": 5}, {"line": 6}]}));
}

#[tokio::test]
async fn inactive_is_unused_and_unlimited_has_no_limit() {
    let shop = Shop::open().await;
    let table = "key,status,seats\nA,Inactive,Unlimited\nB,,2147483647\nA,Inactive,Unlimited\n";
    let report = import(&shop, table, &["--plan", "lifetime"]).await;
    assert_holds(&report, json!({"skipped": 1, "warnings": ["Skipped line 4, which repeats the key of line 2."]}));
    for key in ["A", "B"] {
        assert_holds(&shop.show(key).await, json!({"state": "active", "seats": null}));
        shop.engine("activate", key, "laptop").await.expect(200);
        shop.engine("activate", key, "desktop").await.expect(200);
    }
}

#[tokio::test]
async fn a_row_gets_its_products_type_and_its_plans_window_and_staging_sites() {
    let shop = Shop::open().await;
    shop.apply(
        "plans = [{ id = 'sites', product = 'app', kind = 'subscription', duration_days = 30, updates_days = 40, \
         seats = 2, free_staging = true }]",
    )
    .await;
    let table = "key,product,package_type,plan,seats,sites,expires\nB,app,theme,,,,\n\
                 A,app,,sites,,a.example staging.a.example b.example,2033-01-01T00:00:00Z\n";
    let report = import(&shop, table, &[]).await;
    let warning = text(&report, "/warnings/0");
    assert!(warning.contains("line 3") && warning.contains("--empty-seats"), "{warning}");

    let exported: Value = serde_json::from_str(&export(&shop, &["--format", "json"]).await).unwrap();
    assert_holds(&exported[0], json!({"package_type": "generic"}));
    assert_holds(&exported[1], json!({"seats": 2, "updates_until": "2033-01-11T00:00:00Z"}));
    let seats = exported[1]["keystead"]["seats"].as_array().unwrap();
    assert_eq!(seats.iter().map(|seat| seat["staging"] == true).collect::<Vec<_>>(), [false, true, false]);
}
