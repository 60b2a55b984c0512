use reqwest::Method;
use sha2::{Digest, Sha256};

use super::*;

#[tokio::test]
async fn a_token_states_the_license_and_answers_its_request() {
    let shop = open_shop().await;
    let key = shop.sell("monthly").await.to_lowercase();
    for route in ["activate", "validate", "heartbeat"] {
        let reply = call_with(&shop, route, &key, "laptop", json!({ "nonce": route, "later": [1] })).await.expect(200);
        let (header, claims) = verified(&shop, &text(&reply.json(), "/token")).await;
        assert_holds(&header, json!({ "alg": "EdDSA", "typ": "JWT" }));
        let end = now(&shop) + 30 * DAY;
        let expected = json!({
            "aud": "app", "sub": "laptop", "key_sha256": hex::encode(Sha256::digest(&key)), "nonce": route,
            "iat": now(&shop), "exp": end, "status": "active", "plan": "monthly",
            "features": { "export": true, "todos": "100" }, "expires_at": end, "updates_until": end,
            "policy": { "check_interval_days": 30, "warn_after_days": 180, "max_offline_days": 365 },
        });
        assert_eq!(claims, expected);
    }
    assert_eq!(shop.history(&key).await, ["issued", "activated", "check_in"]);
}

#[tokio::test]
async fn a_token_ends_with_the_offline_window_or_the_trial() {
    let shop = open_shop().await;
    let policy = "policy = { check_interval_days = 0, warn_after_days = 0, max_offline_days = 0 }";
    shop.apply(&format!("plans = [{{ id = 'online', product = 'app', kind = 'perpetual', {policy} }}]")).await;
    for (plan, status, life) in
        [("lifetime", "active", 365 * DAY), ("trial", "trial", 14 * DAY), ("online", "active", 300)]
    {
        let claims = granted(&shop, "activate", &shop.sell(plan).await, "laptop").await;
        assert_holds(&claims, json!({ "status": status, "exp": now(&shop) + life }));
    }
}

#[tokio::test]
async fn a_seat_is_taken_once_and_freed_for_the_next_machine() {
    let shop = open_shop().await;
    let key = shop.sell("lifetime").await;
    assert_eq!(refused(&shop, "validate", &key, "laptop").await, "not_activated");
    granted(&shop, "activate", &key, "laptop").await;
    granted(&shop, "activate", &key, "laptop").await;
    let full = call(&shop, "activate", &key, "desktop").await.expect(409);
    assert_eq!(proven_code(&shop, full).await, "no_seat_free");

    assert_eq!(call(&shop, "deactivate", &key, "laptop").await.expect(200).json(), json!({ "deactivated": true }));
    granted(&shop, "activate", &key, "desktop").await;
    for route in ["validate", "heartbeat", "deactivate", "updates"] {
        assert_eq!(refused(&shop, route, &key, "laptop").await, "not_activated", "{route}");
    }
}

#[tokio::test]
async fn an_engine_seat_is_shared_but_moves_only_by_transfer() {
    let shop = open_shop().await;
    let key = shop.sell("lifetime").await;
    shop.engine("activate", &key, "old").await.expect(200);
    granted(&shop, "activate", &key, "old").await;
    assert_eq!(refused(&shop, "deactivate", &key, "old").await, "transfer_required");

    let transfer = text(&shop.ask_for_transfer(&key, "old", "new").await.json(), "/data/request_id");
    shop.run(&["transfer", "approve", &transfer]).await;
    assert_eq!(refused(&shop, "activate", &key, "third").await, "no_seat_free");
    granted(&shop, "activate", &key, "new").await;
}

#[tokio::test]
async fn a_license_that_may_not_run_gets_no_token_from_any_route() {
    let shop = open_shop().await;
    let key = shop.sell("monthly").await;
    granted(&shop, "activate", &key, "laptop").await;
    shop.clock.advance_days(30);
    for (command, code) in
        [("show", "license_expired"), ("suspend", "license_suspended"), ("revoke", "license_revoked")]
    {
        shop.run(&["license", command, &key]).await;
        for route in ["activate", "validate", "heartbeat", "deactivate", "usage", "updates"] {
            // A machine may leave an expired license.
            if (route, code) == ("deactivate", "license_expired") {
                continue;
            }
            let reply = call_with(&shop, route, &key, "laptop", json!({ "feature": "todos" })).await.expect(403);
            assert_eq!(proven_code(&shop, reply).await, code, "{route}");
        }
    }
}

