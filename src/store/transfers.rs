use sqlx::QueryBuilder;

use super::rows::{self, from_row};
use super::{Db, Result};
use crate::domain::page::{Page, PageRequest};
use crate::domain::time::Time;
use crate::domain::transfer::{Transfer, TransferId, TransferRequest, TransferStatus};

from_row!(Transfer {
    id: TransferId,
    license_id,
    license_key,
    product,
    owner_name,
    email,
    from,
    from_label,
    from_last_seen_at,
    to,
    to_label,
    reason,
    contact,
    status,
    requested_at,
    decided_at
});

macro_rules! select {
    ($rest:literal) => {
        concat!(
            r#"SELECT t.*, t.from_seat AS "from", t.to_seat AS "to", l.key AS license_key, l.product, l.owner_name, l.email,
                      nullif(leaving.label, '') AS from_label, leaving.last_seen_at AS from_last_seen_at,
                      nullif(arriving.label, '') AS to_label
               FROM transfers t JOIN licenses l ON l.id = t.license_id
               LEFT JOIN activations leaving ON (leaving.license_id, leaving.name) = (t.license_id, t.from_seat)
               LEFT JOIN activations arriving ON (arriving.license_id, arriving.name) = (t.license_id, t.to_seat) "#,
            $rest
        )
    };
}

pub async fn find(db: impl Db<'_>, id: TransferId) -> Result<Option<Transfer>> {
    sqlx::query_as(select!("WHERE t.id = $1")).bind(id.0).fetch_optional(db).await
}

pub async fn open_for(db: impl Db<'_>, license_id: i64) -> Result<Vec<Transfer>> {
    sqlx::query_as(select!("WHERE t.license_id = $1 AND t.status = 'open'")).bind(license_id).fetch_all(db).await
}

pub async fn insert(db: impl Db<'_>, license_id: i64, request: &TransferRequest, now: Time) -> Result<TransferId> {
    sqlx::query_scalar(
        "INSERT INTO transfers (license_id, from_seat, to_seat, reason, contact, status, requested_at)
         VALUES ($1, $2, $3, $4, $5, 'open', $6) RETURNING id",
    )
    .bind(license_id)
    .bind(&request.from)
    .bind(&request.to)
    .bind(&request.reason)
    .bind(&request.contact)
    .bind(now)
    .fetch_one(db)
    .await
    .map(TransferId)
}

/// False if it was not open.
pub async fn close(db: impl Db<'_>, id: TransferId, status: TransferStatus, now: Time) -> Result<bool> {
    let query = sqlx::query("UPDATE transfers SET status = $2, decided_at = $3 WHERE id = $1 AND status = 'open'");
    Ok(query.bind(id.0).bind(status.as_str()).bind(now).execute(db).await?.rows_affected() == 1)
}

pub async fn list(
    db: impl Db<'_>,
    status: Option<TransferStatus>,
    license_id: Option<i64>,
    page: PageRequest,
) -> Result<Page<Transfer>> {
    let mut query = QueryBuilder::new(select!("WHERE true"));
    if let Some(status) = status {
        query.push(" AND t.status = ").push_bind(status.as_str());
    }
    if let Some(license_id) = license_id {
        query.push(" AND t.license_id = ").push_bind(license_id);
    }
    rows::page(db, query, "t.id", page, |transfer: &Transfer| transfer.id.0).await
}
