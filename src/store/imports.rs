//! What a bulk import needs beyond the usual writes.

use std::collections::{HashMap, HashSet};

use sqlx::Connection;
use sqlx::types::Json;

use super::connection::{self, Failure, classify};
use super::rows::{column, json_text};
use super::schema::{self, Suspended};
use super::{Conn, Result, licenses};

use crate::domain::imported::Said;
use crate::domain::license::License;
use crate::domain::time::Time;

/// The tables that an import fills.
pub const TABLES: [&str; 4] = ["licenses", "activations", "customers", "meters"];

const SEATS_PER_STATEMENT: usize = 10_000;

/// Readies a transaction for a long import. Imports take turns, since two could each wait for the other's keys.
pub async fn begin(conn: &mut Conn) -> Result<()> {
    // A foreign key's check keeps its plan, and one made for a tiny table would scan it for every row as it grows.
    sqlx::raw_sql(
        "DISCARD PLANS; SET LOCAL statement_timeout = 0; \
         SET LOCAL idle_in_transaction_session_timeout = '1h'",
    )
    .execute(&mut *conn)
    .await?;
    connection::advisory_lock(conn, "import").await
}

/// While there is no license, nobody is served from these tables, so their indexes and foreign keys may wait until
/// the rows are in. `None` if there is one, or if something like a backup is using the tables.
pub async fn suspend_checks_if_first(conn: &mut Conn) -> Result<Option<Suspended>> {
    const ANY_LICENSE: &str = "SELECT EXISTS (SELECT FROM licenses)";
    if sqlx::query_scalar(ANY_LICENSE).fetch_one(&mut *conn).await? {
        return Ok(None);
    }
    let mut attempt = conn.begin().await?;
    sqlx::raw_sql("SET LOCAL lock_timeout = '200ms'").execute(&mut *attempt).await?;
    match schema::suspend_checks(&mut attempt, &TABLES).await {
        // Asked again under the locks, since a license may just have been issued.
        Ok(suspended) if !sqlx::query_scalar::<_, bool>(ANY_LICENSE).fetch_one(&mut *attempt).await? => {
            sqlx::raw_sql("SET LOCAL lock_timeout = 0").execute(&mut *attempt).await?;
            attempt.commit().await.map(|()| Some(suspended))
        }
        Err(error) if classify(&error) != Failure::Contention => Err(error),
        _ => attempt.rollback().await.map(|()| None),
    }
}

/// Those of the folded keys that a license has.
pub async fn taken_keys(conn: &mut Conn, folded_keys: &[String]) -> Result<HashSet<String>> {
    let query = sqlx::query_scalar("SELECT key_folded FROM licenses WHERE key_folded = ANY ($1)");
    Ok(query.bind(folded_keys).fetch_all(conn).await?.into_iter().collect())
}

/// Like [`licenses::insert`], but takes a large license's seats away and writes them in parts, to bound the memory.
pub async fn insert(conn: &mut Conn, new: &mut [License]) -> Result<()> {
    let large = new.iter_mut().enumerate().filter(|(_, license)| license.seats.len() > SEATS_PER_STATEMENT);
    let large: Vec<_> = large.map(|(index, license)| (index, std::mem::take(&mut license.seats))).collect();
    licenses::insert(conn, new).await?;
    for (index, seats) in large {
        let bare = License { id: new[index].id, ..License::default() };
        if bare.id == 0 {
            continue;
        }
        for part in seats.chunks(SEATS_PER_STATEMENT) {
            licenses::save(conn, [(bare.clone(), License { seats: part.to_vec(), ..bare.clone() })]).await?;
        }
    }
    Ok(())
}

