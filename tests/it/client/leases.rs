//! Floating seats and grace: the clock alone decides.

use chrono::TimeDelta;

use super::*;

#[tokio::test]
async fn a_floating_seat_is_held_only_while_heartbeats_come() {
    let shop = open_shop().await;
    let key = shop.sell("floating").await;
    let lease_end = now(&shop) + 60;
    assert_holds(&granted(&shop, "activate", &key, "a").await, json!({ "exp": lease_end, "lease_seconds": 60 }));

    shop.clock.advance(TimeDelta::seconds(59));
    assert_eq!(granted(&shop, "validate", &key, "a").await["exp"], lease_end, "validating renews nothing");
    assert_eq!(granted(&shop, "heartbeat", &key, "a").await["exp"], lease_end + 59);

    shop.clock.advance(TimeDelta::seconds(59));
    assert_eq!(refused(&shop, "activate", &key, "b").await, "no_seat_free");
    shop.clock.advance(TimeDelta::seconds(1));
    assert!(shop.seats(&key).await.is_empty());
    assert_eq!(refused(&shop, "heartbeat", &key, "a").await, "not_activated");
    granted(&shop, "activate", &key, "b").await;
    assert_eq!(refused(&shop, "activate", &key, "a").await, "no_seat_free");
}

#[tokio::test]
async fn one_machine_wins_the_race_for_a_lapsed_seat() {
    let shop = open_shop().await;
    let key = shop.sell("floating").await;
    granted(&shop, "activate", &key, "first").await;
    shop.clock.advance(TimeDelta::seconds(60));
    let machines: Vec<String> = (0..12).map(|number| format!("machine-{number}")).collect();
    let replies = futures_util::future::join_all(machines.iter().map(|name| call(&shop, "activate", &key, name))).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(409), shop.seats(&key).await.len()), (1, 11, 1));
}

#[tokio::test]
async fn a_lease_frees_its_seat_for_engine_v1() {
    let shop = open_shop().await;
    let key = shop.sell("floating").await;
    granted(&shop, "activate", &key, "a").await;
    shop.engine("activate", &key, "b").await.expect(409);

    shop.clock.advance(TimeDelta::seconds(60));
    shop.engine("validate", &key, "a").await.expect(409);
    shop.engine("activate", &key, "b").await.expect(200);

    // Its signed payload runs offline, so that seat must not come free again.
    shop.clock.advance_days(1);
    shop.engine("validate", &key, "b").await.expect(200);
    assert_eq!(refused(&shop, "activate", &key, "a").await, "no_seat_free");
}

#[tokio::test]
async fn a_lapsed_subscription_runs_on_grace_and_then_stops() {
    let shop = open_shop().await;
    let key = shop.sell("lenient").await;
    let (expiry, end) = (now(&shop) + 30 * DAY, now(&shop) + 37 * DAY);
    let claims = granted(&shop, "activate", &key, "a").await;
    assert_holds(&claims, json!({ "status": "active", "expires_at": expiry, "exp": end }));
    let engine_status = async || text(&shop.engine("validate", &key, "a").await.json(), "/data/status");

    shop.clock.advance_days(30);
    let claims = granted(&shop, "validate", &key, "a").await;
    assert_holds(&claims, json!({ "status": "grace", "expires_at": expiry, "exp": end }));
    assert_eq!(engine_status().await, "ACTIVE");

    shop.clock.advance_days(7);
    assert_eq!(refused(&shop, "validate", &key, "a").await, "license_expired");
    assert_eq!(engine_status().await, "EXPIRED");

    shop.run(&["license", "renew", &key]).await;
    assert_eq!(granted(&shop, "validate", &key, "a").await["status"], "active");
}

#[tokio::test]
async fn every_part_of_a_seat_is_read_back() {
    let shop = open_shop().await;
    let key = shop.sell("floating").await;

    call_with(&shop, "activate", &key, "größe \"1\"", json!({ "name": "Büro, (2)" })).await.expect(200);

    let seat = json!({
        "fingerprint": "größe \"1\"",
        "label": "Büro, (2)",
        "via": "client",
        "activated_at": "2030-01-15T12:00:00Z",
        "lease_until": "2030-01-15T12:01:00Z",
        "last_seen_at": "2030-01-15T12:00:00Z",
        "staging": false,
    });
    assert_eq!(shop.show(&key).await["activations"], json!([seat]));
}
