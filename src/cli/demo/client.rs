use serde_json::json;

use super::{curl, program, step};
use crate::cli::output::shell_word;
use crate::domain::license::License;
use crate::service::App;
use crate::service::runtime::catalog_cache::Catalog;

pub fn tour(app: &App, catalog: &Catalog, license: &License) -> anyhow::Result<String> {
    let machine = json!({ "key": license.key, "product": license.product, "fingerprint": "my-laptop" });
    let mut report = machine.clone();
    report["feature"] = "reports".into();
    let call = |route: &str, body: &serde_json::Value| {
        curl(app, route, &format!("-H 'Content-Type: application/json' -d {}", shell_word(&body.to_string())))
    };
    let key = shell_word(&catalog.keyring.current(app.now())?.public_key());
    let verify = format!("{} | {} verify - --public-key {key}", call("/v1/validate", &machine), program());
    Ok([
        step(
            "Client API: activate a machine, and get its license as a standard JWT",
            &[call("/v1/activate", &machine)],
        ),
        step("Check in, and verify the token offline", &[verify]),
        step("Count one use of a metered feature", &[call("/v1/usage", &report)]),
    ]
    .join("\n\n"))
}
