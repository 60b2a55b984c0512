//! Webhook endpoints, and the outbox as the sender and operators use it.

use chrono::TimeDelta;
use serde_json::{Value, json};

use crate::domain::event::{Actor, EventKind};
use crate::domain::page::{Page, PageRequest};
use crate::domain::text::make_storable;
use crate::domain::webhook::{Delivery, DeliveryStatus, Webhook, WebhookDraft, retry_delay};
use crate::service::licensing::seat_lists;
use crate::service::runtime::catalog_cache;
use crate::service::runtime::change::Change;
use crate::service::runtime::secrets;
use crate::service::{App, Entity, Error, Result};
use crate::store;
use crate::store::connection::with_timeout;
use crate::store::webhooks::SealedWebhook;

const UNKNOWN: Error = Error::NotFound(Entity::Webhook);

/// Creates the endpoint with this URL, or sets its secret and events.
pub async fn save(app: &App, actor: &Actor, webhook: &WebhookDraft) -> Result<Webhook> {
    webhook.check()?;
    let mut change = Change::begin(app, actor).await?;
    save_in(&mut change, webhook).await?;
    change.commit().await?;
    catalog_cache::current(app).await?.webhooks.iter().find(|stored| stored.url == webhook.url).cloned().ok_or(UNKNOWN)
}

/// Refuses a URL that has an endpoint already, whose receiver would not know the new secret.
pub(in crate::service) async fn create_in(change: &mut Change<'_>, webhook: &WebhookDraft) -> Result<Webhook> {
    webhook.check()?;
    store::connection::advisory_lock(change.conn(), "new webhook").await?;
    let has_url = |stored: &SealedWebhook| stored.url == webhook.url;
    if store::webhooks::all(change.conn()).await?.iter().any(has_url) {
        return Err(Error::Conflict("a webhook with this URL already exists".to_owned()));
    }
    save_in(change, webhook).await?;
    let stored = store::webhooks::all(change.conn()).await?.into_iter().find(has_url);
    secrets::unseal_webhook(change.app, stored.ok_or(UNKNOWN)?)
}

/// Whether anything differed.
pub(in crate::service) async fn save_in(change: &mut Change<'_>, webhook: &WebhookDraft) -> Result<bool> {
    let is_same = |stored: &Webhook| {
        (&stored.url, &stored.secret, &stored.events) == (&webhook.url, &webhook.secret, &webhook.events)
    };
    if change.catalog.webhooks.iter().any(is_same) {
        return Ok(false);
    }
    let (sealed, now) = (secrets::seal_webhook(change.app, webhook), change.now);
    let id = store::webhooks::save(change.conn(), webhook, &sealed, now).await?;
    change.audit(
        EventKind::WebhookSaved,
        &without_secrets(&webhook.url),
        json!({ "id": id, "events": webhook.events }),
    );
    Ok(true)
}

/// Its deliveries, waiting or finished, go with it.
pub async fn delete(app: &App, actor: &Actor, id: i64) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    let url = store::webhooks::delete(change.conn(), id).await?.ok_or(UNKNOWN)?;
    change.audit(EventKind::WebhookDeleted, &without_secrets(&url), json!({ "id": id }));
    change.commit().await
}

pub async fn deliveries(
    app: &App,
    webhook_id: Option<i64>,
    status: Option<DeliveryStatus>,
    page: PageRequest,
) -> Result<Page<Delivery>> {
    Ok(store::deliveries::list(&app.pool, webhook_id, status, page).await?)
}

/// Sends a delivery again, under the same delivery id.
pub async fn replay(app: &App, actor: &Actor, id: i64) -> Result<Delivery> {
    let mut change = Change::begin(app, actor).await?;
    let now = change.now;
    let delivery =
        store::deliveries::requeue(change.conn(), id, now).await?.ok_or(Error::NotFound(Entity::Delivery))?;
    change.audit(EventKind::DeliveryReplayed, &delivery.public_id, json!({ "id": id, "event": delivery.topic }));
    change.commit().await?;
    app.delivery_queued.notify_one();
    Ok(delivery)
}

/// The ids of endpoints that have a delivery due.
pub async fn with_work(app: &App) -> Result<Vec<i64>> {
    Ok(with_timeout(store::deliveries::webhooks_with_work(&app.pool, app.now())).await?)
}

/// Takes an endpoint's next due deliveries. Unless they are settled within `lease`, they come up again.
pub async fn claim(app: &App, webhook_id: i64, limit: u32, lease: TimeDelta) -> Result<Vec<Delivery>> {
    let now = app.now();
    let mut due = with_timeout(store::deliveries::claim(&app.pool, webhook_id, limit.into(), now, now + lease)).await?;
    for delivery in due.iter_mut().filter(|delivery| delivery.topic.family() == "license") {
        for part in ["", "/new", "/original"] {
            if let Some(license) = delivery.content.pointer_mut(part) {
                fill_domains(app, license).await?;
            }
        }
    }
    Ok(due)
}

/// A long list of seats is not stored with each delivery, but read as it is sent.
async fn fill_domains(app: &App, record: &mut Value) -> Result<()> {
    let id = record.get("id").and_then(Value::as_str).and_then(|id| id.parse().ok());
    if let (Some(id), Some(domains @ Value::Null)) = (id, record.get_mut("allowed_domains")) {
        let seats = seat_lists::all(app, id).await?;
        *domains = seats.into_iter().filter(|seat| !seat.reserved).map(|seat| seat.name).collect();
    }
    Ok(())
}

/// Stores each attempt's outcome: the receiver's status, or why there was none.
pub async fn settle(app: &App, attempts: Vec<(Delivery, Result<u16, String>)>) -> Result<()> {
    let now = app.now();
    let settle = |(mut delivery, outcome): (Delivery, Result<u16, String>)| {
        delivery.attempts += 1;
        delivery.attempted_at = Some(now);
        delivery.response_status = outcome.as_ref().ok().map(|status| i32::from(*status));
        delivery.error = match outcome {
            Ok(200..=299) => None,
            Ok(status @ 300..=399) => Some(format!("the receiver answered {status}; redirects are not followed")),
            Ok(status) => Some(format!("the receiver answered {status}")),
            Err(cause) => Some(make_storable(&cause, 500)),
        };
        let retry_at = retry_delay(delivery.attempts, rand::random()).map(|delay| now + delay);
        (delivery.status, delivery.due_at) =
            DeliveryStatus::after_attempt(delivery.error.is_none(), retry_at, delivery.due_at);
        delivery
    };
    let settled: Vec<_> = attempts.into_iter().map(settle).collect();
    Ok(with_timeout(store::deliveries::update(&app.pool, &settled)).await?)
}

/// Receivers often keep a token in the URL's user name or query.
pub fn without_secrets(url: &str) -> String {
    url::Url::parse(url).map(|url| format!("{}{}", url.origin().ascii_serialization(), url.path())).unwrap_or_default()
}
