use super::*;
use crate::console::files::plugin;

#[tokio::test]
async fn products_and_plans_are_created_once_and_then_edited() {
    let shop = open().await;
    call(&shop, "POST /products", json!({ "id": "tool", "type": "theme" })).await.expect(201);
    problem(call(&shop, "POST /products", json!({ "id": "tool" })).await, 409, "conflict");
    problem(call(&shop, "PATCH /products/typo", json!({ "name": "Tool" })).await, 404, "not_found");
    call(&shop, "PATCH /products/tool", json!({ "name": "Tool" })).await.expect(200);
    assert_holds(&get(&shop, "/products/tool").await, json!({ "name": "Tool", "type": "theme" }));

    let new = json!({ "id": "pro", "product": "tool", "kind": "perpetual", "features": { "pages": 5 } });
    let mut plan = call(&shop, "POST /plans", new.clone()).await.expect(201).json();
    problem(call(&shop, "POST /plans", new).await, 409, "conflict");
    let sold = shop.sell("pro").await;
    plan["seats"] = json!(9);
    problem(call(&shop, "PUT /plans/team", plan.clone()).await, 400, "invalid_request");
    call(&shop, "PUT /plans/pro", plan.clone()).await.expect(200);
    assert_eq!(get(&shop, "/plans/pro").await, plan);
    assert_eq!(shop.show(&sold).await["seats"], 1);

    assert_eq!(all(&shop, "/products?limit=1", "id").await, ["app", "tool"]);
    assert_eq!(all(&shop, "/plans?product=app&limit=2", "id").await, ["lifetime", "monthly", "team", "trial"]);
}

#[tokio::test]
async fn a_package_is_uploaded_fetched_and_yanked() {
    let shop = Shop::with_settings("max_upload_mb = 1").await;
    shop.add_api_key("ops", &["admin"]).await;
    let upload = async |query: &str, zip: Vec<u8>| {
        send(request(&shop, Method::POST, &format!("/releases/upload{query}")).body(zip)).await
    };
    assert!(problem(upload("", b"not a zip".into()).await, 400, "invalid_request").contains("zip"));
    problem(upload("", vec![0; (1 << 20) + 1]).await, 413, "too_large");

    let zip = plugin("1.0");
    let path = format!("/releases/{}", upload("", zip.clone()).await.expect(201).json()["id"]);
    let beta = upload("?channel=beta&released_at=2029-05-01", plugin("2.0-beta")).await.expect(201).json();
    assert_holds(&beta, json!({ "product": "notes", "channel": "beta", "released_at": "2029-05-01T00:00:00Z" }));
    assert_eq!(call(&shop, &format!("GET {path}/file"), Value::Null).await.expect(200).body, zip);
    assert_eq!(all(&shop, "/releases?product=notes&limit=1", "version").await, ["2.0-beta", "1.0"]);
    assert_eq!(all(&shop, "/releases?channel=stable", "version").await, ["1.0"]);

    call(&shop, &format!("POST {path}/yank"), Value::Null).await.expect(200);
    assert_eq!(get(&shop, &path).await["yanked_at"], "2030-01-15T12:00:00Z");
    call(&shop, &format!("POST {path}/restore"), Value::Null).await.expect(200);
    assert_eq!(get(&shop, &path).await["yanked_at"], Value::Null);
}

#[tokio::test]
async fn a_product_sets_who_downloads_and_keeps_the_type_of_its_releases() {
    let shop = open().await;
    call(&shop, "POST /products", json!({ "id": "notes", "downloads": "public" })).await.expect(201);
    let uploaded = send(request(&shop, Method::POST, "/releases/upload").body(plugin("1.0"))).await.expect(201).json();
    assert_eq!(uploaded["notice"], "Anyone can download it, because the product's downloads are set to public.");
    for (edit, setting, downloads) in [
        (json!({ "downloads": "licensed" }), json!("licensed"), "licensed"),
        (json!({ "name": "Notes", "type": "plugin" }), json!("licensed"), "licensed"),
        (json!({ "downloads": null }), Value::Null, "public"),
    ] {
        assert_eq!(call(&shop, "PATCH /products/notes", edit).await.expect(200).json()["downloads"], setting);
        assert_eq!(all(&shop, "/releases?product=notes", "downloads").await, [downloads]);
    }
    problem(call(&shop, "PATCH /products/notes", json!({ "downloads": "free" })).await, 400, "invalid_request");
    let retyped = call(&shop, "PATCH /products/notes", json!({ "type": "theme" })).await;
    assert!(problem(retyped, 400, "invalid_request").contains("must stay plugin"));
}

