//! The overview's daily sums and counts.

use chrono::NaiveDate;

use super::rows::from_row;
use super::{Conn, Db, Result};
use crate::domain::figures::{Figure, Totals, VersionShare};
use crate::domain::time::Time;

from_row!(Figure { measure, day, series, amount });
from_row!(Totals { running, seats });
from_row!(VersionShare { product, version, percent });

/// Adds the rows that `$select` gives to the daily sums.
macro_rules! add {
    ($select:literal) => {
        concat!(
            "INSERT INTO daily_figures AS known (measure, day, series, version, amount) ",
            $select,
            " ON CONFLICT (measure, day, series, version) DO UPDATE SET amount = known.amount + excluded.amount"
        )
    };
}

#[derive(Default)]
pub struct Progress {
    pub counted_at: Option<Time>,
    pub last_event: i64,
    pub last_ledger_entry: i64,
    pub running: i64,
    pub seats: i64,
}

from_row!(Progress { counted_at, last_event, last_ledger_entry, running, seats });

pub async fn progress(db: impl Db<'_>) -> Result<Progress> {
    Ok(sqlx::query_as("SELECT * FROM figures_progress").fetch_optional(db).await?.unwrap_or_default())
}

pub async fn save_progress(db: impl Db<'_>, progress: &Progress) -> Result<()> {
    sqlx::query(
        "INSERT INTO figures_progress (counted_at, last_event, last_ledger_entry, running, seats) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (only_row) DO UPDATE SET (counted_at, last_event, last_ledger_entry, running, seats) = ($1, $2, $3, $4, $5)",
    )
    .bind(progress.counted_at)
    .bind(progress.last_event)
    .bind(progress.last_ledger_entry)
    .bind(progress.running)
    .bind(progress.seats)
    .execute(db)
    .await
    .map(drop)
}

pub async fn add_check_ins(db: impl Db<'_>, after: Time, until: Time) -> Result<()> {
    let query = sqlx::query(add!(
        "SELECT 'check_ins', (at AT TIME ZONE 'UTC')::date, '', '', count(*) FROM check_ins
         WHERE at > $1 AND at <= $2 GROUP BY 2"
    ));
    query.bind(after).bind(until).execute(db).await.map(drop)
}

/// Clients name their own version, so only the commonest are kept.
pub async fn add_versions(db: impl Db<'_>, after: Time, until: Time) -> Result<()> {
    let query = sqlx::query(add!(
        "SELECT 'version', (at AT TIME ZONE 'UTC')::date, product, left(app_version, 40), count(*)
         FROM check_ins JOIN licenses ON licenses.id = license_id
         WHERE at > $1 AND at <= $2 AND outcome = 'ok' AND app_version <> '' GROUP BY 2, 3, 4 ORDER BY 5 DESC LIMIT 200"
    ));
    query.bind(after).bind(until).execute(db).await.map(drop)
}

pub async fn delete_versions(db: impl Db<'_>, before: NaiveDate) -> Result<()> {
    sqlx::query("DELETE FROM daily_figures WHERE measure = 'version' AND day < $1")
        .bind(before)
        .execute(db)
        .await
        .map(drop)
}

/// Returns the last event that is now counted.
pub async fn add_activations(conn: &mut Conn, after: i64, until: Time) -> Result<i64> {
    let last = sqlx::query_scalar(
        "SELECT coalesce(max(id), $1) FROM events WHERE kind = 'activated' AND id > $1 AND at <= $2",
    );
    let last = last.bind(after).bind(until).fetch_one(&mut *conn).await?;
    let query = sqlx::query(add!(
        "SELECT 'activations', (at AT TIME ZONE 'UTC')::date, '', '', count(*) FROM events
         WHERE kind = 'activated' AND id > $1 AND id <= $2 GROUP BY 2"
    ));
    query.bind(after).bind(last).execute(conn).await.map(|_| last)
}

