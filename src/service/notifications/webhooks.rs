//! Webhook endpoints, and the outbox as the sender and operators use it.

use std::time::Duration;

use chrono::TimeDelta;
use serde_json::{Value, json};

use crate::domain::event::{Actor, EventKind};
use crate::domain::page::{Page, PageRequest};
use crate::domain::text::make_storable;
use crate::domain::webhook::{
    Answer, Delivery, DeliveryStatus, Topic, Webhook, WebhookChanges, WebhookDraft, retry_delay,
};
use crate::service::licensing::seat_lists;
use crate::service::runtime::catalog_cache;
use crate::service::runtime::change::Change;
use crate::service::runtime::secrets;
use crate::service::{App, Entity, Error, Result};
use crate::store;
use crate::store::connection::with_timeout;
use crate::store::deliveries::NewDelivery;
use crate::store::webhooks::SealedWebhook;

const UNKNOWN: Error = Error::NotFound(Entity::Webhook);
const NO_DELIVERY: Error = Error::NotFound(Entity::Delivery);
/// How long a test waits for its answer, and how often it looks.
const TEST_WAIT: Duration = Duration::from_secs(3);
const TEST_POLL: Duration = Duration::from_millis(100);

/// A delivery with what it sends and what came back.
#[derive(serde::Serialize, utoipa::ToSchema)]
pub struct DeliveryDetail {
    #[serde(flatten)]
    pub delivery: Delivery,
    /// The request's body.
    #[schema(value_type = Object)]
    pub payload: Value,
    /// The first 2 KiB of the latest answer's body.
    pub response_body: Option<String>,
}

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
    ensure_url_is_free(change, &webhook.url, None).await?;
    save_in(change, webhook).await?;
    let stored = store::webhooks::all(change.conn()).await?.into_iter().find(|stored| stored.url == webhook.url);
    secrets::unseal_webhook(change.app, stored.ok_or(UNKNOWN)?)
}

/// The endpoint keeps its id and its log. Deliveries that wait go to the new URL, signed with the new secret.
pub async fn edit(app: &App, actor: &Actor, id: i64, changes: WebhookChanges) -> Result<Webhook> {
    let mut change = Change::begin(app, actor).await?;
    if let Some(url) = &changes.url {
        ensure_url_is_free(&mut change, url, Some(id)).await?;
    }
    let before = secrets::unseal_webhook(app, store::webhooks::lock(change.conn(), id).await?.ok_or(UNKNOWN)?)?;
    let draft = WebhookDraft {
        url: changes.url.unwrap_or_else(|| before.url.clone()),
        secret: changes.secret.unwrap_or_else(|| before.secret.clone()),
        events: changes.events.unwrap_or_else(|| before.events.clone()),
    };
    draft.check()?;
    let sealed = secrets::seal_webhook(app, &draft);
    let after =
        Webhook { url: draft.url.clone(), secret: draft.secret.clone(), events: draft.events.clone(), ..before };
    if after != before {
        store::webhooks::update(change.conn(), id, &draft, &sealed).await?;
        let (new_url, new_secret) = (after.url != before.url, after.secret != before.secret);
        let detail = json!({ "id": id, "events": after.events, "new_url": new_url, "new_secret": new_secret });
        change.audit(EventKind::WebhookSaved, &without_secrets(&after.url), detail);
        change.commit().await?;
    }
    Ok(after)
}

