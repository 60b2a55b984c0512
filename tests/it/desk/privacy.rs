use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::*;

/// The trusted proxy is the test itself, so that a customer can have an address of their own.
const SETTINGS: &str = "trusted_proxies = ['127.0.0.1/32']
smtp_url = 'smtp://127.0.0.1:1'
mail_from = 'keys@vendor.example'
webhooks_allow_private = true";
const ADDRESS: &str = "203.0.113.77";
const DETAILS: [&str; 7] =
    ["buyer@example.com", "quillfeather", "inkwell", "study-laptop", "dropped it", "owes us", ADDRESS];

/// The tables that hold any of `words`, as text or as bytes.
async fn tables_with(shop: &Shop, words: &[&str]) -> Vec<String> {
    let mut conn = PgConnection::connect(&shop.database_url).await.unwrap();
    let names =
        sqlx::query_scalar("SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema() ORDER BY 1");
    let (names, mut found): (Vec<String>, _) = (names.fetch_all(&mut conn).await.unwrap(), Vec::new());
    for name in names {
        let rows = sqlx::query_scalar(AssertSqlSafe(format!("SELECT lower(t::text) FROM {name} t")));
        let rows: Vec<String> = rows.fetch_all(&mut conn).await.unwrap();
        if rows.iter().any(|row| words.iter().any(|word| row.contains(word) || row.contains(&hex::encode(word)))) {
            found.push(name);
        }
    }
    found
}

fn order(status: &str, minute: u32) -> Value {
    let mut order = selling::order_body(7, status, minute);
    (order["billing"]["last_name"], order["billing"]["company"]) = (json!("Quillfeather"), json!("Inkwell"));
    order
}

/// A buyer who has left a trace in every place. Returns their store's key and one that was issued by hand.
async fn buyer(shop: &Shop) -> [String; 2] {
    let events = ["license", "transfer", "customer"];
    shop.apply(&format!(
        "webhooks = [{{ url = 'http://127.0.0.1:1/hook', secret = {SECRET:?}, events = {events:?} }}]"
    ))
    .await;
    deliver(shop, &order("completed", 0)).await;
    let bought = listed(shop, &[]).await.remove(0);
    let from_home = async |path: &str, body: Value| {
        let request = shop.request(Method::POST, path).header("x-forwarded-for", ADDRESS);
        send(request.header("content-type", "application/json").body(body.to_string())).await.expect(200);
    };
    let machine = json!({ "key": bought, "product": "app", "fingerprint": "f1", "name": "study-laptop" });
    from_home("/v1/activate", machine.clone()).await;
    from_home("/v1/validate", machine).await;
    let transfer = json!({
        "license_id": bought, "product_id": "app", "from_fingerprint_hash": "f1", "to_fingerprint_hash": "f2", "reason": "Dropped it",
    });
    from_home("/license_api.php?action=transfer_request", transfer).await;
    shop.run(&["license", "edit", &bought, "--staff-notes", "Owes us an answer"]).await;
    let bought = text(&shop.run(&["license", "reissue", &bought]).await, "/key");

    let gone = shop.sell_with("team", &["--email", "buyer@example.com", "--name", "Quillfeather"]).await;
    shop.run(&["mail", "key", &gone]).await;
    admin(shop, &format!("DELETE /licenses/{}", shop.show(&gone).await["id"]), json!({})).await.expect(204);
    [bought, text(&by_hand(shop).await, "/key")]
}

async fn by_hand(shop: &Shop) -> Value {
    let data = json!({ "tier": "gold", "billing": "Buyer@example.com" });
    let body =
        json!({ "plan": "team", "email": "Buyer@example.com", "name": "Quillfeather", "data": data, "amount": "10" });
    send(admin_request(shop, "POST /licenses", body).header("idempotency-key", "sale-1")).await.expect(201).json()
}

#[tokio::test]
async fn an_export_has_their_records_and_nobody_else_s() {
    let shop = open_with(SETTINGS).await;
    let [bought, given] = buyer(&shop).await;
    let stranger = shop.sell_with("team", &["--email", "abuyer@example.com"]).await;
    let export = admin(&shop, "GET /customers/1/export", json!({})).await.expect(200).json();
    assert_holds(
        &export,
        json!({
            "licenses": [{ "key": bought }, { "key": given }],
            "check_ins": [{ "address": ADDRESS, "count": 1 }],
            "transfers": [{ "reason": "Dropped it" }],
            "ledger": [{ "amount": "49", "currency": "EUR" }, { "amount": "10" }],
            "orders": [{ "email": "buyer@example.com" }],
        }),
    );
    let all = export.to_string();
    assert_eq!(DETAILS.iter().find(|detail| !all.to_lowercase().contains(**detail)), None);
    assert!(![&*stranger, "abuyer", "hmac_key", "127.0.0.1"].iter().any(|secret| all.contains(secret)), "{export:#}");
}