#[tokio::test]
async fn guessing_is_limited_and_a_known_key_keeps_working() {
    let shop = Shop::with_settings("rate_limit = 2").await;
    let key = shop.sell("lifetime").await;
    granted(&shop, "activate", &key, "laptop").await;
    let unknown = call(&shop, "validate", "guess-1", "laptop").await.expect(404);
    let foreign = call_with(&shop, "activate", &key, "laptop", json!({ "product": "other" })).await.expect(404);
    assert_eq!(unknown.json()["detail"], foreign.json()["detail"]);
    assert_eq!(proven_code(&shop, unknown).await, "license_not_found");

    let limited = call(&shop, "updates", "guess-2", "laptop").await.expect(429);
    assert!(!limited.header("retry-after").is_empty() && limited.json().get("proof").is_none());
    granted(&shop, "validate", &key, "laptop").await;
}

#[tokio::test]
async fn a_bad_request_names_its_fault_and_changes_nothing() {
    let shop = open_shop().await;
    let key = shop.sell("monthly").await;
    for (member, value) in [
        ("key", json!(7)),
        ("key", json!("a\u{0}")),
        ("product", json!("")),
        ("fingerprint", json!(null)),
        ("fingerprint", json!("x".repeat(256))),
        ("nonce", json!("x".repeat(256))),
        ("trusted_keys", json!("one")),
    ] {
        for route in ["activate", "usage"] {
            let reply = call_with(&shop, route, &key, "laptop", json!({ "feature": "todos", member: value })).await;
            let problem = reply.expect(400).json();
            assert!(text(&problem, "/detail").contains(member) && problem.get("proof").is_none(), "{problem}");
        }
    }
    let as_array = json!([key, "app", "laptop", null, null, null, null]).to_string();
    for (body, status) in [(as_array, 400), ("{".to_owned(), 400), (String::new(), 400), (" ".repeat(70_000), 413)] {
        let reply = send(shop.request(Method::POST, "/v1/activate").body(body)).await.expect(status);
        assert_eq!(reply.header("content-type"), "application/problem+json");
    }
    assert_eq!(shop.get("/v1/activate").await.expect(405).json()["code"], "method_not_allowed");
    assert_eq!(shop.history(&key).await, ["issued"]);
}

#[tokio::test]
async fn usage_counts_exactly_once_and_never_backwards() {
    let shop = open_shop().await;
    let key = shop.sell("monthly").await;
    let report = async |more| call_with(&shop, "usage", &key, "laptop", more).await;
    assert_eq!(proven_code(&shop, report(json!({ "feature": "todos" })).await).await, "not_activated");
    granted(&shop, "activate", &key, "laptop").await;

    report(json!({ "feature": "todos" })).await.expect(200);
    for _ in 0..2 {
        let reply = report(json!({ "feature": "todos", "amount": "0.25", "idempotency_key": "job-1" })).await;
        assert_eq!(reply.json(), json!({ "limit": "100", "used": "1.25", "remaining": "98.75" }));
    }
    for (more, code) in [
        (json!({ "feature": "todos", "amount": 2, "idempotency_key": "job-1" }), "idempotency_conflict"),
        (json!({ "feature": "todos", "amount": "98.76" }), "over_allocation"),
        (json!({ "feature": "export" }), "not_metered"),
        (json!({ "feature": "unknown\u{0}" }), "not_metered"),
    ] {
        assert_eq!(proven_code(&shop, report(more).await).await, code);
    }
    for amount in ["-1", "lots", "1e-20"] {
        report(json!({ "feature": "todos", "amount": amount })).await.expect(400);
    }
    assert_eq!(report(json!({ "feature": "todos", "amount": "0" })).await.json()["used"], "1.25");
}

#[tokio::test]
async fn an_update_is_the_newest_covered_release_with_a_working_link() {
    let shop = open_shop().await;
    shop.apply("products = [{ id = 'app', type = 'plugin' }]").await;
    let key = shop.sell("one-year").await;
    granted(&shop, "activate", &key, "laptop").await;
    let ask = async |more| call_with(&shop, "updates", &key, "laptop", more).await.expect(200).json();
    assert_eq!(ask(json!({})).await, json!({ "update": null, "latest": null }));

    shop.publish_plugin("app", "Version: 1.10", &[]).await;
    shop.publish_plugin("app", "Version: 1.11-beta", &["--channel", "beta"]).await;
    shop.clock.advance_days(366);
    shop.publish_plugin("app", "Version: 2.0", &[]).await;

    let offer = ask(json!({ "version": "1.9" })).await;
    assert_holds(&offer, json!({ "update": { "version": "1.10" }, "latest": { "version": "2.0", "url": null } }));
    let file = shop.get(&text(&offer, "/update/url")).await.expect(200).body;
    assert_eq!(offer["update"]["sha256"], hex::encode(Sha256::digest(file)));
    assert_eq!(ask(json!({ "version": "1.10" })).await["update"], Value::Null);
    assert_eq!(ask(json!({ "version": "1.10", "channel": "beta" })).await["update"]["version"], "1.11-beta");
}
