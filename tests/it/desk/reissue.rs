use super::*;

#[tokio::test]
async fn the_license_goes_on_under_its_new_key_and_the_old_one_is_told_nothing() {
    let shop = open().await;
    let old = shop.sell_with("team", &["--email", "it@acme.example", "--name", "Acme"]).await;
    client(&shop, "activate", &old, "desk").await.expect(200);
    let mut before = shop.show(&old).await;

    let after = shop.run(&["license", "reissue", &old]).await;
    let new = text(&after, "/key");
    assert_ne!(new, old);
    before["key"] = json!(new);
    assert_eq!(after, before);
    assert_eq!(shop.history(&new).await, ["issued", "activated", "reissued"]);
    client(&shop, "validate", &new, "desk").await.expect(200);

    let site = |action| {
        format!(
            "/updatepulse-server-license-api/?action={action}&license_key={old}&package_slug=app&allowed_domains=a.com"
        )
    };
    let refusals = [
        (client(&shop, "validate", &old, "desk").await, "license_revoked"),
        (client(&shop, "activate", &old.to_lowercase(), "thief").await, "license_revoked"),
        (client(&shop, "deactivate", &old, "desk").await, "license_revoked"),
        (shop.engine("activate", &old, "thief").await, "REVOKED"),
        (shop.engine("validate", &old, "desk").await, r#""status":"REVOKED""#),
        (shop.ask_for_transfer(&old, "desk", "thief").await, "REVOKED"),
        (shop.get(&site("check")).await, "blocked"),
        (shop.get(&site("activate")).await, "blocked"),
        (admin(&shop, &format!("GET /licenses?key={old}"), json!({})).await, "revoked"),
    ];
    for (reply, word) in refusals {
        let said = reply.text();
        assert!(said.contains(word) && !said.contains(&new) && !said.contains("cme"), "{word}: {said}");
    }
    assert_eq!(listed(&shop, &[]).await, [&*new]);
    assert_eq!(listed(&shop, &["--search", &old]).await, [&*old]);
    assert_eq!(shop.seats(&new).await, ["desk"]);
}

#[tokio::test]
async fn an_old_key_can_never_be_had_or_changed_again() {
    let shop = open().await;
    let old = shop.sell("monthly").await;
    let id = shop.run(&["license", "reissue", &old]).await["id"].clone();
    for verb in ["reissue", "renew", "revoke", "edit", "grant-transfer"] {
        assert!(shop.fail(&["license", verb, &old]).await.contains("a reissue replaced this key"), "{verb}");
    }
    admin(&shop, &format!("DELETE /licenses/{}", shop.show(&old).await["id"]), json!({})).await.expect(409);
    admin(&shop, &format!("DELETE /licenses/{id}"), json!({})).await.expect(204);

    assert!(shop.fail(&["license", "create", "--plan", "team", "--key", &old]).await.contains("already exists"));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("key,plan\n{old},team\n")).unwrap();
    assert_holds(&shop.run(&["import", file.path().to_str().unwrap()]).await, json!({ "imported": 0 }));
    assert_eq!(shop.show(&old).await["state"], "revoked");
}

#[tokio::test]
async fn seats_go_by_choice_and_a_retry_makes_no_third_key() {
    let shop = open().await;
    let old = shop.sell("lifetime").await;
    shop.engine("activate", &old, "thief").await.expect(200);
    shop.ask_for_transfer(&old, "thief", "friend").await.expect(200);
    let line = format!("POST /licenses/{}/reissue", shop.show(&old).await["id"]);
    let ask = || admin_request(&shop, &line, json!({ "free_seats": true })).header("idempotency-key", "ticket-9");
    let new = text(&send(ask()).await.expect(200).json(), "/key");
    assert_eq!(send(ask()).await.expect(200).json()["key"], new);
    assert_holds(&shop.show(&new).await, json!({ "seats_taken": 0, "transfers_left": 2 }));
    client(&shop, "activate", &new, "desk").await.expect(200);
    assert_holds(&admin(&shop, "GET /transfers/TR-000001", json!({})).await.json(), json!({ "status": "rejected" }));

    shop.run(&["license", "revoke", &new]).await;
    assert!(shop.fail(&["license", "reissue", &new]).await.contains("revoked"));
}

#[tokio::test]
async fn an_order_follows_the_new_key_but_its_page_never_shows_it() {
    let shop = open().await;
    let mut order = selling::order_body(7, "completed", 0);
    (order["order_key"], order["date_paid_gmt"]) = (json!("wc_order_abcdefghijkl"), json!("2030-01-15T11:00:00"));
    deliver(&shop, &order).await;
    let old = listed(&shop, &[]).await.remove(0);
    let page = async || shop.get("/portal/order/wc_order_abcdefghijkl").await.text();
    assert!(page().await.contains(&old));
    let new = text(&shop.run(&["license", "reissue", &old]).await, "/key");
    assert!(!page().await.contains(&new));

    (order["status"], order["date_modified_gmt"]) = (json!("refunded"), json!("2030-01-15T11:30:00"));
    deliver(&shop, &order).await;
    assert_holds(&shop.run(&["license", "list"]).await, json!([{ "key": new, "state": "blocked" }]));
}

#[tokio::test]
async fn one_more_transfer_and_a_corrected_meter() {
    let shop = open().await;
    let key = shop.sell("monthly").await;
    assert_eq!(shop.run(&["license", "grant-transfer", &key]).await["transfers_left"], 3);
    let line = format!("POST /licenses/{}/grant-transfer", shop.show(&key).await["id"]);
    assert_eq!(admin(&shop, &line, json!({})).await.expect(200).json()["transfers_left"], 4);

    let license = shop.run(&["license", "set-usage", &key, "todos", "40.5"]).await;
    assert_holds(&license["features"], json!([{ "id": "export" }, { "id": "todos", "used": "40.5" }]));
    assert_eq!(shop.fail(&["license", "set-usage", &key, "tudos", "1"]).await, "no such feature");
    assert_eq!(shop.history(&key).await, ["issued", "transfer_granted", "transfer_granted", "usage"]);
}

#[tokio::test]
async fn a_key_is_mailed_when_asked_and_no_reissue_happens_if_it_cannot_be() {
    let shop = open_with("smtp_url = 'smtp://127.0.0.1:1'\nmail_from = 'keys@vendor.example'").await;
    let (key, unaddressed) = (shop.sell_with("team", &["--email", "it@acme.example"]).await, shop.sell("team").await);
    let new = shop.run(&["license", "reissue", &key, "--send-mail"]).await;
    admin(&shop, &format!("POST /licenses/{}/mail", new["id"]), json!({})).await.expect(204);
    let sent = json!({ "kind": "key", "recipient": "it@acme.example" });
    assert_holds(&shop.run(&["mail", "log"]).await, json!([sent, sent]));

    assert!(shop.fail(&["license", "reissue", &unaddressed, "--send-mail"]).await.contains("must be an email address"));
    assert_eq!(shop.show(&unaddressed).await["state"], "active");
}
