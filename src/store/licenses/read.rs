//! Finding and locking licenses.

use sqlx::{FromRow, Row};

use super::columns::{Reader, select};
use crate::domain::customer::CustomerRef;
use crate::domain::license::License;
use crate::domain::summary::Summary;
use crate::domain::time::{Time, is_over};
use crate::store::{Conn, Db, Result, customers};

/// The licenses with these folded keys, and the catalog's revision if any was found.
pub async fn look_up(db: impl Db<'_>, folded_keys: &[&str]) -> Result<(Vec<License>, i64)> {
    let rows =
        sqlx::query(select!(", (SELECT catalog_revision FROM instance) FROM licenses l WHERE l.key_folded = ANY ($1)"))
            .bind(folded_keys)
            .fetch_all(db)
            .await?;
    let revision = rows.first().map_or(Ok(0), |row| row.try_get(row.len() - 1))?;
    Ok((rows.iter().map(License::from_row).collect::<Result<_>>()?, revision))
}

/// The licenses with these folded keys, as they stand at `now`.
pub async fn summaries(db: impl Db<'_>, folded_keys: &[&str], now: Time) -> Result<Vec<Summary<'static>>> {
    let query = sqlx::query(
        "SELECT id, key, product, package_type, state, stage, seat_limit, issued_at, renewed_at, expires_at, runs_until,
                ARRAY(SELECT lease_until FROM activations WHERE license_id = licenses.id AND NOT reserved)
         FROM licenses WHERE key_folded = ANY ($1)",
    );
    let summary = |mut columns: Reader| {
        Ok(Summary {
            id: columns.next()?,
            key: columns.next::<String>()?.into(),
            product: columns.next::<String>()?.into(),
            package_type: columns.next()?,
            state: columns.next()?,
            stage: columns.next()?,
            seat_limit: columns.next()?,
            issued_at: columns.next()?,
            renewed_at: columns.next()?,
            expires_at: columns.next()?,
            has_run_out: is_over(columns.next()?, now),
            seats_held: columns.next::<Vec<_>>()?.into_iter().filter(|lease| !is_over(*lease, now)).count(),
        })
    };
    query.bind(folded_keys).fetch_all(db).await?.iter().map(Reader::of).map(summary).collect()
}

pub async fn by_ids(db: impl Db<'_>, ids: &[i64]) -> Result<Vec<License>> {
    sqlx::query_as(select!(" FROM licenses l WHERE l.id = ANY ($1)")).bind(ids).fetch_all(db).await
}

/// Each customer's licenses, oldest first and without the revoked ones, in one query. `None` for an unknown customer.
pub async fn of_customers(db: impl Db<'_>, wanted: &[CustomerRef]) -> Result<Vec<Option<Vec<License>>>> {
    let (ids, external_ids): (Vec<_>, Vec<_>) = wanted.iter().map(customers::id_parameters).unzip();
    let rows = sqlx::query(select!(", wanted.place FROM unnest($1::bigint[], $2::text[]) WITH ORDINALITY AS wanted (id, external_id, place)
         CROSS JOIN LATERAL (
             SELECT id FROM customers WHERE id = wanted.id UNION ALL SELECT id FROM customers WHERE external_id = wanted.external_id
         ) AS c
         LEFT JOIN LATERAL (SELECT * FROM licenses WHERE customer_id = c.id AND state <> 'revoked' OFFSET 0) AS l ON true"
    ))
    .bind(ids)
    .bind(external_ids)
    .fetch_all(db)
    .await?;
    let mut holdings: Vec<Option<Vec<License>>> = vec![None; wanted.len()];
    for row in &rows {
        let place: i64 = row.try_get(row.len() - 1)?;
        let licenses = holdings[place as usize - 1].get_or_insert_default();
        if row.try_get::<Option<i64>, _>(0)?.is_some() {
            licenses.push(License::from_row(row)?);
        }
    }
    holdings.iter_mut().flatten().for_each(|licenses| licenses.sort_by_key(|license| license.id));
    Ok(holdings)
}

/// Licenses to lock: all that any part names.
#[derive(Default)]
pub struct Selection {
    pub ids: Vec<i64>,
    pub folded_keys: Vec<String>,
    /// Their licenses that are not revoked.
    pub customers: Vec<i64>,
}

/// Locks in the order of ids, so that two transactions never wait for each other.
pub async fn lock(conn: &mut Conn, selection: &Selection) -> Result<Vec<License>> {
    let ids: Vec<i64> = sqlx::query_scalar(
        "SELECT id FROM licenses WHERE id = ANY (
             $1 || ARRAY(SELECT id FROM licenses WHERE key_folded = ANY ($2))
                || ARRAY(SELECT id FROM licenses WHERE customer_id = ANY ($3) AND state <> 'revoked')
         ) ORDER BY id FOR NO KEY UPDATE",
    )
    .bind(&selection.ids)
    .bind(&selection.folded_keys)
    .bind(&selection.customers)
    .fetch_all(&mut *conn)
    .await?;
    // A second statement, because only one that starts after the lock sees the last holder's seats and meters.
    if ids.is_empty() { Ok(Vec::new()) } else { by_ids(conn, &ids).await }
}

/// Locks licenses whose expiry is yet to be announced, passing over those that are busy.
pub async fn claim_expired(conn: &mut Conn, now: Time, limit: i64) -> Result<Vec<i64>> {
    sqlx::query_scalar(
        "SELECT id FROM licenses WHERE expiry_notice_at <= $1 ORDER BY expiry_notice_at LIMIT $2 FOR NO KEY UPDATE SKIP LOCKED",
    )
    .bind(now)
    .bind(limit)
    .fetch_all(conn)
    .await
}
