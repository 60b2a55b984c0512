//! The webhook outbox, which is also the delivery log.

use sqlx::QueryBuilder;

use super::rows::{self, column, deep_json, from_row};
use super::{Db, Result};
use crate::domain::page::{Page, PageRequest};
use crate::domain::time::Time;
use crate::domain::webhook::{Delivery, DeliveryStatus, Topic};

from_row!(Delivery {
    id,
    webhook_id,
    public_id,
    topic,
    description,
    content: deep_json,
    created_at,
    status,
    attempts,
    due_at,
    attempted_at,
    response_status,
    response_body,
    error,
});

macro_rules! columns {
    () => {
        "id, webhook_id, public_id::text, topic, description, content, created_at, status, attempts, due_at, \
         attempted_at, response_status, response_body, error"
    };
}

pub struct NewDelivery {
    pub webhook_id: i64,
    pub topic: Topic,
    pub description: String,
    pub content: String,
}

/// Passes over an endpoint that has just been deleted.
pub async fn insert(db: impl Db<'_>, deliveries: &[NewDelivery], now: Time) -> Result<()> {
    sqlx::query(
        "INSERT INTO deliveries (webhook_id, topic, description, content, created_at, due_at)
         SELECT webhook_id, topic, description, content::json, $5, $5
         FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[]) AS new (webhook_id, topic, description, content)
         WHERE webhook_id = ANY (ARRAY(SELECT id FROM webhooks WHERE id = ANY ($1) FOR KEY SHARE))",
    )
    .bind(column(deliveries, |delivery| delivery.webhook_id))
    .bind(column(deliveries, |delivery| delivery.topic.as_str()))
    .bind(column(deliveries, |delivery| delivery.description.as_str()))
    .bind(column(deliveries, |delivery| delivery.content.as_str()))
    .bind(now)
    .execute(db)
    .await
    .map(drop)
}

/// Returns its id, or `None` if there is no such endpoint.
pub async fn insert_one(db: impl Db<'_>, delivery: &NewDelivery, now: Time) -> Result<Option<i64>> {
    sqlx::query_scalar(
        "INSERT INTO deliveries (webhook_id, topic, description, content, created_at, due_at)
         SELECT id, $2, $3, $4::text::json, $5, $5 FROM webhooks WHERE id = $1 FOR KEY SHARE RETURNING id",
    )
    .bind(delivery.webhook_id)
    .bind(delivery.topic.as_str())
    .bind(&delivery.description)
    .bind(&delivery.content)
    .bind(now)
    .fetch_optional(db)
    .await
}

pub async fn find(db: impl Db<'_>, id: i64) -> Result<Option<Delivery>> {
    sqlx::query_as(concat!("SELECT ", columns!(), " FROM deliveries WHERE id = $1")).bind(id).fetch_optional(db).await
}

pub async fn webhooks_with_work(db: impl Db<'_>, now: Time) -> Result<Vec<i64>> {
    sqlx::query_scalar(
        "SELECT id FROM webhooks
         WHERE (SELECT min(due_at) FROM deliveries WHERE webhook_id = webhooks.id AND status = 'pending') <= $1",
    )
    .bind(now)
    .fetch_all(db)
    .await
}

/// Takes due deliveries by putting them off until `lease_until`, when they come up again if this node died.
pub async fn claim(
    db: impl Db<'_>,
    webhook_id: i64,
    limit: i64,
    now: Time,
    lease_until: Time,
) -> Result<Vec<Delivery>> {
    sqlx::query_as(concat!(
        "UPDATE deliveries SET due_at = $4 WHERE id = ANY (ARRAY(
             SELECT id FROM deliveries WHERE webhook_id = $1 AND status = 'pending' AND due_at <= $3
             ORDER BY due_at, id LIMIT $2 FOR UPDATE SKIP LOCKED
         )) RETURNING ",
        columns!()
    ))
    .bind(webhook_id)
    .bind(limit)
    .bind(now)
    .bind(lease_until)
    .fetch_all(db)
    .await
}

/// Stores how the latest attempts went.
pub async fn update(db: impl Db<'_>, deliveries: &[Delivery]) -> Result<()> {
    sqlx::query(
        "UPDATE deliveries SET (status, attempts, due_at, attempted_at, response_status, error, response_body)
             = (new.status, new.attempts, new.due_at, new.attempted_at, new.response_status, new.error, new.body)
         FROM unnest($1::bigint[], $2::text[], $3::int[], $4::timestamptz[], $5::timestamptz[], $6::int[], $7::text[],
                     $8::text[])
             AS new (id, status, attempts, due_at, attempted_at, response_status, error, body)
         WHERE deliveries.id = new.id",
    )
    .bind(column(deliveries, |delivery| delivery.id))
    .bind(column(deliveries, |delivery| delivery.status.as_str()))
    .bind(column(deliveries, |delivery| delivery.attempts))
    .bind(column(deliveries, |delivery| delivery.due_at))
    .bind(column(deliveries, |delivery| delivery.attempted_at))
    .bind(column(deliveries, |delivery| delivery.response_status))
    .bind(column(deliveries, |delivery| delivery.error.as_deref()))
    .bind(column(deliveries, |delivery| delivery.response_body.as_deref()))
    .execute(db)
    .await
    .map(drop)
}

/// Starts a delivery's attempts over.
pub async fn requeue(db: impl Db<'_>, id: i64, now: Time) -> Result<Option<Delivery>> {
    let query = concat!(
        "UPDATE deliveries SET status = 'pending', attempts = 0, due_at = $2 WHERE id = $1 RETURNING ",
        columns!()
    );
    sqlx::query_as(query).bind(id).bind(now).fetch_optional(db).await
}

pub async fn list(
    db: impl Db<'_>,
    webhook_id: Option<i64>,
    status: Option<DeliveryStatus>,
    page: PageRequest,
) -> Result<Page<Delivery>> {
    let mut query = QueryBuilder::new(concat!("SELECT ", columns!(), " FROM deliveries WHERE true"));
    if let Some(webhook_id) = webhook_id {
        query.push(" AND webhook_id = ").push_bind(webhook_id);
    }
    if let Some(status) = status {
        query.push(" AND status = ").push_bind(status.as_str());
    }
    rows::page(db, query, "id", page, |delivery: &Delivery| delivery.id).await
}

pub async fn backlog(db: impl Db<'_>) -> Result<i64> {
    sqlx::query_scalar("SELECT count(*) FROM deliveries WHERE status = 'pending'").fetch_one(db).await
}

pub async fn delete_finished(db: impl Db<'_>, before: Time, limit: i64) -> Result<u64> {
    let query = sqlx::query(
        "DELETE FROM deliveries WHERE id IN (SELECT id FROM deliveries WHERE status <> 'pending' AND attempted_at < $1 LIMIT $2)",
    );
    Ok(query.bind(before).bind(limit).execute(db).await?.rows_affected())
}
