//! From a store's event to a license and its mail.

use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Method, RequestBuilder};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpSocket};

use crate::support::process::Host;
use crate::support::*;

const STORE: &str = "stores = [{ id = 'main', provider = 'woocommerce', secret = 'hush', plans = { 7 = 'lifetime' } }]";

/// WooCommerce's order of one `product`, as it stood at `minute`.
fn order(request: RequestBuilder, product: u32, status: &str, minute: u32) -> RequestBuilder {
    let body = json!({
        "id": 1, "status": status, "currency": "EUR", "total": "49.00", "billing": { "email": "buyer@example.com" },
        "date_paid_gmt": "2025-01-15T11:00:00", "date_modified_gmt": format!("2025-01-15T11:{minute:02}:00"),
        "line_items": [{ "id": 1, "product_id": product, "quantity": 1 }],
    })
    .to_string();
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
