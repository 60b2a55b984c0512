//! From a store's event to a license and its mail.

use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Method, RequestBuilder};
use sqlx::{Connection, PgConnection};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpSocket};

use crate::console::browser::Browser;
use crate::support::process::Host;
use crate::support::*;

pub const STORE: &str =
    "stores = [{ id = 'main', provider = 'woocommerce', secret = 'hush', plans = { 7 = 'lifetime' } }]";

/// WooCommerce's order of one `product`, as it stood at `minute`.
pub fn order_body(product: u32, status: &str, minute: u32) -> Value {
    json!({
        "id": 1, "status": status, "currency": "EUR", "total": "49.00", "billing": { "email": "buyer@example.com" },
        "date_paid_gmt": "2025-01-15T11:00:00", "date_modified_gmt": format!("2025-01-15T11:{minute:02}:00"),
        "line_items": [{ "id": 1, "product_id": product, "quantity": 1 }],
    })
}

fn order(request: RequestBuilder, product: u32, status: &str, minute: u32) -> RequestBuilder {
    signed(request, &order_body(product, status, minute))
}

pub fn signed(request: RequestBuilder, body: &Value) -> RequestBuilder {
    let body = body.to_string();
    let mac = Hmac::<sha2::Sha256>::new_from_slice(b"hush").unwrap().chain_update(&body).finalize();
    request.header("x-wc-webhook-signature", BASE64_STANDARD.encode(mac.into_bytes())).body(body)
}

/// Speaks SMTP until one message has arrived.
async fn receive_mail(listener: &TcpListener) -> String {
    let (reader, mut writer) = listener.accept().await.unwrap().0.into_split();
    let (mut lines, mut message) = (BufReader::new(reader).lines(), String::new());
    writer.write_all(b"220 ready\r\n").await.unwrap();
    while lines.next_line().await.unwrap().unwrap() != "DATA" {
        writer.write_all(b"250 ok\r\n").await.unwrap();
    }
    writer.write_all(b"354 go on\r\n").await.unwrap();
    while let Some(line) = lines.next_line().await.unwrap().filter(|line| line != ".") {
        message += &line;
    }
    message
}

#[tokio::test]
async fn a_kill_between_the_200_and_the_mail_loses_neither() {
    // Bound but not listening, so mail cannot leave before the kill.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let host = Host::on(&database::migrated().await)
        .with("KEYSTEAD_SMTP_URL", &format!("smtp://{}", socket.local_addr().unwrap()))
        .with("KEYSTEAD_MAIL_FROM", "licenses@acme.example");
    host.apply(&format!("{CATALOG}{STORE}")).await;
    let node = host.serve().await;
    send(order(node.api.request(Method::POST, "/stores/main"), 7, "completed", 0)).await.expect(200);
    node.kill().await;

    let key = text(&host.run(&["license", "list"]).await, "/0/key");
    let (listener, _node) = (socket.listen(8).unwrap(), host.serve().await);
    let mail = tokio::time::timeout(std::time::Duration::from_secs(60), receive_mail(&listener)).await.unwrap();
    assert!(mail.contains(&key), "{mail}");
}

#[tokio::test]
async fn a_late_mapping_counts_and_no_event_undoes_an_operator() {
    let shop = Shop::open().await;
    shop.apply(STORE).await;
    let deliver = async |status, minute| {
        send(order(shop.request(Method::POST, "/stores/main"), 8, status, minute)).await.expect(200)
    };
    deliver("completed", 0).await;
    assert_holds(&shop.run(&["store", "orders"]).await, json!([{ "attention": "No plan is mapped to 8." }]));
    shop.run(&["store", "map", "main", "8", "team"]).await;
    let listed = async || shop.run(&["license", "list"]).await;
    let key = eventually("the license", async || listed().await[0]["key"].as_str().map(str::to_owned)).await;

    shop.run(&["store", "map", "main", "8", "lifetime"]).await;
    deliver("on-hold", 1).await;
    shop.run(&["license", "suspend", &key]).await;
    deliver("completed", 2).await;
    assert_holds(&listed().await, json!([{ "state": "suspended", "plan": "team" }]));
    deliver("refunded", 3).await;
    assert_holds(&listed().await, json!([{ "state": "blocked" }]));
}

