//! The mail outbox, as the sender and operators use it.

use chrono::TimeDelta;
use serde_json::json;

use super::smtp::{Mailer, TIMEOUT, Unsent};
use crate::domain::event::{Actor, EventKind};
use crate::domain::mail::{Mail, retry_delay};
use crate::domain::page::{Page, PageRequest};
use crate::domain::text::make_storable;
use crate::domain::webhook::DeliveryStatus;
use crate::service::runtime::change::Change;
use crate::service::runtime::{catalog_cache, secrets};
use crate::service::{App, Entity, Error, Result};
use crate::store;
use crate::store::connection::with_timeout;

/// Longer than an attempt can take.
const LEASE: TimeDelta = TimeDelta::seconds(TIMEOUT.as_secs() as i64 + 5);

pub async fn list(app: &App, status: Option<DeliveryStatus>, page: PageRequest) -> Result<Page<Mail>> {
    Ok(store::mails::list(&app.pool, status, page).await?)
}

pub async fn send_again(app: &App, actor: &Actor, id: i64) -> Result<Mail> {
    super::ensure_on(app)?;
    let mut change = Change::begin(app, actor).await?;
    let now = change.now;
    let mail = store::mails::requeue(change.conn(), id, now).await?.ok_or(Error::NotFound(Entity::Mail))?;
    change.audit(EventKind::MailReplayed, &mail.recipient, json!({ "id": id, "kind": mail.kind }));
    change.commit().await?;
    app.mail_queued.notify_one();
    Ok(mail)
}

/// Takes the next due messages. Unless they are sent soon, they come up again.
pub async fn claim(app: &App, limit: usize) -> Result<Vec<Mail>> {
    let now = app.now();
    Ok(with_timeout(store::mails::claim(&app.pool, limit as i64, now, now + LEASE)).await?)
}

/// Makes one attempt, and stores how it went. False if the mail server is away.
pub async fn attempt(app: &App, mailer: &Mailer, mut mail: Mail) -> Result<bool> {
    let catalog = catalog_cache::current(app).await?;
    let outcome = match secrets::unseal_mail(app, &mail) {
        Ok(values) => mailer.send(app, &catalog, &mail.public_id, mail.kind, &mail.recipient, values).await,
        Err(error) => Err(Unsent::Malformed(error.to_string())),
    };
    let now = app.now();
    (mail.attempts, mail.attempted_at) = (mail.attempts + 1, Some(now));
    mail.error = outcome.as_ref().err().map(|unsent| make_storable(unsent.cause(), 500));
    let delay = match &outcome {
        Ok(()) | Err(Unsent::Malformed(_)) => None,
        Err(unsent) => retry_delay(mail.attempts, matches!(unsent, Unsent::Refused(_)), rand::random()),
    };
    (mail.status, mail.due_at) =
        DeliveryStatus::after_attempt(outcome.is_ok(), delay.map(|delay| now + delay), mail.due_at);
    with_timeout(store::mails::update(&app.pool, &mail)).await?;
    Ok(!matches!(outcome, Err(Unsent::Deferred(_))))
}