/// The id for each external id in `licenses`. A new customer gets the name and email of their first license.
pub async fn ensure_customers(conn: &mut Conn, licenses: &[License], now: Time) -> Result<HashMap<String, i64>> {
    let mut seen = HashSet::new();
    let is_first = |license: &&License| license.customer_external_id.clone().is_some_and(|id| seen.insert(id));
    let firsts: Vec<_> = licenses.iter().filter(is_first).collect();
    if firsts.is_empty() {
        return Ok(HashMap::new());
    }
    let external_ids = column(&firsts, |license| license.customer_external_id.as_deref());
    let mut ids: Vec<(String, i64)> = sqlx::query_as(
        "INSERT INTO customers (external_id, name, email, created_at)
         SELECT *, $4 FROM unnest($1::text[], $2::text[], $3::text[]) ON CONFLICT DO NOTHING RETURNING external_id, id",
    )
    .bind(&external_ids)
    .bind(column(&firsts, |license| license.owner_name.as_str()))
    .bind(column(&firsts, |license| license.email.as_str()))
    .bind(now)
    .fetch_all(&mut *conn)
    .await?;
    if ids.len() < firsts.len() {
        let query = sqlx::query_as("SELECT external_id, id FROM customers WHERE external_id = ANY ($1)");
        ids = query.bind(&external_ids).fetch_all(conn).await?;
    }
    Ok(ids.into_iter().collect())
}

/// What an import remembered of a license, found by any key that it has had.
pub struct Remembered {
    pub said: Said,
    /// `None` if it has been deleted.
    pub license_id: Option<i64>,
    pub reissues: i32,
    /// How many of those came before the key that was asked for.
    pub key_number: i32,
}

/// The record that counts is under a license's present key. Those under its former keys only mark them as imported.
pub async fn last_said(conn: &mut Conn, folded_keys: &[String]) -> Result<HashMap<String, Remembered>> {
    let query = sqlx::query_as(
        "SELECT imported.key_folded,
                coalesce((SELECT said FROM imported_keys WHERE key_folded = l.key_folded), imported.said),
                l.id, reissues, key_number
         FROM imported_keys imported
             LEFT JOIN LATERAL (
                 SELECT id, retired_from FROM licenses WHERE key_folded = imported.key_folded OFFSET 0) AS listed ON true
             LEFT JOIN LATERAL (
                 SELECT id, key_folded FROM licenses WHERE id = coalesce(listed.retired_from, listed.id) OFFSET 0) AS l ON true,
             LATERAL (SELECT count(*)::int AS reissues,
                             count(*) FILTER (WHERE listed.retired_from IS NULL OR id < listed.id)::int AS key_number
                      FROM licenses WHERE retired_from = l.id) AS former
         WHERE imported.key_folded = ANY ($1)",
    );
    let remembered = |(key, Json(said), license_id, reissues, key_number)| {
        (key, Remembered { said, license_id, reissues, key_number })
    };
    Ok(query.bind(folded_keys).fetch_all(conn).await?.into_iter().map(remembered).collect())
}

/// Each is under its folded key.
pub async fn remember(conn: &mut Conn, said: &[(String, Said)]) -> Result<()> {
    if said.is_empty() {
        return Ok(());
    }
    let query = sqlx::query(
        "INSERT INTO imported_keys SELECT * FROM unnest($1::text[], $2::text[]::json[])
         ON CONFLICT (key_folded) DO UPDATE SET said = excluded.said",
    );
    let query = query.bind(column(said, |(key, _)| key.as_str())).bind(column(said, |(_, said)| json_text(said)));
    query.execute(conn).await.map(drop)
}

/// The ids and present keys of these products' running licenses that are remembered under a key not among `folded_keys`.
pub async fn keys_not_among(conn: &mut Conn, folded_keys: &[String], products: &[&str]) -> Result<Vec<(i64, String)>> {
    let query = sqlx::query_as(
        r#"SELECT id, key FROM (SELECT key_folded FROM imported_keys EXCEPT SELECT unnest($1::text[]) COLLATE "C") AS missing,
               LATERAL (SELECT * FROM licenses WHERE id = (
                   SELECT coalesce(retired_from, id) FROM licenses WHERE key_folded = missing.key_folded) OFFSET 0) AS l
           WHERE product = ANY ($2) AND state = 'active' GROUP BY id, key ORDER BY id"#,
    );
    query.bind(folded_keys).bind(products).fetch_all(conn).await
}
