//! Finding and locking licenses.

use std::cell::RefCell;

use rust_decimal::Decimal;
use serde_json::{Map, Value};
use sqlx::postgres::PgRow;
use sqlx::types::Json;
use sqlx::{Decode, FromRow, Postgres, Row};

use super::seat_record::Packed;
use crate::domain::customer::CustomerRef;
use crate::domain::license::License;
use crate::domain::meter::Meter;
use crate::domain::plan::Terms;
use crate::domain::summary::Summary;
use crate::domain::time::{Time, is_over};
use crate::store::{Conn, Db, Error, Result, customers};

/// What `License::from_row` reads, in its order, of `licenses l`.
macro_rules! license_columns {
    () => {
        "l.id, l.key, l.product, l.package_type, l.plan, l.customer_id, l.customer_external_id, l.owner_name, l.email,
         l.company, l.order_ref, l.state, l.stage, l.seat_limit, l.terms, l.issued_at, l.renewed_at, l.expires_at,
         l.updates_until, l.expiry_notice_at, l.next_deactivation, l.started, l.bound, l.transfers_used, l.api_owner,
         l.hmac_key, l.crypto_key, l.data, l.notes,
         ARRAY(SELECT record_send((a.name, a.via, a.label, a.position, a.reserved, a.activated_at, a.lease_until))
               FROM activations a WHERE a.license_id = l.id),
         ARRAY(SELECT (m.feature, m.used, m.counted_at) FROM meters m WHERE m.license_id = l.id)"
    };
}

pub(in crate::store) use license_columns;

/// Reads a row by position and unchecked, because every request passes through here.
struct Columns<'r> {
    row: &'r PgRow,
    position: usize,
}

impl<'r> Columns<'r> {
    fn of(row: &'r PgRow) -> Self {
        Self { row, position: 0 }
    }

    fn next<T: Decode<'r, Postgres>>(&mut self) -> Result<T> {
        self.position += 1;
        self.row.try_get_unchecked(self.position - 1)
    }
}

impl FromRow<'_, PgRow> for License {
    fn from_row(row: &PgRow) -> Result<Self> {
        let mut columns = Columns::of(row);
        let meter = |(feature, used, counted_at): (String, Decimal, Time)| Meter { feature, used, counted_at };
        let mut license = Self {
            id: columns.next()?,
            key: columns.next()?,
            product: columns.next()?,
            package_type: columns.next()?,
            plan: columns.next()?,
            customer_id: columns.next()?,
            customer_external_id: columns.next()?,
            owner_name: columns.next()?,
            email: columns.next()?,
            company: columns.next()?,
            order_ref: columns.next()?,
            state: columns.next()?,
            stage: columns.next()?,
            seat_limit: columns.next()?,
            terms: columns.next::<Option<&str>>()?.map(parse_terms).transpose()?.unwrap_or_default(),
            issued_at: columns.next()?,
            renewed_at: columns.next()?,
            expires_at: columns.next()?,
            updates_until: columns.next()?,
            expiry_notice_at: columns.next()?,
            next_deactivation: columns.next()?,
            started: columns.next()?,
            bound: columns.next()?,
            transfers_used: columns.next()?,
            api_owner: columns.next()?,
            hmac_key: columns.next()?,
            crypto_key: columns.next()?,
            data: columns.next::<Option<Json<Map<String, Value>>>>()?.map(|data| data.0).unwrap_or_default(),
            notes: columns.next()?,
            seats: columns.next::<Vec<Packed>>()?.into_iter().map(|Packed(seat)| seat).collect(),
            meters: columns.next::<Vec<(String, Decimal, Time)>>()?.into_iter().map(meter).collect(),
        };
        license.seats.sort_by_key(|seat| seat.position);
        Ok(license)
    }
}

/// Most licenses repeat one of a few plans' terms, and copying those is quicker than parsing them again.
fn parse_terms(json: &str) -> Result<Terms> {
    thread_local!(static PARSED: RefCell<Vec<(String, Terms)>> = const { RefCell::new(Vec::new()) });
    PARSED.with_borrow_mut(|parsed| {
        if let Some((_, terms)) = parsed.iter().find(|(text, _)| text == json) {
            return Ok(terms.clone());
        }
        let terms: Terms = serde_json::from_str(json).map_err(|error| Error::Decode(error.into()))?;
        parsed.truncate(15);
        parsed.insert(0, (json.to_owned(), terms.clone()));
        Ok(terms)
    })
}

/// The licenses with these folded keys, and the catalog's revision if any was found.
pub async fn look_up(db: impl Db<'_>, folded_keys: &[&str]) -> Result<(Vec<License>, i64)> {
    let rows = sqlx::query(concat!(
        "SELECT ",
        license_columns!(),
        ", (SELECT catalog_revision FROM instance) FROM licenses l WHERE l.key_folded = ANY ($1)"
    ))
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
    let summary = |mut columns: Columns| {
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
    query.bind(folded_keys).fetch_all(db).await?.iter().map(Columns::of).map(summary).collect()
}

pub async fn by_ids(db: impl Db<'_>, ids: &[i64]) -> Result<Vec<License>> {
    sqlx::query_as(concat!("SELECT ", license_columns!(), " FROM licenses l WHERE l.id = ANY ($1)"))
        .bind(ids)
        .fetch_all(db)
        .await
}

/// Each customer's licenses, oldest first and without the revoked ones, in one query. `None` for an unknown customer.
pub async fn of_customers(db: impl Db<'_>, wanted: &[CustomerRef]) -> Result<Vec<Option<Vec<License>>>> {
    let (ids, external_ids): (Vec<_>, Vec<_>) = wanted.iter().map(customers::id_parameters).unzip();
    let rows = sqlx::query(concat!(
        "SELECT ",
        license_columns!(),
        ", wanted.place FROM unnest($1::bigint[], $2::text[]) WITH ORDINALITY AS wanted (id, external_id, place)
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