#[tokio::test]
async fn an_unsigned_or_oversized_event_stores_nothing() {
    let shop = Shop::open().await;
    shop.apply(STORE).await;
    let signed = || order(shop.request(Method::POST, "/stores/main"), 7, "completed", 0);
    send(signed().body(r#"{"id":2}"#)).await.expect(401);
    send(signed().body(vec![b' '; (1 << 20) + 1])).await.expect(413);
    assert_eq!(shop.run(&["store", "events"]).await, json!([]));
}

#[tokio::test]
async fn an_event_for_a_locked_license_is_accepted_and_applied_later() {
    let shop = Shop::open().await;
    shop.apply(STORE).await;
    let deliver = async |status, minute| {
        send(order(shop.request(Method::POST, "/stores/main"), 7, status, minute)).await.expect(200)
    };
    let state = async || text(&shop.run(&["license", "list"]).await, "/0/state");
    deliver("completed", 0).await;
    let mut other = PgConnection::connect(&shop.database_url).await.unwrap();
    sqlx::raw_sql("BEGIN; SELECT FROM licenses FOR UPDATE").execute(&mut other).await.unwrap();
    deliver("refunded", 1).await;
    assert_eq!(state().await, "active");
    other.close().await.unwrap();
    eventually("the refund", async || (state().await == "blocked").then_some(())).await;
}

#[tokio::test]
async fn a_refund_takes_back_a_license_whose_line_was_swapped_for_an_unmapped_one() {
    let shop = Shop::open().await;
    shop.apply(STORE).await;
    for (product, status, minute, state) in
        [(7, "completed", 0, "active"), (9, "completed", 1, "active"), (9, "refunded", 2, "blocked")]
    {
        send(order(shop.request(Method::POST, "/stores/main"), product, status, minute)).await.expect(200);
        assert_holds(&shop.run(&["license", "list"]).await, json!([{ "state": state }]));
    }
}

/// Its mail server never answers, so all mail stays in the log.
async fn shop_with_mail() -> (Shop, TcpSocket) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let settings = format!("smtp_url = 'smtp://{}'\nmail_from = 'licenses@acme.example'", socket.local_addr().unwrap());
    (Shop::with_settings(&settings).await, socket)
}

async fn mails(shop: &Shop, kind: &str) -> usize {
    shop.run(&["mail", "log"]).await.as_array().unwrap().iter().filter(|mail| mail["kind"] == kind).count()
}

#[tokio::test]
async fn each_reminder_is_sent_once_and_only_for_a_license_that_runs() {
    let (shop, _socket) = shop_with_mail().await;
    let plan = "id = 'yearly', product = 'app', kind = 'subscription', duration_days = 365, reminder_days = [14, 3]";
    shop.apply(&format!("plans = [{{ {plan} }}]")).await;
    shop.sell_with("yearly", &["--email", "buyer@example.com"]).await;
    let revoked = shop.sell_with("yearly", &["--email", "former@example.com"]).await;
    shop.run(&["license", "revoke", &revoked]).await;
    for (days, sent) in [(352, 1), (11, 2)] {
        shop.clock.advance_days(days);
        eventually("a reminder", async || (mails(&shop, "reminder").await >= sent).then_some(())).await;
        assert_eq!(mails(&shop, "reminder").await, sent);
    }
}

#[tokio::test]
async fn a_lost_key_gets_one_answer_for_any_address_and_three_mails_an_hour() {
    let (shop, _socket) = shop_with_mail().await;
    shop.sell_with("team", &["--email", "buyer@example.com"]).await;
    let browser = Browser::new(&shop).await;
    let to_stranger = browser.submit("/portal/lost-key", &[("email", "stranger@example.com")]).await;
    assert_eq!(mails(&shop, "lost_key").await, 0);
    for _ in 0..4 {
        assert_eq!(browser.submit("/portal/lost-key", &[("email", "Buyer@example.com")]).await, to_stranger);
    }
    assert_eq!(mails(&shop, "lost_key").await, 3);
}

#[tokio::test]
async fn a_license_from_before_the_store_is_taken_over_only_for_its_buyer() {
    let shop = Shop::open().await;
    shop.apply(STORE).await;
    let others = shop.sell_with("team", &["--order", "1", "--email", "other@example.com"]).await;
    let own = shop.sell_with("team", &["--order", "1", "--email", "Buyer@example.com"]).await;
    for (status, minute, state) in [("completed", 0, "active"), ("refunded", 1, "blocked")] {
        send(order(shop.request(Method::POST, "/stores/main"), 7, status, minute)).await.expect(200);
        assert_holds(&shop.show(&own).await, json!({ "state": state, "plan": "team", "seats": 3 }));
    }
    assert_eq!(shop.show(&others).await["state"], "active");
    assert_eq!(shop.run(&["license", "list"]).await.as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn an_edited_order_keeps_its_key_and_the_seats_given_by_hand_until_it_is_refunded() {
    let shop = Shop::open().await;
    shop.apply(STORE).await;
    let deliver = async |minute, lines: &[(u32, u32)], more: Value| {
        let lines = lines.iter().map(|(id, quantity)| json!({ "id": id, "product_id": 7, "quantity": quantity }));
        let mut body = order_body(7, "completed", minute);
        body["line_items"] = lines.collect();
        body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        send(signed(shop.request(Method::POST, "/stores/main"), &body)).await.expect(200);
        shop.run(&["license", "list"]).await
    };
    let key = text(&deliver(0, &[(1, 1)], json!({})).await, "/0/key");
    shop.run(&["license", "edit", &key, "--seats", "5"]).await;
    assert_holds(&deliver(1, &[(2, 2)], json!({})).await, json!([{ "key": key, "seats": 6 }]));
    deliver(2, &[(2, 2), (3, 1)], json!({})).await;
    let refunded = json!({ "status": "cancelled", "refunds": [{ "total": "-49.00" }] });
    deliver(3, &[(2, 2)], json!({})).await;
    assert_holds(&deliver(4, &[(2, 2)], refunded).await, json!([{ "state": "blocked" }, { "state": "blocked" }]));
}