#[tokio::test]
async fn a_new_api_key_works_until_it_is_revoked() {
    let shop = open().await;
    let new = json!({ "id": "script", "scopes": ["admin"], "allowed_ips": ["127.0.0.1"] });
    let secret = text(&call(&shop, "POST /api-keys", new.clone()).await.expect(201).json(), "/secret");
    problem(call(&shop, "POST /api-keys", new).await, 409, "conflict");
    let list =
        || send(shop.request(Method::GET, &format!("{PREFIX}/api-keys")).bearer_auth(format!("script:{secret}")));

    let keys = list().await.expect(200).text();
    assert!(keys.contains("127.0.0.1/32") && !keys.contains("secret"), "{keys}");
    call(&shop, "POST /api-keys/script/revoke", Value::Null).await.expect(200);
    list().await.expect(401);
}

#[tokio::test]
async fn a_webhook_has_a_log_and_its_deliveries_can_be_replayed() {
    let shop = open().await;
    let new = json!({ "url": format!("{}/nowhere", shop.url), "events": ["transfer"] });
    let path = format!("/webhooks/{}", call(&shop, "POST /webhooks", new.clone()).await.expect(201).json()["id"]);
    problem(call(&shop, "POST /webhooks", new).await, 409, "conflict");
    problem(call(&shop, &format!("PATCH {path}"), json!({ "events": ["typo"] })).await, 400, "invalid_request");
    call(&shop, &format!("PATCH {path}"), json!({ "events": ["license_add"] })).await.expect(200);
    assert!(!get(&shop, "/webhooks").await.to_string().contains("secret"));

    shop.sell("team").await;
    let delivery = eventually("an attempt", async || {
        Some(get(&shop, "/deliveries?status=pending").await["items"][0].clone()).filter(|first| first["attempts"] == 1)
    })
    .await;
    let replayed = call(&shop, &format!("POST /deliveries/{}/replay", delivery["id"]), Value::Null).await.json();
    assert_holds(&replayed, json!({ "event": "license_add", "attempts": 0, "public_id": delivery["public_id"] }));

    call(&shop, &format!("DELETE {path}"), Value::Null).await.expect(204);
    assert_eq!(get(&shop, "/deliveries").await["items"], json!([]));
}

#[tokio::test]
async fn revenue_counts_the_sales_of_its_period() {
    let shop = open().await;
    shop.add_api_key("store", &["plesk"]).await;
    let order =
        "APS_ACTION=PURCHASE&PURCHASE_ID=1&PRODUCT_ID=monthly&START_DATE=15/01/2030&EXPIRY_DATE=25/02/2030&REG_NAME=a";
    let purchase = shop.request(Method::POST, "/plesk/ka").basic_auth("store", Some(SECRET));
    send(purchase.header("content-type", "application/x-www-form-urlencoded").body(order)).await.expect(200);

    let totals = json!([{ "currency": "USD", "amount": "9.90", "entries": 1 }]);
    assert_eq!(get(&shop, "/revenue?from=2030-01-15&to=2030-01-15").await["totals"], totals);
    assert_eq!(get(&shop, "/revenue?to=2030-01-14").await["totals"], json!([]));
    problem(call(&shop, "GET /revenue?from=2030-02-01&to=2030-01-01", Value::Null).await, 400, "invalid_request");
}

#[tokio::test]
async fn a_record_that_was_read_can_be_sent_back() {
    let shop = open().await;
    for (list, new) in [
        ("products", json!({ "id": "tool", "downloads": "public" })),
        ("customers", json!({ "external_id": "C-1", "name": "Acme" })),
        ("webhooks", json!({ "url": "https://shop.example/hook", "events": ["license"] })),
    ] {
        let id = call(&shop, &format!("POST /{list}"), new).await.expect(201).json()["id"].to_string();
        let path = format!("/{list}/{}", id.trim_matches('"'));
        let mut read = get(&shop, &path).await;
        assert_eq!(call(&shop, &format!("PATCH {path}"), read.clone()).await.expect(200).json(), read);
        read["unknown"] = 1.into();
        call(&shop, &format!("PATCH {path}"), read).await.expect(400);
    }
}
