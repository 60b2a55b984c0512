use chrono::TimeDelta;

use super::*;
use crate::console::browser::{assert_says, between};

#[tokio::test]
async fn a_new_machine_displaces_the_oldest_however_that_was_seated() {
    let shop = open().await;
    let key = shop.sell("rebinding").await;
    for machine in ["first", "second", "third"] {
        client(&shop, "activate", &key, machine).await.expect(200);
        shop.clock.advance_days(1);
    }
    shop.engine("activate", &key, "fourth").await.expect(200);
    assert_eq!(shop.seats(&key).await, ["third", "fourth"]);
    assert_eq!(client(&shop, "activate", &key, "fifth").await.expect(409).json()["code"], "no_seat_free");
}

#[tokio::test]
async fn old_seats_float_on_a_floating_plan_and_their_rows_go_once_they_lapse() {
    let shop = open().await;
    let key = shop.sell("team").await;
    for machine in ["busy", "idle"] {
        client(&shop, "activate", &key, machine).await.expect(200);
    }
    shop.run(&["license", "edit", &key, "--plan", "floating", "--seats", "2"]).await;
    shop.clock.advance(TimeDelta::seconds(50));
    client(&shop, "heartbeat", &key, "busy").await.expect(200);
    client(&shop, "activate", &key, "waiting").await.expect(409);
    shop.clock.advance(TimeDelta::seconds(20));
    client(&shop, "activate", &key, "waiting").await.expect(200);
    client(&shop, "activate", &key, "idle").await.expect(409);

    let mut database = <sqlx::PgConnection as sqlx::Connection>::connect(&shop.database_url).await.unwrap();
    eventually("the lapsed row to go", async || {
        let counts = sqlx::query_as("SELECT seats_all, (SELECT count(*) FROM activations) FROM licenses");
        let counts: (i32, i64) = counts.fetch_one(&mut database).await.unwrap();
        (counts == (2, 2)).then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_machine_may_leave_an_expired_license_but_only_as_often_as_its_plan_allows() {
    let shop = open().await;
    let (expired, sticky) = (shop.sell("monthly").await, shop.sell("sticky").await);
    client(&shop, "activate", &expired, "laptop").await.expect(200);
    for (machine, status) in [("first", 200), ("second", 403)] {
        client(&shop, "activate", &sticky, machine).await.expect(200);
        client(&shop, "deactivate", &sticky, machine).await.expect(status);
    }
    shop.clock.advance_days(31);
    client(&shop, "deactivate", &sticky, "second").await.expect(200);
    assert_says(&portal(&shop, &expired).await.page("/portal/license").await, "Free seat");
    client(&shop, "deactivate", &expired, "laptop").await.expect(200);
}

#[tokio::test]
async fn a_buyer_cancels_a_transfer_whose_machine_never_came() {
    let shop = open().await;
    let key = shop.sell("lifetime").await;
    shop.engine("activate", &key, "old").await.expect(200);
    let request = text(&shop.ask_for_transfer(&key, "old", "mistyped").await.expect(200).json(), "/data/request_id");
    shop.run(&["transfer", "approve", &request]).await;
    shop.engine("activate", &key, "new").await.expect(403);

    let browser = portal(&shop, &key).await;
    let page = browser.page("/portal/license").await;
    assert_says(&page, "Cancel the move");
    let tag = between(&page, r#"name="license" value=""#, "\"");
    browser.submit("/portal/free-seat", &[("license", &tag), ("seat", &hex::encode("mistyped"))]).await;
    shop.engine("activate", &key, "new").await.expect(200);
    assert_holds(&shop.show(&key).await, json!({ "transfers_left": 2, "reserved_for": [], "seats_taken": 1 }));
}

#[tokio::test]
async fn staging_sites_update_without_a_seat_while_the_plan_says_so() {
    let shop = open().await;
    let key = shop.sell("agency").await;
    let staging = signature(&shop, &key, "staging.example.com").await;
    signature(&shop, &key, "example.com").await;
    signature(&shop, &key, "shop.test").await;
    site(&shop, "activate", &key, "greatest.com").await.expect(422);
    assert!(metadata(&shop, &key, &staging).await["download_url"].is_string());
    assert_holds(
        &site(&shop, "check", &key, "").await.json(),
        json!({ "used_allowed_domains": "1", "num_allowed_domains": 3 }),
    );

    // Leaving starts no wait.
    site(&shop, "deactivate", &key, "shop.test").await.expect(200);
    site(&shop, "deactivate", &key, "example.com").await.expect(200);
    for (plan, taken) in [("site", 1), ("agency", 0)] {
        assert_eq!(shop.run(&["license", "edit", &key, "--plan", plan]).await["seats_taken"], taken);
    }
}

#[tokio::test]
async fn a_seat_that_uses_a_sites_signature_is_a_sites() {
    let shop = open().await;
    let key = shop.sell("site").await;
    let call = async |route| {
        let body = json!({ "key": key, "product": "maps", "fingerprint": "a.example" });
        shop.post_json(&format!("/v1/{route}"), &body).await
    };
    call("activate").await.expect(200);
    let signed = text(&site(&shop, "deactivate", &key, "a.example").await.expect(200).json(), "/license_signature");
    call("activate").await.expect(200);
    assert!(metadata(&shop, &key, &signed).await["download_url"].is_string());
    assert_eq!(call("deactivate").await.expect(403).json()["code"], "too_early");
}

#[tokio::test]
async fn a_site_is_told_why_it_gets_no_update() {
    let shop = open().await;
    let key = shop.sell_with("site", &["--seats", "2"]).await;
    let (moved, kept) = (signature(&shop, &key, "old.example").await, signature(&shop, &key, "new.example").await);
    let link = async |signature| text(&metadata(&shop, &key, signature).await, "/download_url");
    let (moved_link, kept_link) = (link(&moved).await, link(&kept).await);
    let assert_refused = async |link, cause| {
        let refusal = shop.get(link).await.expect(403).json();
        assert!(refusal["code"] == "unauthorized" && text(&refusal, "/message").contains(cause), "{refusal}");
    };

    shop.run(&["license", "free-seat", &key, "old.example"]).await;
    let error = metadata(&shop, &key, &moved).await["license_error"].take();
    assert!(
        error["code"] == "invalid_license" && text(&error, "/message").contains("no longer holds a seat"),
        "{error}"
    );
    assert_refused(&moved_link, "holds no seat").await;
    shop.run(&["license", "revoke", &key]).await;
    assert_refused(&kept_link, "revoked").await;
    shop.clock.advance_days(4);
    assert_refused(&kept_link, "link has expired").await;
}

#[tokio::test]
async fn a_seat_shows_when_it_was_last_seen() {
    let shop = open().await;
    let (app, plugin) = (shop.sell("team").await, shop.sell("site").await);
    client(&shop, "activate", &app, "laptop").await.expect(200);
    let signed = signature(&shop, &plugin, "a.example").await;
    shop.clock.advance_days(2);
    client(&shop, "validate", &app, "laptop").await.expect(200);
    metadata(&shop, &plugin, &signed).await;
    for key in [app, plugin] {
        let is_seen = async || shop.show(&key).await["activations"][0]["last_seen_at"] == "2030-01-17T12:00:00Z";
        eventually("the sighting", async || is_seen().await.then_some(())).await;
    }
}
