use super::*;
use crate::webhooks::receiver::Receiver;

#[tokio::test]
async fn what_surrounds_a_pasted_key_is_ignored_everywhere() {
    let shop = open().await;
    let (app, plugin) = (shop.sell("team").await, shop.sell("site").await);
    for [before, after] in [["", " "], ["", "\r\n"], ["\u{feff}\t", "\u{200b}"]] {
        let (app, plugin) = (format!("{before}{app}{after}"), format!("{before}{plugin}{after}"));
        for route in ["activate", "validate", "deactivate"] {
            client(&shop, route, &app, "laptop").await.expect(200);
        }
        shop.engine("activate", &app, "desktop").await.expect(200);
        site(&shop, "check", &plugin, "").await.expect(200);
        send(shop.request(Method::GET, "/composer/packages.json").basic_auth("any", Some(&plugin))).await.expect(200);
        shop.run(&["license", "resume", &app]).await;
    }
    assert_eq!(shop.sell_with("lifetime", &["--key", "PASTED "]).await, "PASTED");
}

#[tokio::test]
async fn a_record_that_is_sent_back_changes_nothing() {
    let shop = open().await;
    let key = shop.sell("monthly").await;
    client(&shop, "activate", &key, "pc").await.expect(200);
    admin(&shop, Method::PATCH, &key, "", json!({ "data": { "n": 1 }, "seats": "unlimited" })).await.expect(200);
    shop.clock.advance_days(40);
    let (shown, history) = (shop.show(&key).await, shop.history(&key).await);
    let edits = |history: Vec<String>| history.iter().filter(|kind| *kind == "edited").count();

    assert_eq!(admin(&shop, Method::PATCH, &key, "", shown.clone()).await.expect(200).json(), shown);
    let record = shop.run(&["updatepulse", "read_license", &key]).await;
    assert_holds(&record, json!({ "email": "", "allowed_domains": ["pc"], "max_allowed_domains": "2147483647" }));
    shop.keystead.edit_license(&key, &record).await.unwrap();
    assert_eq!((shop.show(&key).await, edits(shop.history(&key).await)), (shown.clone(), edits(history)));

    let mut changed = shown;
    changed["name"] = "Ann".into();
    assert_eq!(admin(&shop, Method::PATCH, &key, "", changed.clone()).await.expect(200).json(), changed);
    changed["key"] = "ANOTHER".into();
    admin(&shop, Method::PATCH, &key, "", changed).await.expect(400);
}

#[tokio::test]
async fn a_license_that_moves_to_another_product_loses_its_plan_and_takes_that_products_type() {
    let shop = open().await;
    let key = shop.sell("monthly").await;
    shop.keystead.edit_license(&key, &json!({ "package_slug": "maps", "package_type": "theme" })).await.unwrap();
    assert_holds(&shop.show(&key).await, json!({ "plan": null, "features": [], "expires_at": "2030-02-14T12:00:00Z" }));
    assert_eq!(site(&shop, "check", &key, "").await.json()["package_type"], "plugin");
}

#[tokio::test]
async fn data_that_is_too_deep_is_refused_and_what_is_stored_already_stays_readable() {
    let shop = open().await;
    let key = shop.sell("team").await;
    let deep = (0..125).fold(json!({}), |inner, _| json!({ "a": inner }));
    admin(&shop, Method::PATCH, &key, "", json!({ "data": deep })).await.expect(400);

    let mut database = <sqlx::PgConnection as sqlx::Connection>::connect(&shop.database_url).await.unwrap();
    sqlx::query("UPDATE licenses SET data = $1::json").bind(deep.to_string()).execute(&mut database).await.unwrap();
    shop.run(&["license", "suspend", &key]).await;
    admin(&shop, Method::PATCH, &key, "", json!({ "data": {} })).await.expect(200);
    assert_eq!(shop.history(&key).await, ["issued", "suspended", "edited"]);
}

#[tokio::test]
async fn a_licensario_retry_sells_once() {
    let shop = open().await;
    let post = async |path: &str, body: &'static str| {
        let request = shop.request(Method::POST, &format!("/api/v1/users{path}")).body(body);
        let request = request.header("isv-api-key", "ops").header("isv-api-secret", SECRET);
        send(request.header("idempotency-key", format!("order{path}"))).await
    };
    for (path, body) in [("/external/ann/licenses", "paymentPlanId=monthly"), ("", "email=bo@example.com")] {
        assert_eq!(post(path, body).await.expect(200).text(), post(path, body).await.expect(200).text());
    }
    post("/external/ann/licenses", "paymentPlanId=team").await.expect(409);
    assert_holds(&shop.run(&["revenue"]).await["totals"], json!([{ "amount": "9.90", "entries": 1 }]));
}

#[tokio::test]
async fn a_webhook_has_the_expirys_instant_and_staff_notes_go_nowhere() {
    let shop = Shop::with_settings("webhooks_allow_private = true").await;
    let receiver = Receiver::answering(200).await;
    shop.apply(&format!("webhooks = [{{ url = {:?}, secret = {SECRET:?}, events = ['license'] }}]", receiver.url))
        .await;
    let key = shop.sell_with("monthly", &["--notes", "welcome", "--staff-notes", "slow payer"]).await;
    let payload = shop.engine("activate", &key, "laptop").await.expect(200).text();
    shop.run(&["license", "edit", &key, "--staff-notes", "very slow payer"]).await;

    assert!(payload.contains("welcome") && !payload.contains("payer"));
    assert!(!portal(&shop, &key).await.page("/portal/license").await.contains("payer"));
    assert_eq!(shop.show(&key).await["staff_notes"], "very slow payer");
    for body in receiver.at_least(3).await.iter().map(|call| call.json()) {
        let license = body["content"].get("new").unwrap_or(&body["content"]);
        assert!(license["expires_at"] == "2030-02-14T12:00:00Z" && !body.to_string().contains("payer"), "{body}");
    }
}

#[tokio::test]
async fn usage_reports_leave_one_event_a_day_and_corrections_one_each() {
    let shop = open().await;
    let key = shop.sell("monthly").await;
    let count = async |usage| admin(&shop, Method::POST, &key, "/usage", usage).await.expect(200);
    for _ in 0..2 {
        for _ in 0..5 {
            count(json!({ "feature": "todos", "add": "1" })).await;
        }
        shop.clock.advance_days(1);
    }
    for amount in ["3", "4"] {
        count(json!({ "feature": "todos", "set": amount })).await;
    }
    assert_eq!(shop.history(&key).await.iter().filter(|kind| *kind == "usage").count(), 4);
}
