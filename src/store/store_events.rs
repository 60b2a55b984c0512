//! What providers have sent, and the facts that were read from it.

use sqlx::QueryBuilder;
use sqlx::types::Json;

use super::orders::Name;
use super::rows::{self, column, from_row, json_text};
use super::{Db, Result};
use crate::domain::order::facts::{Fact, buyer_id};
use crate::domain::page::{Page, PageRequest};
use crate::domain::store::StoreEvent;
use crate::domain::time::Time;
use crate::formats::stores::Reading;

from_row!(StoreEvent {
    id,
    store,
    kind,
    received_at,
    order_id,
    pending,
    problem,
    body: |body: Option<&[u8]>| body.map(|body| String::from_utf8_lossy(body).into_owned()),
});

/// An event that is yet to be acted on.
#[derive(Clone)]
pub struct Arrival {
    pub store: String,
    pub reading: Reading,
    pub body: Option<bytes::Bytes>,
}

impl Arrival {
    pub fn names(&self) -> Vec<Name> {
        self.reading.facts.iter().flat_map(Fact::names).map(|name| (self.store.clone(), name)).collect()
    }

    /// The buyer whom it describes, if it belongs to no one order.
    pub fn buyer(&self) -> Option<Name> {
        buyer_id(&self.reading.facts).filter(|_| self.names().is_empty()).map(|id| (self.store.clone(), id.clone()))
    }
}

/// Each comes with its order's id. A repeat changes nothing, unless the stored event is pending.
pub async fn save(db: impl Db<'_>, events: &[(&Arrival, Option<i64>)], pending: bool, now: Time) -> Result<()> {
    sqlx::query(
        "INSERT INTO store_events AS stored (store, digest, kind, order_id, buyer, problem, facts, body, pending, received_at)
         SELECT *, $9, $10 FROM unnest($1::text[], $2::bytea[], $3::text[], $4::bigint[], $5::text[], $6::text[],
                                       $7::text[]::json[], $8::bytea[])
         ON CONFLICT (digest, store) DO UPDATE
         SET (order_id, buyer, problem, facts, pending) = (excluded.order_id, excluded.buyer, excluded.problem, excluded.facts, false)
         WHERE stored.pending AND NOT excluded.pending",
    )
    .bind(column(events, |(event, _)| &event.store))
    .bind(column(events, |(event, _)| &event.reading.digest[..]))
    .bind(column(events, |(event, _)| &event.reading.kind))
    .bind(column(events, |(_, order_id)| *order_id))
    .bind(column(events, |(event, _)| event.buyer().map(|(_, buyer)| buyer)))
    .bind(column(events, |(event, _)| event.reading.problem.as_deref()))
    .bind(column(events, |(event, _)| Some(&event.reading.facts).filter(|facts| !facts.is_empty()).map(json_text)))
    .bind(column(events, |(event, _)| event.body.as_deref()))
    .bind(pending)
    .bind(now)
    .execute(db)
    .await
    .map(drop)
}

pub async fn facts_of_orders(db: impl Db<'_>, ids: &[i64]) -> Result<Vec<(i64, Vec<Fact>)>> {
    let query =
        sqlx::query_as("SELECT order_id, facts FROM store_events WHERE order_id = ANY ($1) AND facts IS NOT NULL");
    let rows: Vec<(i64, Json<Vec<Fact>>)> = query.bind(ids).fetch_all(db).await?;
    Ok(rows.into_iter().map(|(id, facts)| (id, facts.0)).collect())
}

pub async fn facts_of_buyers(db: impl Db<'_>, buyers: &[Name]) -> Result<Vec<(Name, Vec<Fact>)>> {
    let query = sqlx::query_as(
        "SELECT w.store, w.buyer, e.facts FROM unnest($1::text[], $2::text[]) AS w (store, buyer),
             LATERAL (SELECT facts FROM store_events WHERE buyer = w.buyer AND store = w.store OFFSET 0) AS e",
    );
    let rows: Vec<(String, String, Json<Vec<Fact>>)> =
        query.bind(column(buyers, |buyer| &buyer.0)).bind(column(buyers, |buyer| &buyer.1)).fetch_all(db).await?;
    Ok(rows.into_iter().map(|(store, buyer, facts)| ((store, buyer), facts.0)).collect())
}

/// The oldest, each with its id and as it was last read.
pub async fn pending(db: impl Db<'_>, limit: i64) -> Result<Vec<(i64, Arrival)>> {
    type Row = (i64, String, Vec<u8>, String, Option<Json<Vec<Fact>>>, Option<Vec<u8>>);
    let query = sqlx::query_as(
        "SELECT id, store, digest, kind, facts, body FROM store_events WHERE pending ORDER BY id LIMIT $1",
    );
    let arrival = |(id, store, digest, kind, facts, body): Row| {
        let reading = Reading { digest, kind, facts: facts.unwrap_or_default().0, problem: None };
        (id, Arrival { store, reading, body: body.map(Into::into) })
    };
    Ok(query.bind(limit).fetch_all(db).await?.into_iter().map(arrival).collect())
}

pub async fn set_status(db: impl Db<'_>, id: i64, pending: bool, problem: Option<&str>) -> Result<()> {
    let query = sqlx::query("UPDATE store_events SET pending = $2, problem = $3 WHERE id = $1");
    query.bind(id).bind(pending).bind(problem).execute(db).await.map(drop)
}

pub async fn find(db: impl Db<'_>, id: i64) -> Result<Option<StoreEvent>> {
    sqlx::query_as("SELECT * FROM store_events WHERE id = $1").bind(id).fetch_optional(db).await
}

#[derive(Clone, Debug, Default)]
pub struct EventFilter {
    pub store: Option<String>,
    pub order_id: Option<i64>,
    pub has_problem: bool,
}

/// Without their bodies.
pub async fn list(db: impl Db<'_>, filter: &EventFilter, page: PageRequest) -> Result<Page<StoreEvent>> {
    let mut query = QueryBuilder::new(
        "SELECT id, store, kind, received_at, order_id, pending, problem, NULL::bytea AS body FROM store_events WHERE true",
    );
    if let Some(store) = &filter.store {
        query.push(" AND store = ").push_bind(store);
    }
    if let Some(order_id) = filter.order_id {
        query.push(" AND order_id = ").push_bind(order_id);
    }
    if filter.has_problem {
        query.push(" AND problem IS NOT NULL");
    }
    rows::page(db, query, "id", page, |event: &StoreEvent| event.id).await
}

/// Erases old bodies. An event without facts goes altogether. Returns how many it dealt with.
pub async fn erase_old(db: impl Db<'_>, before: Time, limit: i64) -> Result<i64> {
    let query = sqlx::query_scalar(
        "WITH old AS (SELECT id, facts IS NULL AS is_empty FROM store_events
                      WHERE body IS NOT NULL AND received_at < $1 AND NOT pending LIMIT $2 FOR UPDATE SKIP LOCKED),
              deleted AS (DELETE FROM store_events WHERE id = ANY (ARRAY(SELECT id FROM old WHERE is_empty))),
              erased AS (UPDATE store_events SET body = NULL WHERE id = ANY (ARRAY(SELECT id FROM old WHERE NOT is_empty)))
         SELECT count(*) FROM old",
    );
    query.bind(before).bind(limit).fetch_one(db).await
}
