//! A store, and a purchase that is signed as Stripe would sign it.

use serde_json::json;

use super::{ACTOR, PLAN, curl, step};
use crate::crypto::random;
use crate::domain::store::{Provider, StoreDraft};
use crate::formats::stores::sign_as_stripe;
use crate::service::App;
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::sales::stores;

const STORE: &str = "demo";

pub async fn seed(app: &App) -> anyhow::Result<()> {
    let draft = StoreDraft {
        id: STORE.to_owned(),
        provider: Some(Provider::Stripe),
        secret: Some(random::secret()),
        ..StoreDraft::default()
    };
    stores::add(app, &ACTOR, &draft).await?;
    Ok(())
}

pub fn tour(app: &App, catalog: &Catalog) -> String {
    let Some(store) = catalog.stores.get(STORE) else { return String::new() };
    let (now, id) = (app.now(), random::hex::<12>());
    let session = json!({
        "id": format!("cs_{id}"), "payment_intent": format!("pi_{id}"), "payment_status": "paid", "amount_total": 9900, "currency": "usd",
        "metadata": { "keystead_plan": PLAN }, "customer_details": { "email": "buyer@example.com" },
    });
    let event = json!({ "type": "checkout.session.completed", "livemode": true, "created": now.timestamp(), "data": { "object": session } });
    let signature = sign_as_stripe(event.to_string().as_bytes(), &store.secret, now);
    step(
        &format!(
            "Stripe: a purchase, signed for five minutes. Its key then shows at {}/portal/order/cs_{id}",
            app.public_url
        ),
        &[curl(app, &format!("/stores/{STORE}"), &format!("-H 'Stripe-Signature: {signature}' -d '{event}'"))],
    )
}