/// No other change can take the URL before this one ends.
async fn ensure_url_is_free(change: &mut Change<'_>, url: &str, own_id: Option<i64>) -> Result<()> {
    store::connection::advisory_lock(change.conn(), "new webhook").await?;
    let is_other = |stored: &SealedWebhook| stored.url == url && Some(stored.id) != own_id;
    if store::webhooks::all(change.conn()).await?.iter().any(is_other) {
        return Err(Error::Conflict("a webhook with this URL already exists".to_owned()));
    }
    Ok(())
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

pub async fn delivery(app: &App, id: i64) -> Result<DeliveryDetail> {
    let mut delivery = store::deliveries::find(&app.pool, id).await?.ok_or(NO_DELIVERY)?;
    fill_content(app, &mut delivery).await?;
    Ok(DeliveryDetail { payload: payload(app, &delivery), response_body: delivery.response_body.clone(), delivery })
}

/// The body of a delivery's request.
pub fn payload(app: &App, delivery: &Delivery) -> Value {
    json!({
        "event": delivery.topic,
        "description": delivery.description,
        "content": delivery.content,
        "origin": app.public_url,
        "timestamp": delivery.created_at.timestamp(),
    })
}

/// Queues a message that reports no change, and waits a little for a running server to send it.
pub async fn send_test(app: &App, actor: &Actor, webhook_id: i64) -> Result<DeliveryDetail> {
    let mut change = Change::begin(app, actor).await?;
    let webhook = change.catalog.webhooks.iter().find(|webhook| webhook.id == webhook_id).ok_or(UNKNOWN)?;
    let (subject, now) = (without_secrets(&webhook.url), change.now);
    let test = NewDelivery {
        webhook_id,
        topic: Topic::Test,
        description: "This is a test. Nothing has changed.".to_owned(),
        content: json!({ "webhook_id": webhook_id }).to_string(),
    };
    let id = store::deliveries::insert_one(change.conn(), &test, now).await?.ok_or(UNKNOWN)?;
    change.audit(EventKind::WebhookTested, &subject, json!({ "id": webhook_id }));
    change.commit().await?;
    app.delivery_queued.notify_one();

    let deadline = tokio::time::Instant::now() + TEST_WAIT;
    loop {
        tokio::time::sleep(TEST_POLL).await;
        let detail = delivery(app, id).await?;
        if detail.delivery.attempts > 0 || tokio::time::Instant::now() >= deadline {
            return Ok(detail);
        }
    }
}

/// Sends a delivery again, under the same delivery id.
pub async fn replay(app: &App, actor: &Actor, id: i64) -> Result<Delivery> {
    let mut change = Change::begin(app, actor).await?;
    let now = change.now;
    let delivery = store::deliveries::requeue(change.conn(), id, now).await?.ok_or(NO_DELIVERY)?;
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
    for delivery in &mut due {
        fill_content(app, delivery).await?;
    }
    Ok(due)
}

async fn fill_content(app: &App, delivery: &mut Delivery) -> Result<()> {
    if delivery.topic.family() == "license" {
        for part in ["", "/new", "/original"] {
            if let Some(license) = delivery.content.pointer_mut(part) {
                fill_domains(app, license).await?;
            }
        }
    }
    Ok(())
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

/// Stores each attempt's outcome: the receiver's answer, or why there was none.
pub async fn settle(app: &App, attempts: Vec<(Delivery, Result<Answer, String>)>) -> Result<()> {
    let now = app.now();
    let settle = |(mut delivery, outcome): (Delivery, Result<Answer, String>)| {
        delivery.attempts += 1;
        delivery.attempted_at = Some(now);
        let answer = outcome.as_ref().ok();
        delivery.response_status = answer.map(|answer| i32::from(answer.status));
        delivery.response_body = answer
            .filter(|answer| !answer.body.is_empty())
            .map(|answer| make_storable(&String::from_utf8_lossy(&answer.body), Answer::KEPT_BYTES));
        delivery.error = match outcome.map(|answer| answer.status) {
            Ok(200..=299) => None,
            Ok(status @ 300..=399) => Some(format!("the receiver answered {status}; redirects are not followed")),
            Ok(status) => Some(format!("the receiver answered {status}")),
            Err(cause) => Some(make_storable(&cause, 500)),
        };
        let retry_at = retry_delay(delivery.attempts, rand::random())
            .filter(|_| delivery.topic != Topic::Test)
            .map(|delay| now + delay);
        (delivery.status, delivery.due_at) =
            DeliveryStatus::after_attempt(delivery.error.is_none(), retry_at, delivery.due_at);
        delivery
    };
    let settled: Vec<_> = attempts.into_iter().map(settle).collect();
    Ok(with_timeout(store::deliveries::update(&app.pool, &settled)).await?)
}

/// For the audit trail. The path that stays is hidden from other roles than admin when it is shown.
fn without_secrets(url: &str) -> String {
    url::Url::parse(url).map(|url| format!("{}{}", url.origin().ascii_serialization(), url.path())).unwrap_or_default()
}
