use super::*;

#[tokio::test]
async fn replies_have_edds_fields_and_types() {
    let shop = kit_shop("").await;
    shop.sell_with("yearly", &["--key", "one", "--name", AWKWARD, "--email", "ann@example.com", "--order", "5018"])
        .await;
    shop.apply("products = [{ id = 'kit', edd = { id = 9 } }]").await;
    let site = [("item_id", "9"), ("url", "a.com")];
    assert_holds(&ask(&shop, "check_license", "one", &site).await, json!({ "success": true, "license": "inactive" }));
    assert_holds(&ask(&shop, "activate_license", "ONE", &site).await, json!({ "success": true, "license": "valid" }));
    assert_eq!(
        ask(&shop, "check_license", "one", &site).await,
        json!({
            "success": true, "license": "valid", "item_id": 9, "item_name": "Forms & Fields – Pro",
            "checksum": "69e72692942a4951ebfc4e62be154171", "expires": "2031-01-15 12:00:00", "payment_id": 5018,
            "customer_name": AWKWARD, "customer_email": "ann@example.com", "price_id": "2",
            "license_limit": 2, "site_count": 1, "activations_left": 1,
        })
    );
    let freed = ask(&shop, "deactivate_license", "one", &site).await;
    assert_holds(&freed, json!({ "success": true, "license": "deactivated", "expires": 1_926_244_800 }));
    assert_eq!(freed.get("site_count"), None);

    let for_life =
        json!({ "expires": "lifetime", "price_id": false, "license_limit": 0, "activations_left": "unlimited" });
    assert_holds(&ask(&shop, "activate_license", &shop.sell("once").await, &site).await, for_life);
    let trial = ask(&shop, "check_license", &shop.sell("try").await, &site).await;
    assert_eq!(trial["expires"], "2030-01-29 12:00:00");
}

#[tokio::test]
async fn a_refusal_names_the_product_then_the_state_then_the_seats() {
    let shop = kit_shop("").await;
    let key = activated(&shop, "yearly").await;
    ask(&shop, "activate_license", &key, &[("url", "b.example.com")]).await;
    let refusal = async |more: &Fields<'_>| {
        let reply = ask(&shop, "activate_license", &key, &[&[("url", "c.example.com")], more].concat()).await;
        assert_holds(&reply, json!({ "success": false, "license": "invalid" }));
        text(&reply, "/error")
    };
    assert_eq!(refusal(&[]).await, "no_activations_left");
    shop.clock.advance_days(366);
    let in_grace = json!({ "license": "valid", "expires": "2031-01-22 12:00:00" });
    assert_holds(&ask(&shop, "check_license", &key, &[]).await, in_grace);
    shop.clock.advance_days(7);
    assert_eq!(refusal(&[]).await, "expired");
    shop.run(&["license", "suspend", &key]).await;
    assert_eq!(refusal(&[]).await, "disabled");
    assert_eq!(refusal(&[("item_id", "13")]).await, "invalid_item_id");
    assert_eq!(refusal(&[("item_id", "0"), ("item_name", "App")]).await, "item_name_mismatch");
    assert_eq!(refusal(&[("item_id", "0"), ("item_name", "old+forms")]).await, "disabled");
    assert_eq!(refusal(&[("url", "")]).await, "missing_url");
    assert_eq!(refusal(&[("url", &"a".repeat(501))]).await, "missing_url");
    assert_eq!(refusal(&[("license", "no\0key")]).await, "missing");
    shop.apply("products = [{ id = 'kit', edd = { id = 12, bundle = true } }]").await;
    assert_eq!(refusal(&[]).await, "license_not_activable");
}

#[tokio::test]
async fn a_seat_is_freed_at_once_in_any_state_and_lifts_no_block() {
    let shop = kit_shop("").await;
    let key = activated(&shop, "yearly").await;
    ask(&shop, "activate_license", &key, &[("url", "b.example.com")]).await;
    shop.run(&["license", "revoke", &key]).await;
    for (url, verdict) in
        [("http://www.ann.example.com:81/", "deactivated"), ("b.example.com", "deactivated"), (SITE, "failed")]
    {
        assert_eq!(ask(&shop, "deactivate_license", &key, &[("url", url)]).await["license"], verdict, "{url}");
    }
    assert_holds(&ask(&shop, "check_license", &key, &[]).await, json!({ "license": "disabled", "site_count": 0 }));
}

#[tokio::test]
async fn seats_of_other_protocols_are_seen_and_keep_their_rules() {
    let shop = kit_shop("").await;
    let updatepulse = async |key: &str, product: &str, site: &str| {
        let fields =
            [("action", "activate"), ("license_key", key), ("package_slug", product), ("allowed_domains", site)];
        send(post(&shop, "/updatepulse-server-license-api/", &fields)).await.expect(200);
    };
    let key = shop.sell("yearly").await;
    updatepulse(&key, "kit", "ann.example.com:8443").await;
    let with_port = [("url", "https://ann.example.com:8443")];
    assert_holds(
        &ask(&shop, "activate_license", &key, &with_port).await,
        json!({ "license": "valid", "site_count": 1 }),
    );
    assert_eq!(ask(&shop, "deactivate_license", &key, &with_port).await["license"], "deactivated");

    let engine = json!({ "license_id": key, "product_id": "kit", "fingerprint_hash": "DESK-1" });
    shop.post_json("/license_api.php?action=activate", &engine).await.expect(200);
    let pinned = json!({ "license": "failed", "message": "This seat moves only by a transfer." });
    assert_holds(&ask(&shop, "deactivate_license", &key, &[("url", "DESK-1")]).await, pinned);

    // EDD's way out has no wait, so it is closed to a product that does not speak EDD.
    let other = shop.sell("team").await;
    updatepulse(&other, "app", "ann.example.com").await;
    assert_eq!(ask(&shop, "deactivate_license", &other, &[]).await["license"], "failed");
    assert_eq!(shop.seats(&other).await, ["ann.example.com"]);
}

#[tokio::test]
async fn staging_sites_are_free_and_the_environment_counts_only_on_request() {
    let shop = kit_shop("").await;
    let key = shop.sell("yearly").await;
    let activate = async |url, environment| {
        let reply = ask(&shop, "activate_license", &key, &[("url", url), ("environment", environment)]).await;
        (reply["is_local"] == true, reply["site_count"].as_i64().unwrap())
    };
    assert_eq!(activate("http://localhost:8888", "production").await, (true, 0));
    assert_eq!(activate("a.example.com", "staging").await, (false, 1));
    shop.apply("products = [{ id = 'kit', edd = { id = 12, trust_environment = true } }]").await;
    assert_eq!(activate("b.example.com", "staging").await, (true, 1));
    assert_eq!(activate("c.example.com", "").await, (false, 2));
}

#[tokio::test]
async fn a_vendor_adds_fields_for_a_product_and_for_a_price() {
    let shop = kit_shop("").await;
    let fields = "fields = { tier = 'basic', date_created = '{issued_at}' }, price_fields = { 2 = { tier = 'pro' } }";
    shop.apply(&format!("products = [{{ id = 'kit', edd = {{ id = 12, {fields} }} }}]")).await;
    for (plan, tier) in [("yearly", "pro"), ("once", "basic")] {
        let reply = ask(&shop, "check_license", &shop.sell(plan).await, &[]).await;
        assert_holds(&reply, json!({ "tier": tier, "date_created": "2030-01-15 12:00:00" }));
    }
    assert_eq!(ask(&shop, "check_license", "unknown", &[]).await.get("tier"), None);
}