#[tokio::test]
async fn an_erasure_leaves_no_detail_but_the_keys_and_the_sums() {
    let shop = open_with(SETTINGS).await;
    let [bought, given] = buyer(&shop).await;
    let stranger = shop.sell_with("team", &["--email", "other@example.org", "--name", "Other"]).await;
    let revenue = async || shop.run(&["revenue", "--from", "2020-01-01"]).await;
    let (sums, untouched) = (revenue().await, shop.show(&stranger).await);
    let holders =
        "activations check_ins customers deliveries events licenses mails order_licenses orders store_events transfers";
    assert_eq!(tables_with(&shop, &DETAILS).await.join(" "), holders);

    assert!(shop.fail(&["customer", "erase", "1"]).await.contains("--yes"));
    assert_holds(&shop.run(&["customer", "erase", "1", "--yes"]).await, json!({ "licenses": 2, "orders": 1 }));
    assert_eq!(tables_with(&shop, &DETAILS).await, [""; 0]);
    assert_holds(&by_hand(&shop).await, json!({ "key": given, "email": "", "name": "" }));
    assert_holds(&shop.show(&given).await, json!({ "data": { "tier": "gold", "billing": "" } }));
    client(&shop, "validate", &bought, "f1").await.expect(200);
    assert_eq!((revenue().await, shop.show(&stranger).await), (sums, untouched));
    assert_eq!(tables_with(&shop, &["other@example.org"]).await, ["customers", "deliveries", "events", "licenses"]);

    let mut unpaid_renewal = order("pending", 4);
    unpaid_renewal["id"] = 2.into();
    deliver(&shop, &unpaid_renewal).await;
    deliver(&shop, &order("refunded", 5)).await;
    assert_eq!(shop.show(&bought).await["state"], "blocked");
    assert_eq!(tables_with(&shop, &DETAILS).await, [""; 0]);
    assert_holds(&shop.run(&["store", "orders"]).await, json!([{ "attention": null }]));
}

#[tokio::test]
async fn one_email_is_one_person_and_a_resellers_order_is_not_theirs() {
    let shop = open().await;
    deliver(&shop, &order("completed", 0)).await;
    let resold = listed(&shop, &[]).await.remove(0);
    shop.run(&["license", "edit", &resold, "--email", "user@example.org", "--name", "", "--company", ""]).await;
    shop.sell_with("team", &["--email", "user@example.org", "--customer-id", "1"]).await;

    let reseller = shop.run(&["customer", "export", "--number", "1"]).await.to_string();
    assert!(reseller.contains("Quillfeather") && !reseller.contains("user@example.org") && !reseller.contains(&resold));
    assert!(shop.fail(&["customer", "erase", "1", "--yes"]).await.contains("`--number 1` or `--number 3`"));
    let export = shop.run(&["customer", "export", "--number", "3"]).await;
    assert_holds(
        &export,
        json!({ "licenses": [{}, {}], "with_the_same_email": [{ "id": 2 }], "orders": [], "store_events": [] }),
    );
    shop.run(&["customer", "erase", "--number", "3", "--yes"]).await;
    assert_eq!(tables_with(&shop, &["user@example.org"]).await, [""; 0]);
    assert_holds(&shop.run(&["store", "orders"]).await, json!([{ "email": "buyer@example.com" }]));
}

#[tokio::test]
async fn an_erasure_names_and_logs_each_customer_who_had_the_email() {
    let shop = open().await;
    for id in ["shop-1", "shop-2"] {
        shop.sell_with("team", &["--email", "it@agency.example", "--customer-id", id]).await;
    }
    let erasure = admin(&shop, "POST /customers/1/erase", json!({})).await.expect(200).json();
    assert_holds(&erasure, json!({ "licenses": 2, "with_the_same_email": [2] }));
    assert_eq!(tables_with(&shop, &["it@agency.example"]).await, [""; 0]);
    let logged = admin(&shop, "GET /events?kind=customer_erased", json!({})).await.expect(200).json();
    assert_holds(&logged["items"], json!([{ "subject": "shop-2" }, { "subject": "shop-1" }]));
}

#[tokio::test]
async fn a_deleted_license_is_still_its_owners() {
    let shop = open().await;
    let old = shop.sell_with("team", &["--customer-id", "shop-1"]).await;
    shop.run(&["license", "edit", &old, "--staff-notes", "Owes us an answer"]).await;
    let id = shop.run(&["license", "reissue", &old]).await["id"].clone();
    client(&shop, "validate", &old, "f1").await.expect(403);
    shop.sell_with("team", &["--customer-id", "contact", "--email", "it@agency.example"]).await;
    admin(&shop, &format!("PATCH /licenses/{id}"), json!({ "email": "it@agency.example" })).await.expect(200);
    admin(&shop, &format!("DELETE /licenses/{id}"), json!({})).await.expect(204);

    let export = shop.run(&["customer", "export", "shop-1"]).await;
    assert_holds(&export["check_ins"], json!([{ "address": "127.0.0.1" }]));
    assert!(export.to_string().contains("Owes us"));
    assert!(!shop.run(&["customer", "export", "contact"]).await.to_string().contains("Owes us"));
    shop.run(&["customer", "erase", "shop-1", "--yes"]).await;
    assert_eq!(tables_with(&shop, &["owes us"]).await, [""; 0]);
}
