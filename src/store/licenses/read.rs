//! Finding and locking licenses.

use sqlx::{FromRow, Row};

use super::columns::{LicenseRow, select};
use crate::domain::customer::CustomerRef;
use crate::domain::license::License;
use crate::domain::seat::SeatQuery;
use crate::domain::time::Time;
use crate::store::rows::column;
use crate::store::{Conn, Db, Result, customers};

/// The license of each folded key with the seats that are asked for, and the catalog's revision if any was found.
pub async fn look_up(db: impl Db<'_>, wanted: &[(&str, &SeatQuery)], now: Time) -> Result<(Vec<Option<License>>, i64)> {
    // In a select list, `unnest` streams its rows, where in `FROM` it would store them first.
    let rows = sqlx::query(select!(
        ", w.place, (SELECT catalog_revision FROM instance)
         FROM (SELECT unnest($1::text[]) AS key, unnest($2::int[]) AS list_up_to, unnest($3::text[]) AS name,
                      unnest($4::text[]) AS site, generate_series(1, cardinality($1)::bigint) AS place,
                      $5::timestamptz AS now) AS w,
              LATERAL (SELECT * FROM licenses WHERE key_folded = w.key OFFSET 0) AS l"
    ))
    .bind(column(wanted, |(key, _)| *key))
    .bind(column(wanted, |(_, seats)| seats.list_up_to))
    .bind(column(wanted, |(_, seats)| seats.name.as_deref()))
    .bind(column(wanted, |(_, seats)| seats.site.as_deref()))
    .bind(now)
    .fetch_all(db)
    .await?;
    let mut licenses = vec![None; wanted.len()];
    for row in &rows {
        let place: i64 = row.try_get(row.len() - 2)?;
        licenses[place as usize - 1] = Some(LicenseRow::from_row(row)?.current(now));
    }
    Ok((licenses, rows.first().map_or(Ok(0), |row| row.try_get(row.len() - 1))?))
}

async fn rows_by_ids(db: impl Db<'_>, ids: &[i64], seats: &SeatQuery, now: Time) -> Result<Vec<LicenseRow>> {
    let query = sqlx::query_as(select!(
        " FROM licenses l, (SELECT $2::timestamptz AS now, $3::int AS list_up_to, $4::text AS name, $5::text AS site) AS w
         WHERE l.id = ANY ($1)"
    ));
    query.bind(ids).bind(now).bind(seats.list_up_to).bind(&seats.name).bind(&seats.site).fetch_all(db).await
}

pub async fn by_ids(db: impl Db<'_>, ids: &[i64], seats: &SeatQuery, now: Time) -> Result<Vec<License>> {
    Ok(rows_by_ids(db, ids, seats, now).await?.into_iter().map(|row| row.current(now)).collect())
}

/// Each customer's licenses without their seats, oldest first and without the revoked ones, in one query.
/// `None` for an unknown customer.
pub async fn of_customers(db: impl Db<'_>, wanted: &[CustomerRef], now: Time) -> Result<Vec<Option<Vec<License>>>> {
    let (ids, external_ids): (Vec<_>, Vec<_>) = wanted.iter().map(customers::id_parameters).unzip();
    let rows = sqlx::query(select!(
        ", wanted.place FROM unnest($1::bigint[], $2::text[]) WITH ORDINALITY AS wanted (id, external_id, place)
         CROSS JOIN (SELECT $3::timestamptz AS now, -1 AS list_up_to, NULL::text AS name, NULL::text AS site) AS w
         CROSS JOIN LATERAL (
             SELECT id FROM customers WHERE id = wanted.id UNION ALL SELECT id FROM customers WHERE external_id = wanted.external_id
         ) AS c
         LEFT JOIN LATERAL (SELECT * FROM licenses WHERE customer_id = c.id AND state <> 'revoked' OFFSET 0) AS l ON true"
    ))
    .bind(ids)
    .bind(external_ids)
    .bind(now)
    .fetch_all(db)
    .await?;
    let mut holdings: Vec<Option<Vec<License>>> = vec![None; wanted.len()];
    for row in &rows {
        let place: i64 = row.try_get(row.len() - 1)?;
        let licenses = holdings[place as usize - 1].get_or_insert_default();
        if row.try_get::<Option<i64>, _>(0)?.is_some() {
            licenses.push(LicenseRow::from_row(row)?.current(now));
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
pub async fn lock(conn: &mut Conn, selection: &Selection) -> Result<Vec<i64>> {
    sqlx::query_scalar(
        "SELECT id FROM licenses WHERE id = ANY (
             $1 || ARRAY(SELECT id FROM licenses WHERE key_folded = ANY ($2))
                || ARRAY(SELECT id FROM licenses WHERE customer_id = ANY ($3) AND state <> 'revoked')
         ) ORDER BY id FOR NO KEY UPDATE",
    )
    .bind(&selection.ids)
    .bind(&selection.folded_keys)
    .bind(&selection.customers)
    .fetch_all(conn)
    .await
}

/// Reads licenses that are locked, with their lapsed seats. It is a statement of its own, because only one that
/// starts after the lock sees the last holder's seats and meters.
pub async fn locked(conn: &mut Conn, ids: &[i64], seats: &SeatQuery, now: Time) -> Result<Vec<License>> {
    Ok(rows_by_ids(conn, ids, seats, now).await?.into_iter().map(|row| row.stored(now)).collect())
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
