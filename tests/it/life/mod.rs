//! Ordinary events in a license's life, across the protocols, and licenses with very many seats.

mod dates;
mod large;
mod records;
mod seats;

use reqwest::Method;

use crate::console::browser::Browser;
use crate::support::*;

const PLANS: &str = r#"plans = [
    { id = "one-year", product = "app", kind = "perpetual", updates_days = 365 },
    { id = "month-of-updates", product = "app", kind = "subscription", duration_days = 30, updates_days = 30 },
    { id = "floating", product = "app", kind = "perpetual", seats = 200, lease_seconds = 60 },
    { id = "rebinding", product = "app", kind = "perpetual", seats = 2, allow_rebind = true },
    { id = "sticky", product = "app", kind = "perpetual", deactivations_per_month = 1 },
    { id = "campus", product = "app", kind = "perpetual", seats = "unlimited" },
    { id = "site", product = "maps", kind = "perpetual" },
    { id = "agency", product = "maps", kind = "perpetual", free_staging = true },
    { id = "maps-trial", product = "maps", kind = "trial", duration_days = 14 },
]"#;

/// With the licensed plugin `maps`, and the API key `ops`, which may do anything.
async fn open() -> Shop {
    let shop = Shop::open().await;
    shop.publish_plugin("maps", "Version: 2.0\nRequire License: yes", &[]).await;
    shop.apply(PLANS).await;
    shop.add_api_key("ops", &["admin", "licensario", "plesk"]).await;
    shop
}

async fn client(shop: &Shop, route: &str, key: &str, fingerprint: &str) -> Reply {
    shop.post_json(&format!("/v1/{route}"), &json!({ "key": key, "product": "app", "fingerprint": fingerprint })).await
}

/// `rest` follows the license's own path.
async fn admin(shop: &Shop, method: Method, key: &str, rest: &str, body: Value) -> Reply {
    let path = format!("/admin/api/v1/licenses/{}{rest}", shop.show(key).await["id"]);
    send(shop.request(method, &path).bearer_auth(format!("ops:{SECRET}")).body(body.to_string())).await
}

fn query(fields: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

/// A call to UpdatePulse's License API for `maps`.
async fn site(shop: &Shop, action: &str, key: &str, domain: &str) -> Reply {
    let fields = [("action", action), ("license_key", key), ("package_slug", "maps"), ("allowed_domains", domain)];
    shop.get(&format!("/updatepulse-server-license-api/?{}", query(&fields))).await
}

async fn signature(shop: &Shop, key: &str, domain: &str) -> String {
    text(&site(shop, "activate", key, domain).await.expect(200).json(), "/license_signature")
}

async fn metadata(shop: &Shop, key: &str, signature: &str) -> Value {
    let package = "action=get_metadata&package_id=maps&update_type=Plugin";
    let license = query(&[("license_key", key), ("license_signature", signature)]);
    shop.get(&format!("/updatepulse-server-update-api/?{package}&{license}")).await.expect(200).json()
}

async fn portal<'a>(shop: &'a Shop, key: &str) -> Browser<'a> {
    let browser = Browser::new(shop).await;
    browser.post("/portal", &[("key", key)]).await.expect(303);
    browser
}

/// The license's last day, and its update window's.
async fn days(shop: &Shop, key: &str) -> [Option<String>; 2] {
    let license = shop.show(key).await;
    ["expires_at", "updates_until"].map(|name| license[name].as_str().map(|time| time[..10].to_owned()))
}

fn day(date: &str) -> Option<String> {
    Some(date.to_owned())
}
