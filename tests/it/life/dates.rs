use super::*;
use crate::console::browser::{assert_marked, assert_says, between};

#[tokio::test]
async fn a_trial_is_bought_for_life_and_later_becomes_a_subscription() {
    let shop = open().await;
    let key = shop.sell("trial").await;
    client(&shop, "activate", &key, "laptop").await.expect(200);
    shop.clock.advance_days(20);
    client(&shop, "validate", &key, "laptop").await.expect(403);

    shop.run(&["license", "edit", &key, "--plan", "one-year"]).await;
    assert_eq!(days(&shop, &key).await, [None, day("2031-02-04")]);
    client(&shop, "validate", &key, "laptop").await.expect(200);

    admin(&shop, Method::PATCH, &key, "", json!({ "plan": "monthly" })).await.expect(200);
    assert_eq!(days(&shop, &key).await, [day("2030-03-06"), None]);
}

#[tokio::test]
async fn a_date_in_the_same_request_wins_over_the_plans() {
    let shop = open().await;
    let key = shop.sell("trial").await;
    shop.run(&["license", "edit", &key, "--plan", "month-of-updates", "--expires-at", "2030-12-31"]).await;
    assert_eq!(days(&shop, &key).await, [day("2030-12-31"), day("2030-12-31")]);
    let key =
        shop.sell_with("month-of-updates", &["--expires-at", "2030-12-31", "--updates-until", "2030-02-01"]).await;
    assert_eq!(days(&shop, &key).await, [day("2030-12-31"), day("2030-02-01")]);
}

#[tokio::test]
async fn every_way_of_renewing_brings_the_updates_that_were_paid_for() {
    let shop = open().await;
    let key = shop.sell_with("month-of-updates", &["--email", "ann@example.com"]).await;
    shop.run(&["license", "renew", &key, "--days", "360"]).await;
    assert_eq!(days(&shop, &key).await, [day("2031-02-09"), day("2031-02-09")]);

    let renew =
        async || admin(&shop, Method::POST, &key, "/renew", json!({ "until": "2031-06-30" })).await.expect(200).json();
    let first = renew().await;
    shop.clock.advance_days(1);
    assert_eq!(renew().await, first);
    assert_eq!(first["updates_until"], "2031-06-30T23:59:59Z");

    shop.keystead.edit_license(&key, &json!({ "date_expiry": "2032-01-31" })).await.unwrap();
    assert_eq!(days(&shop, &key).await, [day("2032-01-31"), day("2032-01-31")]);

    shop.clock.advance_days(800);
    let mut record = shop.run(&["updatepulse", "read_license", &key]).await;
    assert_eq!(std::mem::replace(&mut record["date_expiry"], "".into()), "2032-01-31");
    assert_eq!(shop.keystead.edit_license(&key, &record).await.unwrap().state, "active");
    assert_eq!(days(&shop, &key).await, [None, None]);

    let unlimited = shop.sell_with("one-year", &["--updates-until", "never"]).await;
    shop.run(&["license", "renew", &unlimited]).await;
    assert_eq!(days(&shop, &unlimited).await, [None, None]);
}

#[tokio::test]
async fn a_plesk_order_covers_its_periods_and_takes_no_time_away() {
    let shop = open().await;
    let order = async |action, expiry| {
        let fields = [("APS_ACTION", action), ("PURCHASE_ID", "1"), ("PRODUCT_ID", "month-of-updates")];
        let body = format!("{}&START_DATE=15/01/2030&EXPIRY_DATE={expiry}", query(&fields));
        send(shop.request(Method::POST, "/plesk/ka").basic_auth("ops", Some(SECRET)).body(body))
            .await
            .expect(200)
            .json()
    };
    let key = text(&order("PURCHASE", "31/12/2030").await, "/license_id");
    assert_eq!(days(&shop, &key).await, [day("2030-12-31"), day("2030-12-31")]);
    shop.run(&["license", "renew", &key, "--until", "2031-03-31"]).await;
    order("RENEW", "31/01/2031").await;
    assert_eq!(days(&shop, &key).await, [day("2031-03-31"), day("2031-03-31")]);
}

#[tokio::test]
async fn a_download_from_the_portal_starts_a_trial() {
    let shop = open().await;
    let key = shop.sell("maps-trial").await;
    let browser = portal(&shop, &key).await;
    let link =
        format!("/portal/releases/{}", between(&browser.page("/portal/license").await, "/portal/releases/", "\""));
    assert_eq!(days(&shop, &key).await, [None, None]);
    browser.get(&link).await.expect(200);
    assert_eq!(days(&shop, &key).await, [day("2030-01-29"), None]);
    shop.clock.advance_days(14);
    portal(&shop, &key).await.get(&link).await.expect(403);
}

#[tokio::test]
async fn the_console_shows_the_new_dates_and_gives_a_perpetual_plan_no_end() {
    let shop = open().await;
    let (browser, key) = (Browser::admin(&shop).await, shop.sell("trial").await);
    let path = format!("/admin/licenses/{}/edit", shop.show(&key).await["id"]);
    let saved = browser.submit(&path, &[("was", "seats=2"), ("seats", "2"), ("plan", "one-year")]).await;
    assert_says(&saved, "It never expires, and it gets updates until 15 Jan 2031.");

    assert!(!between(&browser.page("/admin/plans/new").await, r#"name="duration_days""#, ">").contains("value="));
    let plan = [("id", "forever"), ("product", "app"), ("kind", "perpetual"), ("duration_days", "365")];
    assert_marked(browser.post("/admin/plans/new", &plan).await, "duration_days", "365");
}
