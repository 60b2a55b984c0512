use super::*;

#[tokio::test]
async fn a_batch_is_issued_once_and_comes_as_a_safe_sheet() {
    let shop = open().await;
    let batch = json!({ "count": 3, "license": { "plan": "monthly", "name": "=1+1", "email": "resale@acme.example" } });
    let ask = |query| {
        admin_request(&shop, &format!("POST /licenses/batch{query}"), batch.clone()).header("idempotency-key", "b1")
    };
    let issued = send(ask("")).await.expect(201).json();
    let sheet = send(ask("?format=csv")).await.expect(201).text();
    let row = |index: usize| {
        let key = text(&issued, &format!("/items/{index}/key"));
        format!("{key},app,monthly,1,2030-02-14T12:00:00Z,,'=1+1,resale@acme.example,\r\n")
    };
    assert_eq!(
        sheet,
        format!("key,product,plan,seats,expires_at,updates_until,name,email,order\r\n{}{}{}", row(0), row(1), row(2))
    );
    assert_eq!(listed(&shop, &[]).await.len(), 3);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys.csv");
    let create = ["license", "create", "--plan", "team", "--count", "2", "--output", path.to_str().unwrap()];
    let second = text(&shop.run(&create).await, "/1/key");
    assert!(std::fs::read_to_string(&path).unwrap().contains(&second));
    client(&shop, "activate", &second, "desk").await.expect(200);
    assert!(shop.fail(&create).await.contains("exists"));
    for flags in [&["--count", "0"][..], &["--count", "10001"], &["--count", "2", "--key", "SAME"]] {
        shop.fail(&[&create[..4], flags].concat()).await;
    }
    assert_eq!(listed(&shop, &[]).await.len(), 5);
}

#[tokio::test]
async fn present_terms_are_previewed_and_keep_what_a_store_sold() {
    let shop = open().await;
    let mut order = selling::order_body(7, "completed", 0);
    order["line_items"][0]["quantity"] = 4.into();
    deliver(&shop, &order).await;
    let bought = listed(&shop, &[]).await.remove(0);
    let (plain, generous) = (shop.sell("lifetime").await, shop.sell_with("lifetime", &["--seats", "5"]).await);
    let revoked = shop.sell("lifetime").await;
    shop.run(&["license", "revoke", &revoked]).await;
    shop.apply(
        "plans = [{ id = 'lifetime', product = 'app', kind = 'perpetual', seats = 2, features = { pdf = true } }]",
    )
    .await;
    let seats = async || {
        let mut seats = Vec::new();
        for key in [&bought, &plain, &generous, &revoked] {
            seats.push(shop.show(key).await["seats"].clone());
        }
        seats
    };

    let preview = admin(&shop, "POST /plans/lifetime/apply-terms", json!({ "dry_run": true, "lower_limits": true }))
        .await
        .expect(200)
        .json();
    let change = |term, from, to, licenses| json!({ "term": term, "from": from, "to": to, "licenses": licenses });
    let changes = [
        change("features.pdf", "none", "true", 3),
        change("seats", "1", "2", 1),
        change("seats", "4", "8", 1),
        change("seats", "5", "2", 1),
    ];
    assert_holds(&preview, json!({ "licenses": 3, "changed": 3, "changes": changes }));
    assert_eq!(seats().await, [4, 1, 5, 1]);

    for changed in [3, 0] {
        assert_eq!(shop.run(&["plan", "apply-terms", "lifetime"]).await["changed"], changed);
    }
    assert_eq!(seats().await, [8, 2, 5, 1]);
    (order["line_items"][0]["quantity"], order["date_modified_gmt"]) = (5.into(), json!("2025-01-15T11:30:00"));
    deliver(&shop, &order).await;
    assert_holds(&shop.show(&bought).await, json!({ "seats": 10, "features": [{ "id": "pdf" }] }));
}

#[tokio::test]
async fn what_is_archived_sells_no_more_but_locks_nobody_out() {
    let shop = open().await;
    let (key, other) = (shop.sell("monthly").await, shop.sell("team").await);
    shop.run(&["plan", "archive", "monthly"]).await;
    shop.apply(CATALOG).await;
    assert_eq!(shop.fail(&["license", "create", "--plan", "monthly"]).await, "plan monthly is archived");
    assert_eq!(shop.fail(&["license", "edit", &other, "--plan", "monthly"]).await, "plan monthly is archived");
    shop.run(&["license", "edit", &key, "--plan", "monthly"]).await;

    assert_eq!(admin(&shop, "POST /products/app/archive", json!({})).await.expect(200).json()["archived"], true);
    admin(&shop, "POST /licenses", json!({ "plan": "team" })).await.expect(400);
    admin(&shop, "POST /licenses", json!({ "product": "app" })).await.expect(400);
    shop.run(&["license", "renew", &key]).await;
    client(&shop, "activate", &key, "desk").await.expect(200);
    deliver(&shop, &selling::order_body(7, "completed", 0)).await;
    assert_eq!(listed(&shop, &["--plan", "lifetime"]).await.len(), 1);
    assert_eq!(shop.run(&["license", "edit", &other, "--plan", "lifetime"]).await["plan"], "lifetime");

    shop.run(&["product", "unarchive", "app"]).await;
    admin(&shop, "POST /plans/monthly/unarchive", json!({})).await.expect(200);
    shop.sell("monthly").await;
}

#[tokio::test]
async fn only_what_nothing_uses_is_deleted() {
    let shop = open().await;
    shop.sell("team").await;
    for (noun, id, user) in
        [("plan", "team", "licenses"), ("plan", "lifetime", "store main"), ("product", "app", "plans")]
    {
        assert!(shop.fail(&[noun, "delete", id]).await.contains(user), "{id}");
    }
    admin(&shop, "DELETE /plans/trial", json!({})).await.expect(204);
    admin(&shop, "GET /plans/trial", json!({})).await.expect(404);

    let typo = admin(&shop, "POST /licenses", json!({ "product": "apps" })).await.expect(201);
    assert_eq!(typo.header("keystead-notice"), "The product apps was unknown, and has been created. Did you mean app?");
    admin(&shop, "DELETE /products/apps", json!({})).await.expect(409);
    admin(&shop, &format!("DELETE /licenses/{}", typo.json()["id"]), json!({})).await.expect(204);
    shop.run(&["product", "delete", "apps"]).await;
    assert_holds(&shop.run(&["catalog"]).await["products"], json!([{ "id": "app" }]));
}
