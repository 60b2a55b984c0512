//! The client API, its tokens and keys, the Composer repository, and `keystead-client` against this server.

pub mod air_gap;
mod api;
mod composer;
mod leases;
mod protocols;
mod rotation;
mod rust_client;
mod trials;

use base64::prelude::*;
use ed25519_dalek::{Signature, VerifyingKey};
use keystead::Clock;
use tempfile::NamedTempFile;

use crate::support::*;

const DAY: i64 = 86_400;

const PLANS: &str = r#"plans = [
    { id = "floating", product = "app", kind = "perpetual", lease_seconds = 60 },
    { id = "lenient", product = "app", kind = "subscription", duration_days = 30, grace_days = 7, features = { todos = "100" } },
    { id = "one-year", product = "app", kind = "perpetual", updates_days = 365 },
]"#;

async fn open_shop() -> Shop {
    let shop = Shop::open().await;
    shop.apply(PLANS).await;
    shop
}

fn now(shop: &Shop) -> i64 {
    shop.clock.now().timestamp()
}

/// A call for the product `app`, with `more` members added or replaced.
async fn call_with(shop: &Shop, route: &str, key: &str, fingerprint: &str, more: Value) -> Reply {
    let mut body = json!({ "key": key, "product": "app", "fingerprint": fingerprint });
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    shop.post_json(&format!("/v1/{route}"), &body).await
}

async fn call(shop: &Shop, route: &str, key: &str, fingerprint: &str) -> Reply {
    call_with(shop, route, key, fingerprint, json!({})).await
}

/// The claims of the token that a call must grant.
async fn granted(shop: &Shop, route: &str, key: &str, fingerprint: &str) -> Value {
    verified(shop, &text(&call(shop, route, key, fingerprint).await.expect(200).json(), "/token")).await.1
}

/// The code of the signed refusal that a call must get.
async fn refused(shop: &Shop, route: &str, key: &str, fingerprint: &str) -> String {
    proven_code(shop, call(shop, route, key, fingerprint).await).await
}

async fn proven_code(shop: &Shop, reply: Reply) -> String {
    assert_eq!(reply.header("content-type"), "application/problem+json", "{}", reply.text());
    let problem = reply.json();
    let (header, claims) = verified(shop, &text(&problem, "/proof")).await;
    assert_eq!(header["typ"], "refusal+jwt");
    assert_holds(&claims, json!({ "code": problem["code"], "exp": 1 }));
    assert_eq!((&problem["status"], problem.get("token")), (&json!(reply.status), None));
    text(&problem, "/code")
}

async fn published_keys(shop: &Shop) -> Vec<Value> {
    shop.get("/.well-known/jwks.json").await.expect(200).json()["keys"].as_array().unwrap().clone()
}

/// A JWT's header and claims, checked against the published keys without any of the server's code.
pub async fn verified(shop: &Shop, token: &str) -> (Value, Value) {
    let decode = |part: &str| BASE64_URL_SAFE_NO_PAD.decode(part).unwrap();
    let (signed, signature) = token.rsplit_once('.').unwrap();
    let (header, claims) = signed.split_once('.').unwrap();
    let [header, claims] = [header, claims].map(|part| serde_json::from_slice::<Value>(&decode(part)).unwrap());
    let jwk = published_keys(shop).await.into_iter().find(|jwk| jwk["kid"] == header["kid"]).unwrap();
    let key = VerifyingKey::try_from(decode(&text(&jwk, "/x")).as_slice()).unwrap();
    key.verify_strict(signed.as_bytes(), &Signature::from_slice(&decode(signature)).unwrap()).unwrap();
    (header, claims)
}

/// Whether an app that pins `public_key` accepts the Engine v1 payload in `reply`.
fn payload_verifies(reply: &Reply, public_key: &str) -> bool {
    let payload = file_of(&reply.body);
    program().args(["verify", path_of(&payload), "--public-key", public_key]).output().unwrap().status.success()
}

fn file_of(content: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    file
}

fn path_of(file: &NamedTempFile) -> &str {
    file.path().to_str().unwrap()
}