/// Returns the last ledger entry that is now counted.
pub async fn add_revenue(conn: &mut Conn, after: i64, until: Time) -> Result<i64> {
    let last = sqlx::query_scalar("SELECT coalesce(max(id), $1) FROM ledger WHERE id > $1 AND at <= $2");
    let last = last.bind(after).bind(until).fetch_one(&mut *conn).await?;
    let query = sqlx::query(add!(
        "SELECT 'revenue', (at AT TIME ZONE 'UTC')::date, currency, '', sum(amount) FROM ledger
         WHERE id > $1 AND id <= $2 GROUP BY 2, 3"
    ));
    query.bind(after).bind(last).execute(conn).await.map(|_| last)
}

pub async fn since(db: impl Db<'_>, first: NaiveDate) -> Result<Vec<Figure>> {
    let query = sqlx::query_as(
        "SELECT measure, day, series, trim_scale(amount) AS amount FROM daily_figures
         WHERE measure IN ('check_ins', 'activations', 'revenue') AND day >= $1",
    );
    query.bind(first).fetch_all(db).await
}

/// The `limit` commonest versions, grouped by product.
pub async fn versions(db: impl Db<'_>, first: NaiveDate, limit: i64) -> Result<Vec<VersionShare>> {
    let query = sqlx::query_as(
        "SELECT product, version, round(100 * own / of_product)::int AS percent FROM (
             SELECT series AS product, version, sum(amount) AS own, sum(sum(amount)) OVER (PARTITION BY series) AS of_product
             FROM daily_figures WHERE measure = 'version' AND day >= $1 GROUP BY 1, 2 ORDER BY own DESC, 1, 2 LIMIT $2
         ) AS commonest ORDER BY of_product DESC, product, own DESC, version",
    );
    query.bind(first).bind(limit).fetch_all(db).await
}

/// Reads every license and seat.
pub async fn count_totals(db: impl Db<'_>, now: Time) -> Result<Totals> {
    let query = sqlx::query_as(
        "WITH running AS NOT MATERIALIZED (SELECT id FROM licenses WHERE state = 'active' AND (runs_until IS NULL OR runs_until > $1))
         SELECT (SELECT count(*) FROM running) AS running,
                (SELECT count(*) FROM activations JOIN running ON running.id = license_id
                 WHERE NOT reserved AND NOT staging AND (lease_until IS NULL OR lease_until > $1)) AS seats",
    );
    query.bind(now).fetch_one(db).await
}

/// An upper bound on the number of licenses that costs nothing to find.
pub async fn highest_license_id(db: impl Db<'_>) -> Result<i64> {
    sqlx::query_scalar("SELECT coalesce(max(id), 0) FROM licenses").fetch_one(db).await
}

/// Stops counting at `cap`.
pub async fn count_ending(db: impl Db<'_>, now: Time, end: Time, cap: i64) -> Result<i64> {
    let query = sqlx::query_scalar(
        "SELECT count(*) FROM (
             SELECT FROM licenses WHERE state = 'active' AND runs_until > $1 AND runs_until <= $2 ORDER BY runs_until LIMIT $3
         ) AS ending",
    );
    query.bind(now).bind(end).bind(cap).fetch_one(db).await
}

/// Stops counting at `cap`.
pub async fn count_open_transfers(db: impl Db<'_>, cap: i64) -> Result<i64> {
    let query =
        sqlx::query_scalar("SELECT count(*) FROM (SELECT FROM transfers WHERE status = 'open' LIMIT $1) AS waiting");
    query.bind(cap).fetch_one(db).await
}

/// Endpoints that did not take the latest message that was tried.
pub async fn failing_webhooks(db: impl Db<'_>) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT id FROM webhooks WHERE 'delivered' <> (
             SELECT status FROM deliveries WHERE webhook_id = webhooks.id AND attempted_at IS NOT NULL ORDER BY id DESC LIMIT 1
         )",
    );
    query.fetch_all(db).await
}
