//! UpdatePulse's APIs, as its clients and a vendor's scripts use them.

mod browse;
mod commands;
mod downloads_setting;
mod git;
mod library;
mod nonces;
mod packages;
mod product_type;
mod records;
mod seats;
mod updates;

use keystead::Clock;
use reqwest::Method;

use crate::support::*;

const LICENSE_API: &str = "/updatepulse-server-license-api/";
const TOKEN_API: &str = "/updatepulse-server-token/";
const SITE: &str = "shop.example.com";

type Fields<'a> = &'a [(&'a str, &'a str)];

fn encode(fields: Fields) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

async fn post(shop: &Shop, path: &str, fields: Fields<'_>) -> Reply {
    let request = shop.request(Method::POST, path).header("content-type", "application/x-www-form-urlencoded");
    send(request.body(encode(fields))).await
}

/// The status and the error's code.
#[track_caller]
fn refusal(reply: Reply) -> String {
    format!("{} {}", reply.status, text(&reply.json(), "/code"))
}

/// Runs one of the old commands.
async fn wp(shop: &Shop, arguments: &[&str]) -> Value {
    shop.run(&[&["updatepulse"], arguments].concat()).await
}

/// The fields that sign `payload` for a key, at this moment.
async fn credentials(shop: &Shop, key: &str, payload: Value) -> String {
    let now = shop.clock.now().timestamp().to_string();
    let signed = wp(shop, &["build_nonce_api_signature", key, SECRET, &now, &payload.to_string()]).await;
    encode(&[("api_credentials", &text(&signed, "/credentials")), ("api_signature", &text(&signed, "/signature"))])
}

/// A vendor's script, with a key and a token of its own.
struct Script<'a> {
    shop: &'a Shop,
    token: String,
}

impl<'a> Script<'a> {
    async fn new(shop: &'a Shop, key: &str, scopes: &[&str]) -> Self {
        shop.add_api_key(key, scopes).await;
        let api = scopes[0].split(':').next().unwrap();
        let signed = credentials(shop, key, json!({ "api": api })).await;
        Self {
            shop,
            token: text(&post(shop, &format!("{TOKEN_API}?{signed}"), &[("api", api)]).await.json(), "/nonce"),
        }
    }

    async fn admin(shop: &'a Shop) -> Self {
        Self::new(shop, "admin", &["license:all", "license:other"]).await
    }

    async fn call(&self, action: &str, key: &str, fields: Fields<'_>) -> Reply {
        post(
            self.shop,
            LICENSE_API,
            &[&[("action", action), ("license_key", key), ("api_token", &self.token)], fields].concat(),
        )
        .await
    }

    /// Adds a license for the plugin `app`.
    async fn add(&self, key: &str, fields: Fields<'_>) -> Value {
        let usual = [
            ("email", "a@example.com"),
            ("date_created", "2030-01-01"),
            ("package_slug", "app"),
            ("package_type", "plugin"),
        ];
        self.call("add", key, &[&usual, fields].concat()).await.expect(200).json()
    }
}

async fn seat(shop: &Shop, action: &str, key: &str, site: &str) -> Reply {
    let fields = [("action", action), ("license_key", key), ("package_slug", "app"), ("allowed_domains", site)];
    shop.get(&format!("{LICENSE_API}?{}", encode(&fields))).await
}

/// Activates [`SITE`], and returns the signature.
async fn activate(shop: &Shop, key: &str) -> String {
    text(&seat(shop, "activate", key, SITE).await.expect(200).json(), "/license_signature")
}

async fn check(shop: &Shop, key: &str) -> Reply {
    post(shop, LICENSE_API, &[("action", "check"), ("license_key", key)]).await
}

async fn metadata(shop: &Shop, slug: &str, fields: Fields<'_>) -> Reply {
    let usual = [("action", "get_metadata"), ("package_id", slug), ("update_type", "Plugin")];
    shop.get(&format!("/updatepulse-server-update-api/?{}", encode(&[&usual, fields].concat()))).await
}

async fn licensed_metadata(shop: &Shop, key: &str, signature: &str) -> Value {
    metadata(shop, "app", &[("license_key", key), ("license_signature", signature)]).await.expect(200).json()
}

async fn download(shop: &Shop, metadata: &Value) -> Reply {
    shop.get(&text(metadata, "/download_url")).await
}
