use rust_decimal::Decimal;

use super::rows::{column, from_row};
use super::{Db, Result};
use crate::domain::ledger::{Entry, Revenue};
use crate::domain::time::Time;

from_row!(Revenue { currency, amount, entries });

pub async fn insert_all(db: impl Db<'_>, entries: &[Entry]) -> Result<()> {
    sqlx::query(
        "INSERT INTO ledger (at, license_id, plan, source, amount, currency)
         SELECT * FROM unnest($1::timestamptz[], $2::bigint[], $3::text[], $4::text[], $5::numeric[], $6::text[])",
    )
    .bind(column(entries, |entry| entry.at))
    .bind(column(entries, |entry| entry.license_id))
    .bind(column(entries, |entry| &entry.plan))
    .bind(column(entries, |entry| entry.source))
    .bind(column(entries, |entry| entry.amount))
    .bind(column(entries, |entry| &entry.currency))
    .execute(db)
    .await
    .map(drop)
}

/// The plan, amount and currency of a license's latest charge.
pub async fn latest_charge(db: impl Db<'_>, license_id: i64) -> Result<Option<(String, Decimal, String)>> {
    sqlx::query_as(
        "SELECT plan, amount, currency FROM ledger WHERE license_id = $1 AND amount > 0 ORDER BY id DESC LIMIT 1",
    )
    .bind(license_id)
    .fetch_optional(db)
    .await
}

pub async fn first_currency(db: impl Db<'_>) -> Result<Option<String>> {
    sqlx::query_scalar("SELECT currency FROM ledger ORDER BY id LIMIT 1").fetch_optional(db).await
}

/// From `start` up to, but not including, `end`.
pub async fn revenue(db: impl Db<'_>, start: Time, end: Time) -> Result<Vec<Revenue>> {
    sqlx::query_as(
        "SELECT currency, trim_scale(sum(amount)) AS amount, count(*) AS entries FROM ledger
         WHERE at >= $1 AND at < $2 GROUP BY currency ORDER BY currency",
    )
    .bind(start)
    .bind(end)
    .fetch_all(db)
    .await
}
