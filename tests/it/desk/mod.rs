//! A day at the support desk, through the command line and the admin API.

mod by_hand;
mod finding;
mod privacy;
mod reissue;
mod typos;

use reqwest::{Method, RequestBuilder};

use crate::selling;
use crate::support::*;

/// With the API key `ops`, which may do anything, and a WooCommerce store that sells `lifetime` as product 7.
async fn open() -> Shop {
    open_with("").await
}

async fn open_with(settings: &str) -> Shop {
    let shop = Shop::with_settings(settings).await;
    shop.add_api_key("ops", &["admin", "licensario"]).await;
    shop.apply(selling::STORE).await;
    shop
}

/// `line` is like `POST /licenses`.
fn admin_request(shop: &Shop, line: &str, body: Value) -> RequestBuilder {
    let (method, path) = line.split_once(' ').unwrap();
    let request = shop.request(method.parse().unwrap(), &format!("/admin/api/v1{path}"));
    request.bearer_auth(format!("ops:{SECRET}")).body(body.to_string())
}

async fn admin(shop: &Shop, line: &str, body: Value) -> Reply {
    send(admin_request(shop, line, body)).await
}

async fn client(shop: &Shop, route: &str, key: &str, fingerprint: &str) -> Reply {
    shop.post_json(&format!("/v1/{route}"), &json!({ "key": key, "product": "app", "fingerprint": fingerprint })).await
}

async fn deliver(shop: &Shop, order: &Value) {
    send(selling::signed(shop.request(Method::POST, "/stores/main"), order)).await.expect(200);
}

/// The keys that `license list` shows, newest first.
async fn listed(shop: &Shop, flags: &[&str]) -> Vec<String> {
    let list = shop.run(&[&["license", "list"], flags].concat()).await;
    list.as_array().unwrap().iter().map(|license| text(license, "/key")).collect()
}
