use hmac::{Hmac, KeyInit, Mac};
use reqwest::Method;

use super::*;

async fn call(shop: &Shop, method: Method, path: &str, body: Value) -> Reply {
    let request = shop.request(method, &format!("/admin/api/v1{path}")).bearer_auth(format!("ops:{SECRET}"));
    send(request.body(body.to_string())).await
}

#[tokio::test]
async fn what_waits_follows_an_edit_to_the_new_url_and_secret() {
    let shop = Shop::with_settings(ALLOW_LOOPBACK).await;
    let (old, new, other) = tokio::join!(Receiver::answering(500), Receiver::answering(200), Receiver::answering(200));
    subscribe(&shop, &old.url, &["license"]).await;
    subscribe(&shop, &other.url, &["package"]).await;
    shop.add_api_key("ops", &["admin"]).await;
    shop.sell("team").await;
    tried(&shop, 1).await;

    assert!(shop.fail(&["webhook", "edit", "1", "--url", &other.url]).await.contains("already exists"));
    assert!(shop.fail(&["webhook", "edit", "1", "--event", "webhook_test"]).await.contains("webhook_test"));
    let moved = call(&shop, Method::PATCH, "/webhooks/1", json!({ "url": new.url })).await.expect(200).json();
    assert_holds(&moved, json!({ "id": 1, "url": new.url, "events": ["license"] }));
    let secret = text(&shop.run(&["webhook", "edit", "1", "--new-secret"]).await, "/secret");

    shop.clock.advance_days(1);
    let sent = &new.at_least(1).await[0];
    let mac = Hmac::<sha2::Sha256>::new_from_slice(secret.as_bytes()).unwrap().chain_update(&sent.body);
    assert!(sent.header("x-updatepulse-signature-256").ends_with(&hex::encode(mac.finalize().into_bytes())));
    assert_eq!(call(&shop, Method::GET, "/deliveries/1", json!({})).await.expect(200).json()["payload"], sent.json());
}

#[tokio::test]
async fn a_test_is_tried_once_and_keeps_the_start_of_the_answer() {
    let (shop, receiver) = (Shop::with_settings(ALLOW_LOOPBACK).await, Receiver::answering(503).await);
    subscribe(&shop, &receiver.url, &["package"]).await;
    shop.add_api_key("ops", &["admin"]).await;
    receiver.say(&[b"\0\xff".as_slice(), &[b'x'; 100_000]].concat());

    let queued = call(&shop, Method::POST, "/webhooks/1/test", json!({})).await.expect(200).json();
    assert_holds(&queued, json!({ "event": "webhook_test", "payload": { "content": { "webhook_id": 1 } } }));
    assert_eq!(tried(&shop, 1).await[0].get("response_body"), None);
    let kept = format!("\u{fffd}\u{fffd}{}", "x".repeat(2046));
    assert_holds(
        &shop.run(&["webhook", "delivery", "1"]).await,
        json!({ "status": "failed", "response_status": 503, "response_body": kept }),
    );
    assert!(shop.fail(&["webhook", "test", "2"]).await.contains("no such webhook"));
}
