use serde_json::json;

use super::{curl, program, step};
use crate::cli::output::shell_word;
use crate::domain::license::License;
use crate::service::App;
use crate::service::runtime::catalog_cache::Catalog;

pub fn tour(app: &App, catalog: &Catalog, license: &License) -> anyhow::Result<String> {
    let body = json!({ "license_id": license.key, "product_id": license.product, "fingerprint_hash": "my-laptop" });
    let body = format!("-H 'Content-Type: application/json' -d {}", shell_word(&body.to_string()));
    let call = |action: &str| curl(app, &format!("/license_api.php?action={action}"), &body);
    let key = catalog.keyring.get(&catalog.product(&license.product)?.signing_key)?.public_key();
    Ok([
        step("Engine v1: activate a machine, and get an Ed25519-signed license", &[call("activate")]),
        step(
            "Verify that license offline",
            &[format!("{} | {} verify - --public-key {}", call("activate"), program(), shell_word(&key))],
        ),
        step("Check in, and learn of the latest version", &[call("validate")]),
    ]
    .join("\n\n"))
}
