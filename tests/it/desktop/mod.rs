//! Desktop apps: publishing, feeds, rollouts and storage.

mod feeds;
mod publishing;
mod storage;

use base64::prelude::*;
use sha2::{Digest, Sha512};
use tempfile::TempDir;

use crate::support::*;

const PAINT: &str = r#"
products = [{ id = "paint", name = "Paint", type = "app" }]
plans = [
    { id = "paint", product = "paint", kind = "subscription", duration_days = 30 },
    { id = "paint-trial", product = "paint", kind = "trial", duration_days = 14 },
]
"#;

async fn open() -> Shop {
    let shop = Shop::open().await;
    shop.apply(PAINT).await;
    shop
}

/// What electron-builder leaves, with one file.
fn build(manifest: &str, version: &str, name: &str, content: &[u8]) -> TempDir {
    let (folder, sha512) = (tempfile::tempdir().unwrap(), BASE64_STANDARD.encode(Sha512::digest(content)));
    let listing = format!("version: {version}\nfiles:\n  - url: {name}\n    sha512: {sha512}\n");
    std::fs::write(folder.path().join(manifest), listing).unwrap();
    std::fs::write(folder.path().join(name), content).unwrap();
    folder
}

/// Its installer holds its version.
fn windows(version: &str) -> TempDir {
    build("latest.yml", version, &format!("Paint Setup {version}.exe"), version.as_bytes())
}

fn publish(folder: &TempDir) -> [&str; 5] {
    ["release", "publish", folder.path().to_str().unwrap(), "--product", "paint"]
}

fn yaml(reply: Reply) -> Value {
    yaml_serde::from_slice(&reply.expect(200).body).unwrap()
}

async fn feed(shop: &Shop, key: &str, name: &str) -> Value {
    yaml(shop.get(&format!("/feeds/paint/{key}/electron/{name}.yml")).await)
}
