//! Seats apart from their license: by name, in pages, and their upkeep.

use sqlx::Connection;

use super::seat_record::Packed;
use crate::domain::page::{Page, PageRequest};
use crate::domain::seat::{Seat, SeatQuery};
use crate::domain::site;
use crate::domain::time::Time;
use crate::store::rows::{column, starts_with};
use crate::store::{Conn, Db, Result, connection};

fn unpacked(rows: Vec<Packed>) -> Vec<Seat> {
    rows.into_iter().map(|Packed(seat)| seat).collect()
}

/// Each with its license's id, lapsed or not.
pub async fn named(db: impl Db<'_>, wanted: &[(i64, SeatQuery)]) -> Result<Vec<(i64, Seat)>> {
    let rows: Vec<(i64, Packed)> = sqlx::query_as(
        "SELECT w.id, found.* FROM unnest($1::bigint[], $2::text[], $3::text[]) AS w (id, name, site), LATERAL (
             SELECT record_send(a) FROM activations a WHERE license_id = w.id AND name = w.name
             UNION ALL
             SELECT record_send(a) FROM activations a WHERE w.site IS NOT NULL AND site = w.site AND license_id + 0 = w.id
             OFFSET 0
         ) AS found",
    )
    .bind(column(wanted, |(id, _)| *id))
    .bind(column(wanted, |(_, query)| query.name.as_deref()))
    .bind(column(wanted, |(_, query)| query.site.as_deref()))
    .fetch_all(db)
    .await?;
    Ok(rows.into_iter().map(|(id, Packed(seat))| (id, seat)).collect())
}

/// Lapsed or not, and in no order.
pub async fn all(db: impl Db<'_>, license_id: i64) -> Result<Vec<Seat>> {
    use futures_util::TryStreamExt;
    let query = sqlx::query_scalar("SELECT record_send(a) FROM activations a WHERE license_id = $1");
    query.bind(license_id).fetch(db).map_ok(|Packed(seat)| seat).try_collect().await
}

pub async fn oldest_machines(db: impl Db<'_>, license_id: i64, limit: i64, now: Time) -> Result<Vec<Seat>> {
    let query = sqlx::query_scalar(
        "SELECT record_send(a) FROM (
             SELECT * FROM activations
             WHERE license_id = $1 AND via <> 'site' AND NOT reserved AND (lease_until IS NULL OR lease_until > $3)
             ORDER BY activated_at, position LIMIT $2
         ) AS a",
    );
    query.bind(license_id).bind(limit).bind(now).fetch_all(db).await.map(unpacked)
}

/// Which of a license's seats a list shows.
#[derive(Clone, Copy, Default)]
pub struct SeatFilter<'a> {
    /// Part of a name or a label.
    pub search: Option<&'a str>,
    pub without_reserved: bool,
}

/// Oldest first. The cursor is a position.
pub async fn page(
    db: impl Db<'_>,
    license_id: i64,
    filter: SeatFilter<'_>,
    page: PageRequest,
    now: Time,
) -> Result<Page<Seat>> {
    let query = sqlx::query_scalar(
        r#"SELECT record_send(a) FROM (
               SELECT * FROM activations
               WHERE license_id = $1 AND position > $2 AND (lease_until IS NULL OR lease_until > $3) AND NOT (reserved AND $4)
                   AND ($5::text IS NULL OR name COLLATE "default" ILIKE $5 OR label ILIKE $5)
               ORDER BY position LIMIT $6
           ) AS a ORDER BY position"#,
    );
    let pattern = filter.search.map(|text| format!("%{}", starts_with(text)));
    let query = query.bind(license_id).bind(page.cursor.unwrap_or(-1)).bind(now).bind(filter.without_reserved);
    let rows = query.bind(pattern).bind(page.rows()).fetch_all(db).await?;
    Ok(page.cut(unpacked(rows), |seat| seat.position.into()))
}

/// Each is a license's id and a seat's name, with the time. It passes over seats that are being changed, so that it
/// never waits for a lock.
pub async fn mark_seen(db: impl Db<'_>, sightings: &[((i64, String), Time)]) -> Result<()> {
    let query = sqlx::query(
        "UPDATE activations SET last_seen_at = greatest(last_seen_at, w.at)
         FROM unnest($1::bigint[], $2::text[], $3::timestamptz[]) AS w (id, name, at), LATERAL (
             SELECT ctid AS place FROM activations WHERE license_id = w.id AND name = w.name FOR NO KEY UPDATE SKIP LOCKED
         ) AS found
         WHERE ctid = found.place",
    );
    let query = query.bind(column(sightings, |((id, _), _)| *id));
    let query = query.bind(column(sightings, |((_, name), _)| name.as_str())).bind(column(sightings, |(_, at)| *at));
    query.execute(db).await.map(drop)
}

/// Deletes up to `limit` lapsed seats, from licenses that are not busy. Returns whether there were any.
pub async fn delete_lapsed(conn: &mut Conn, now: Time, limit: i64) -> Result<bool> {
    let ids: Vec<i64> = sqlx::query_scalar(
        "SELECT id FROM licenses WHERE id = ANY (ARRAY(SELECT DISTINCT license_id + 0 FROM activations WHERE lease_until <= $1))
         LIMIT 200 FOR NO KEY UPDATE SKIP LOCKED",
    )
    .bind(now)
    .fetch_all(&mut *conn)
    .await?;
    // A second statement, so that it sees a heartbeat that came just before the lock.
    let query = sqlx::query(
        "WITH gone AS (
             DELETE FROM activations WHERE ctid = ANY (ARRAY(
                 SELECT ctid FROM activations WHERE license_id + 0 = ANY ($1) AND lease_until <= $2 LIMIT $3
             )) RETURNING license_id
         )
         UPDATE licenses SET seats_all = seats_all - counted.seats
         FROM (SELECT license_id, count(*) AS seats FROM gone GROUP BY 1) AS counted
         WHERE id = counted.license_id AND id = ANY ($1)",
    );
    Ok(query.bind(ids).bind(now).bind(limit).execute(conn).await?.rows_affected() > 0)
}

/// Normalises the names of seats that were stored before schema 6. It can be cut off and run again.
pub async fn fill_site_names(conn: &mut Conn) -> Result<()> {
    loop {
        let mut transaction = conn.begin().await?;
        connection::advisory_lock(&mut transaction, "site names").await?;
        let query =
            sqlx::query_as("SELECT ctid::text, name FROM activations WHERE site = '' LIMIT 20000 FOR NO KEY UPDATE");
        let seats: Vec<(String, String)> = query.fetch_all(&mut *transaction).await?;
        if seats.is_empty() {
            return transaction.commit().await;
        }
        sqlx::query(
            "UPDATE activations SET site = new.site FROM unnest($1::text[]::tid[], $2::text[]) AS new (place, site)
             WHERE ctid = new.place AND ctid = ANY ($1::text[]::tid[])",
        )
        .bind(column(&seats, |(place, _)| place.as_str()))
        .bind(column(&seats, |(_, name)| site::normalise(name)))
        .execute(&mut *transaction)
        .await?;
        transaction.commit().await?;
    }
}
