use std::sync::Arc;

use chrono::TimeDelta;
use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn a_site_takes_one_seat_in_any_spelling_and_gets_its_signature_back() {
    let shop = Shop::open().await;
    let key = shop.sell_with("lifetime", &["--email", "private@example.com"]).await;
    activate(&shop, &key).await;

    let again = seat(&shop, "activate", &key.to_lowercase(), "https://WWW.Shop.example.com/").await.expect(409);
    assert_holds(
        &again.json(),
        json!({ "code": "license_already_activated", "data": { "license": { "allowed_domains": [SITE] } } }),
    );
    assert!(again.json()["data"]["license"]["license_signature"].is_string() && !again.text().contains("private@"));
    assert_eq!(refusal(seat(&shop, "activate", &key, "blog.example.com").await), "422 max_domains_reached");
    assert_holds(
        &check(&shop, &key).await.json(),
        json!({ "status": "activated", "max_allowed_domains": "1", "used_allowed_domains": "1", "date_expiry": "0000-00-00" }),
    );
}

#[tokio::test]
async fn racing_sites_never_exceed_the_seats() {
    let shop = Shop::open().await;
    let key = shop.sell("team").await;
    let sites: Vec<_> = (0..12).map(|number| format!("site{number}.example.com")).collect();
    let replies = join_all(sites.iter().map(|site| seat(&shop, "activate", &key, site))).await;
    assert_eq!(statuses(&replies), [(200, 3), (422, 9)]);
}

#[tokio::test]
async fn the_wait_between_deactivations_is_a_setting() {
    let shop = Shop::with_settings("deactivation_wait_days = 2").await;
    let key = shop.sell("team").await;
    for site in [SITE, "blog.example.com"] {
        seat(&shop, "activate", &key, site).await.expect(200);
    }
    seat(&shop, "deactivate", &key, SITE).await.expect(200);
    assert_eq!(refusal(seat(&shop, "deactivate", &key, SITE).await), "409 license_already_deactivated");
    assert_eq!(refusal(seat(&shop, "deactivate", &key, "blog.example.com").await), "403 too_early_deactivation");
    shop.clock.advance_days(2);
    assert_eq!(seat(&shop, "deactivate", &key, "blog.example.com").await.json()["status"], "deactivated");
}

#[tokio::test]
async fn a_machines_seat_is_not_a_sites_to_free() {
    let shop = Shop::open().await;
    let key = shop.sell("team").await;
    shop.engine("activate", &key, "my-laptop").await.expect(200);
    assert_eq!(refusal(seat(&shop, "deactivate", &key, "my-laptop").await), "403 transfer_required");
    assert_eq!(shop.seats(&key).await, ["my-laptop"]);
}

#[tokio::test]
async fn a_license_lasts_through_its_expiry_day() {
    let shop = Shop::open().await;
    Script::admin(&shop).await.add("key", &[("date_expiry", "2030-01-15")]).await;
    activate(&shop, "key").await;
    shop.clock.advance(chrono::TimeDelta::hours(12));
    let refused = seat(&shop, "activate", "key", SITE).await.expect(403).json();
    assert_holds(
        &refused,
        json!({ "code": "illegal_license_status", "data": { "status": "expired", "date_expiry": "2030-01-15" } }),
    );
}

#[tokio::test]
async fn bad_requests_are_refused_in_json_and_take_no_seat() {
    let shop = Shop::open().await;
    let key = shop.sell("team").await;
    for site in ["", "abcd", "nul\0.example.com", &"x".repeat(501)] {
        assert_eq!(refusal(seat(&shop, "activate", &key, site).await), "400 invalid_license_data");
    }
    for wrong in ["", "nul\0", "unknown"] {
        assert_eq!(refusal(seat(&shop, "activate", wrong, "").await), "400 invalid_license_key");
    }
    assert_eq!(
        refusal(post(&shop, LICENSE_API, &[(&format!("a{}", "[b]".repeat(33)), "")]).await),
        "400 malformed_request"
    );
    assert_eq!(refusal(post(&shop, LICENSE_API, &[("action", "check"); 2001]).await), "400 malformed_request");
    let link = format!("{LICENSE_API}?action=activate&package_slug=app&license_key={key}&allowed_domains={SITE}");
    send(shop.request(Method::HEAD, &link)).await.expect(405);
    assert_eq!(shop.seats(&key).await, [""; 0]);
}

/// A node with hooks answers from the whole license, and one without from its summary.
#[tokio::test]
async fn check_follows_leases_reservations_and_grace_with_or_without_hooks() {
    struct Bystander;
    impl keystead::Hooks for Bystander {}
    let shop = Shop::open().await;
    let (hooks, database_url) = (Some(Arc::new(Bystander) as _), Some(shop.database_url.clone()));
    let hooked = Shop::with(Options { hooks, database_url, ..Options::default() }).await;
    let terms = "kind = 'subscription', seats = 3, duration_days = 30, grace_days = 7, lease_seconds = 60";
    shop.apply(&format!("plans = [{{ id = 'mixed', product = 'app', {terms} }}]")).await;
    let key = shop.sell("mixed").await;
    let after = async |wait: TimeDelta| {
        let mut replies = Vec::new();
        for node in [&shop, &hooked] {
            node.clock.advance(wait);
            let mut reply = check(node, &key.to_lowercase()).await.expect(200).json();
            reply["time_elapsed"].take();
            replies.push(reply);
        }
        assert_eq!(replies[0], replies[1]);
        format!("{} {}", text(&replies[0], "/status"), text(&replies[0], "/used_allowed_domains"))
    };
    assert_eq!(after(TimeDelta::zero()).await, "pending 0");

    activate(&shop, &key).await;
    shop.engine("activate", &key, "laptop").await.expect(200);
    shop.post_json("/v1/activate", &json!({ "key": key, "product": "app", "fingerprint": "floater" }))
        .await
        .expect(200);
    assert_eq!(after(TimeDelta::seconds(59)).await, "activated 3");
    assert_eq!(after(TimeDelta::seconds(1)).await, "activated 2");

    let transfer = shop.ask_for_transfer(&key, "laptop", "desktop").await.expect(200).json();
    shop.run(&["transfer", "approve", &text(&transfer, "/data/request_id")]).await;
    assert_eq!(after(TimeDelta::days(37) - TimeDelta::seconds(61)).await, "activated 1");
    shop.run(&["license", "suspend", &key]).await;
    assert_eq!(after(TimeDelta::zero()).await, "on-hold 1");
    assert_eq!(after(TimeDelta::seconds(1)).await, "expired 1");
    shop.run(&["license", "revoke", &key]).await;
    assert_eq!(after(TimeDelta::zero()).await, "blocked 1");
}

#[tokio::test]
async fn checks_that_share_a_query_each_get_their_own_license() {
    let shop = Shop::open().await;
    let (first, second) = tokio::join!(shop.sell("team"), shop.sell("lifetime"));
    let folded = first.to_lowercase();
    let sent = [&first, &second, "unknown", &folded].repeat(15);

    let replies = join_all(sent.iter().map(|key| check(&shop, key))).await;

    let found: Vec<_> = replies.iter().map(|reply| reply.json()["license_key"].take()).collect();
    let expected = [json!(first), json!(second), Value::Null, json!(first)];
    assert_eq!(found, expected.iter().cycle().take(sent.len()).cloned().collect::<Vec<_>>());
}
