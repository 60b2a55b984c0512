//! The mail outbox, which is also its log, and whom mail is owed to.

use sqlx::QueryBuilder;

use super::rows::{self, column, from_row};
use super::{Db, Result};
use crate::domain::license::License;
use crate::domain::mail::{Mail, MailKind};
use crate::domain::page::{Page, PageRequest};
use crate::domain::time::Time;
use crate::domain::webhook::DeliveryStatus;

from_row!(Mail {
    id,
    public_id,
    kind,
    recipient,
    license_id,
    sealed_values,
    created_at,
    status,
    attempts,
    due_at,
    attempted_at,
    error
});

macro_rules! columns {
    () => {
        "id, public_id::text, kind, recipient, license_id, sealed_values, created_at, status, attempts, due_at, attempted_at, error"
    };
}

pub struct NewMail {
    pub kind: MailKind,
    pub recipient: String,
    pub license_id: Option<i64>,
    pub sealed_values: Vec<u8>,
}

pub async fn insert(db: impl Db<'_>, mails: &[NewMail], now: Time) -> Result<()> {
    sqlx::query(
        "INSERT INTO mails (kind, recipient, license_id, sealed_values, created_at, due_at)
         SELECT *, $5, $5 FROM unnest($1::text[], $2::text[], $3::bigint[], $4::bytea[])",
    )
    .bind(column(mails, |mail| mail.kind.as_str()))
    .bind(column(mails, |mail| &mail.recipient))
    .bind(column(mails, |mail| mail.license_id))
    .bind(column(mails, |mail| &mail.sealed_values[..]))
    .bind(now)
    .execute(db)
    .await
    .map(drop)
}

/// Takes due mail by putting it off until `lease_until`, when it comes up again if this node died.
pub async fn claim(db: impl Db<'_>, limit: i64, now: Time, lease_until: Time) -> Result<Vec<Mail>> {
    let query = sqlx::query_as(concat!(
        "UPDATE mails SET due_at = $3 WHERE id = ANY (ARRAY(
             SELECT id FROM mails WHERE status = 'pending' AND due_at <= $2 ORDER BY due_at, id LIMIT $1 FOR UPDATE SKIP LOCKED
         )) RETURNING ",
        columns!()
    ));
    query.bind(limit).bind(now).bind(lease_until).fetch_all(db).await
}

pub async fn update(db: impl Db<'_>, mail: &Mail) -> Result<()> {
    sqlx::query("UPDATE mails SET (status, attempts, due_at, attempted_at, error) = ($2, $3, $4, $5, $6) WHERE id = $1")
        .bind(mail.id)
        .bind(mail.status.as_str())
        .bind(mail.attempts)
        .bind(mail.due_at)
        .bind(mail.attempted_at)
        .bind(&mail.error)
        .execute(db)
        .await
        .map(drop)
}

/// Starts its attempts over, as a new message: mail programs hide one whose id they have seen.
pub async fn requeue(db: impl Db<'_>, id: i64, now: Time) -> Result<Option<Mail>> {
    let query = sqlx::query_as(concat!(
        "UPDATE mails SET status = 'pending', attempts = 0, due_at = $2, error = NULL, public_id = DEFAULT WHERE id = $1 RETURNING ",
        columns!()
    ));
    query.bind(id).bind(now).fetch_optional(db).await
}

pub async fn list(db: impl Db<'_>, status: Option<DeliveryStatus>, page: PageRequest) -> Result<Page<Mail>> {
    let mut query = QueryBuilder::new(concat!("SELECT ", columns!(), " FROM mails WHERE true"));
    if let Some(status) = status {
        query.push(" AND status = ").push_bind(status.as_str());
    }
    rows::page(db, query, "id", page, |mail: &Mail| mail.id).await
}

/// Those whose latest attempt failed. It stops counting at `cap`.
pub async fn count_in_trouble(db: impl Db<'_>, cap: i64) -> Result<i64> {
    let query =
        sqlx::query_scalar("SELECT count(*) FROM (SELECT FROM mails WHERE error IS NOT NULL LIMIT $1) AS failing");
    query.bind(cap).fetch_one(db).await
}

pub async fn delete_finished(db: impl Db<'_>, before: Time, limit: i64) -> Result<u64> {
    let query = sqlx::query(
        "DELETE FROM mails WHERE id = ANY (ARRAY(SELECT id FROM mails WHERE status <> 'pending' AND attempted_at < $1 LIMIT $2))",
    );
    Ok(query.bind(before).bind(limit).execute(db).await?.rows_affected())
}

pub async fn count_lost_key_mails(db: impl Db<'_>, recipient: &str, since: Time) -> Result<i64> {
    let query =
        "SELECT count(*) FROM mails WHERE kind = 'lost_key' AND lower(recipient) = lower($1) AND created_at > $2";
    sqlx::query_scalar(query).bind(recipient).bind(since).fetch_one(db).await
}

/// The newest licenses of an address that are not ended for good.
pub async fn licenses_of(db: impl Db<'_>, email: &str, limit: i64) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT id FROM licenses WHERE email <> '' AND lower(email) = lower($1) AND state NOT IN ('blocked', 'revoked')
         ORDER BY id + 0 DESC LIMIT $2",
    );
    query.bind(email).bind(limit).fetch_all(db).await
}

/// A plan's running licenses that expire within `days`, that nothing will renew, and whose holders have had no such
/// reminder. One that was issued inside those days needs none.
pub async fn to_remind(db: impl Db<'_>, plan: &str, days: i32, now: Time, limit: i64) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT id FROM licenses l
         WHERE plan = $1 AND email <> '' AND state = 'active' AND expires_at > $3 AND expires_at <= $3 + $2 * interval '24 hours'
           AND issued_at + interval '24 hours' <= expires_at - $2 * interval '24 hours'
           AND NOT EXISTS (SELECT FROM reminders WHERE license_id = l.id AND expires_at = l.expires_at AND days <= $2)
           AND NOT EXISTS (SELECT FROM order_licenses WHERE license_id = l.id AND renews)
           AND NOT EXISTS (SELECT FROM purchases WHERE license_id = l.id)
         LIMIT $4",
    );
    query.bind(plan).bind(days).bind(now).bind(limit).fetch_all(db).await
}

pub async fn note_reminders(db: impl Db<'_>, licenses: &[License], days: i32) -> Result<()> {
    sqlx::query(
        "INSERT INTO reminders (license_id, expires_at, days)
         SELECT *, $3 FROM unnest($1::bigint[], $2::timestamptz[]) AS due (id, expires_at) WHERE expires_at IS NOT NULL
         ON CONFLICT (license_id) DO UPDATE SET expires_at = excluded.expires_at, days = excluded.days",
    )
    .bind(column(licenses, |license| license.id))
    .bind(column(licenses, |license| license.expires_at))
    .bind(days)
    .execute(db)
    .await
    .map(drop)
}
