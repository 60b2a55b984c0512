//! The admin API, and the customer portal.

use super::{ACTOR, PLAN, curl, step};
use crate::crypto::random;
use crate::domain::api_key::{ApiKeyDraft, Scope};
use crate::domain::license::License;
use crate::service::App;
use crate::service::access::api_keys;
use crate::service::runtime::catalog_cache::Catalog;

const KEY: &str = "demo-admin";

pub async fn seed(app: &App) -> anyhow::Result<()> {
    let key = ApiKeyDraft {
        id: KEY.to_owned(),
        secret: random::secret(),
        scopes: vec![Scope::Admin],
        allowed_ips: Vec::new(),
    };
    api_keys::create(app, &ACTOR, &key).await?;
    Ok(())
}

pub fn tour(app: &App, catalog: &Catalog, license: &License) -> String {
    let url = &app.public_url;
    let portal = format!("# Customer portal: open {url}/portal and enter {}", license.key);
    let Some(key) = catalog.api_keys.get(KEY) else { return portal };
    let bearer = format!("-H 'Authorization: Bearer {KEY}:{}'", key.secret);
    let sale = format!(
        r#"{bearer} -H 'Idempotency-Key: order-1042' -H 'Content-Type: application/json' -d '{{"plan":"{PLAN}","name":"Acme Ltd"}}'"#
    );
    let commands =
        [curl(app, "/admin/api/v1/licenses", &sale), curl(app, "/admin/api/v1/licenses?q=acme&limit=1", &bearer)];
    let title =
        format!("Admin API: issue a license, once however often it is sent, then find it (reference: {url}/docs)");
    format!("{}\n\n{portal}", step(&title, &commands))
}
