use super::*;

#[tokio::test]
async fn a_buyer_is_found_by_what_they_can_tell() {
    let shop = open().await;
    let key = shop.sell_with("team", &["--key", "AAAAA-7KQ2M", "--email", "it@Acme.example", "--order", "#1042"]).await;
    let other =
        shop.sell_with("team", &["--key", "7KQ2X-BBBBB", "--email", "it@acme.example.org", "--order", "77"]).await;
    let machine = json!({ "key": key, "product": "app", "fingerprint": "f1", "name": "Reception PC" });
    shop.post_json("/v1/activate", &machine).await.expect(200);
    for (typed, found) in [
        ("7kq2m", &key),
        ("…7KQ2M", &key),
        ("reception p", &key),
        ("acme.example", &key),
        ("@ACME.example", &key),
        ("1042", &key),
        ("#1042", &key),
        ("#77", &other),
    ] {
        assert_eq!(listed(&shop, &["--search", typed]).await, [found.as_str()], "{typed}");
    }
    assert_holds(
        &shop.run(&["customer", "list", "--search", "acme.example"]).await,
        json!([{ "email": "it@Acme.example" }]),
    );
}

#[tokio::test]
async fn sales_to_one_address_make_one_customer() {
    let shop = open().await;
    let sell = |email: &'static str| admin(&shop, "POST /licenses", json!({ "plan": "team", "email": email }));
    let sold =
        futures_util::future::join_all(["it@acme.example", "IT@acme.example"].repeat(3).into_iter().map(sell)).await;
    let owners: Vec<_> = sold.into_iter().map(|reply| reply.expect(201).json()["customer_id"].clone()).collect();
    assert_eq!(owners, vec![json!(1); 6]);
    assert_eq!(sell("n/a").await.expect(201).json()["customer_id"], Value::Null);
}

#[tokio::test]
async fn imported_licenses_are_attached_only_when_asked() {
    let shop = open().await;
    shop.sell_with("team", &["--customer-id", "CUST-1", "--email", "it@acme.example"]).await;
    let file = tempfile::NamedTempFile::new().unwrap();
    let rows = "A,team,IT@acme.example\nB,team,b@b.example\nC,team,B@b.example\nD,team,none\nE,team,\n";
    std::fs::write(&file, format!("key,plan,email\n{rows}")).unwrap();
    shop.run(&["import", file.path().to_str().unwrap()]).await;
    let owners = async || {
        let licenses = shop.run(&["license", "list"]).await;
        licenses
            .as_array()
            .unwrap()
            .iter()
            .rev()
            .skip(1)
            .map(|license| license["customer_id"].as_i64())
            .collect::<Vec<_>>()
    };

    assert_holds(
        &shop.run(&["customer", "attach-licenses", "--dry-run"]).await,
        json!({ "attached": 3, "skipped": 1 }),
    );
    assert_eq!(owners().await, [None; 5]);
    for attached in [3, 0] {
        let report = admin(&shop, "POST /customers/attach-licenses", json!({})).await.expect(200).json();
        assert_holds(&report, json!({ "attached": attached, "skipped": 1 }));
    }
    assert_eq!(owners().await, [Some(1), Some(2), Some(2), None, None]);

    assert!(shop.fail(&["license", "attach", "E"]).await.contains("must be an email address"));
    let moved = shop.run(&["license", "attach", "B", "--customer-id", "CUST-1"]).await;
    assert_holds(&moved, json!({ "customer_external_id": "CUST-1", "email": "b@b.example" }));
    let line = format!("DELETE /licenses/{}/customer", moved["id"]);
    assert_holds(
        &admin(&shop, &line, json!({})).await.json(),
        json!({ "customer_id": null, "customer_external_id": null }),
    );
    assert_eq!(shop.history("B").await, ["attached"; 3]);
}

#[tokio::test]
async fn a_license_with_a_new_email_leaves_a_customer_who_is_only_an_email() {
    let shop = open().await;
    let by_email = shop.sell_with("team", &["--email", "a@a.example"]).await;
    let by_id = shop.sell_with("team", &["--email", "b@b.example", "--customer-id", "CUST-2"]).await;
    // As Licensario's users are, who need no id of the vendor's.
    admin(&shop, "POST /customers", json!({ "email": "u@u.example" })).await.expect(201);
    let user = text(&admin(&shop, "POST /licenses", json!({ "plan": "team", "customer_id": 3 })).await.json(), "/key");
    for (key, email, owner) in [
        (&by_email, "A@a.example", Some(1)),
        (&by_id, "c@c.example", Some(2)),
        (&user, "v@u.example", Some(3)),
        (&by_email, "d at d", None),
        (&by_email, "d@d.example", Some(4)),
        (&by_email, "", Some(4)),
        (&by_email, "u@u.example", Some(5)),
    ] {
        assert_eq!(
            shop.run(&["license", "edit", key, "--email", email]).await["customer_id"].as_i64(),
            owner,
            "{email}"
        );
    }
}

#[tokio::test]
async fn an_email_alone_gives_a_licensario_user_no_license() {
    for (scope, owner) in [("licensario", 2), ("plesk", 1)] {
        let shop = Shop::open().await;
        shop.add_api_key("app", &[scope]).await;
        shop.sell_with("team", &["--email", "it@acme.example", "--customer-id", "user-1"]).await;
        assert_eq!(
            shop.show(&shop.sell_with("team", &["--email", "it@acme.example"]).await).await["customer_id"],
            owner
        );
    }
}
