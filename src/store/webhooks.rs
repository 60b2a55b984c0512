use super::rows::from_row;
use super::{Db, Result};
use crate::domain::time::Time;
use crate::domain::webhook::WebhookDraft;

pub struct SealedWebhook {
    pub id: i64,
    pub url: String,
    pub sealed_secret: Vec<u8>,
    pub events: Vec<String>,
    pub created_at: Time,
}

from_row!(SealedWebhook { id, url, sealed_secret, events, created_at });

pub async fn all(db: impl Db<'_>) -> Result<Vec<SealedWebhook>> {
    sqlx::query_as("SELECT * FROM webhooks ORDER BY id").fetch_all(db).await
}

/// An endpoint is known by its URL. Returns its id.
pub async fn save(db: impl Db<'_>, webhook: &WebhookDraft, sealed_secret: &[u8], now: Time) -> Result<i64> {
    sqlx::query_scalar(
        "INSERT INTO webhooks (url, sealed_secret, events, created_at) VALUES ($1, $2, $3, $4)
         ON CONFLICT (url) DO UPDATE SET sealed_secret = $2, events = $3 RETURNING id",
    )
    .bind(&webhook.url)
    .bind(sealed_secret)
    .bind(&webhook.events)
    .bind(now)
    .fetch_one(db)
    .await
}

pub async fn lock(db: impl Db<'_>, id: i64) -> Result<Option<SealedWebhook>> {
    sqlx::query_as("SELECT * FROM webhooks WHERE id = $1 FOR NO KEY UPDATE").bind(id).fetch_optional(db).await
}

pub async fn update(db: impl Db<'_>, id: i64, webhook: &WebhookDraft, sealed_secret: &[u8]) -> Result<()> {
    let query = sqlx::query("UPDATE webhooks SET url = $2, sealed_secret = $3, events = $4 WHERE id = $1");
    query.bind(id).bind(&webhook.url).bind(sealed_secret).bind(&webhook.events).execute(db).await.map(drop)
}

/// Its deliveries go with it. Returns its URL.
pub async fn delete(db: impl Db<'_>, id: i64) -> Result<Option<String>> {
    sqlx::query_scalar("DELETE FROM webhooks WHERE id = $1 RETURNING url").bind(id).fetch_optional(db).await
}
