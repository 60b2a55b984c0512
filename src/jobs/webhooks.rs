//! Delivers the outbox. Each endpoint has a task of its own, so a slow receiver delays no other.

use std::collections::HashMap;
use std::convert::Infallible;
use std::time::Duration;

use chrono::TimeDelta;
use tokio::task::{AbortHandle, JoinSet};

use super::outbound::Outbound;
use crate::crypto::mac::hmac_sha256;
use crate::domain::webhook::{Answer, Delivery, Webhook};
use crate::formats::updatepulse::record::action;
use crate::service::notifications::webhooks;
use crate::service::runtime::catalog_cache;
use crate::service::{App, Result};

const AT_ONCE: u32 = 8;
const TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than an attempt can take.
const LEASE: TimeDelta = TimeDelta::seconds(15);
/// For retries, and for what other processes have queued.
const POLL: Duration = Duration::from_millis(500);

pub async fn run(app: &App) -> Infallible {
    // Made at the first delivery: it loads the system's certificates.
    let mut outbound = None;
    let (mut tasks, mut by_endpoint) = (JoinSet::new(), HashMap::<i64, AbortHandle>::new());
    loop {
        while tasks.try_join_next().is_some() {}
        by_endpoint.retain(|_, task| !task.is_finished());
        for id in webhooks::with_work(app).await.unwrap_or_default() {
            let outbound = outbound.get_or_insert_with(|| Outbound::new(app.settings.webhooks_allow_private, TIMEOUT));
            by_endpoint.entry(id).or_insert_with(|| {
                let (app, outbound) = (app.clone(), outbound.clone());
                tasks.spawn(async move {
                    if let Err(error) = drain(&app, &outbound, id).await {
                        tracing::warn!(webhook = id, "deliveries were interrupted: {error}");
                    }
                })
            });
        }
        // The pause keeps a busy server from looking again after every commit.
        tokio::time::sleep(Duration::from_millis(20)).await;
        let _ = tokio::time::timeout(POLL, app.delivery_queued.notified()).await;
    }
}

async fn drain(app: &App, outbound: &Outbound, id: i64) -> Result<()> {
    loop {
        let catalog = catalog_cache::current(app).await?;
        let Some(webhook) = catalog.webhooks.iter().find(|webhook| webhook.id == id) else { return Ok(()) };
        let deliveries = webhooks::claim(app, id, AT_ONCE, LEASE).await?;
        if deliveries.is_empty() {
            return Ok(());
        }
        let attempts = deliveries.into_iter().map(|delivery| send(app, outbound, webhook, delivery));
        webhooks::settle(app, futures_util::future::join_all(attempts).await).await?;
    }
}

async fn send(
    app: &App,
    outbound: &Outbound,
    webhook: &Webhook,
    delivery: Delivery,
) -> (Delivery, Result<Answer, String>) {
    let body = webhooks::payload(app, &delivery).to_string();
    let signature = hex::encode(hmac_sha256(webhook.secret.as_bytes(), &[body.as_bytes()]));
    let headers = [
        ("X-UpdatePulse-Action", action(delivery.topic)),
        ("X-UpdatePulse-Signature-256", format!("sha256={signature}")),
        ("X-Keystead-Delivery", delivery.public_id.clone()),
    ];
    (delivery, outbound.post_json(&webhook.url, headers, body).await)
}
