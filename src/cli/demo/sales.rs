//! The two protocols that sell licenses. They share one API key.

use chrono::TimeDelta;

use super::{ACTOR, CUSTOMER, PLAN, curl, step};
use crate::crypto::random;
use crate::domain::api_key::{ApiKeyDraft, Scope};
use crate::service::App;
use crate::service::access::api_keys;
use crate::service::runtime::catalog_cache::Catalog;

const KEY: &str = "demo-sales";

pub async fn seed(app: &App) -> anyhow::Result<()> {
    let (id, scopes) = (KEY.to_owned(), vec![Scope::Licensario, Scope::Plesk]);
    api_keys::create(app, &ACTOR, &ApiKeyDraft { id, secret: random::secret(), scopes, allowed_ips: Vec::new() })
        .await?;
    Ok(())
}

pub fn tour(app: &App, catalog: &Catalog) -> String {
    let Some(secret) = catalog.api_keys.get(KEY).map(|key| &key.secret) else { return String::new() };
    let meter = format!("/api/v1/users/external/{CUSTOMER}/features/reports/alloc");
    let credentials = format!("-H 'ISV_API_KEY: {KEY}' -H 'ISV_API_SECRET: {secret}'");
    let [start, expiry] = [0, 40].map(|days| (app.now() + TimeDelta::days(days)).format("%d/%m/%Y"));
    let order = format!(
        "APS_ACTION=PURCHASE&PURCHASE_ID=1001&PRODUCT_ID={PLAN}&START_DATE={start}&EXPIRY_DATE={expiry}&REG_NAME=demo"
    );
    [
        step(
            "Licensario: count usage of a feature, then read what is left",
            &[curl(app, &meter, &format!("{credentials} -d amount=2.5")), curl(app, &meter, &credentials)],
        ),
        step(
            "Plesk: buy a license as its store would",
            &[curl(app, "/plesk/ka", &format!("-u {KEY}:{secret} -d '{order}'"))],
        ),
    ]
    .join("\n\n")
}
