//! Stores' orders, with their names and their licenses. However many there are, each table takes one statement.

use sqlx::QueryBuilder;
use sqlx::types::Json;

use super::rows::{self, column, from_row, json_text};
use super::{Conn, Db, Result, connection};
use crate::domain::license::State;
use crate::domain::order::Order;
use crate::domain::order::holding::Holding;
use crate::domain::page::{Page, PageRequest};

from_row!(Order {
    id,
    store,
    reference,
    email,
    buyer,
    updated_at,
    attention,
    mapped_with,
    memo: |memo: Json<_>| memo.0
});
from_row!(Holding { license_id, order_id, renews, operator_state, applied: |applied: Json<_>| applied.0 });

/// A store's id, and something that its provider names.
pub type Name = (String, String);

/// Any event may join any two orders, and two orders may share a new customer, so all take turns.
pub async fn lock(conn: &mut Conn) -> Result<()> {
    connection::advisory_lock_with_timeout(conn, "orders").await
}

pub async fn new_ids(db: impl Db<'_>, count: usize) -> Result<Vec<i64>> {
    sqlx::query_scalar("SELECT nextval('orders_id_seq') FROM generate_series(1, $1)")
        .bind(count as i64)
        .fetch_all(db)
        .await
}

/// Those of `names` that an order has.
pub async fn named(db: impl Db<'_>, names: &[Name]) -> Result<Vec<(Name, i64)>> {
    let query = sqlx::query_as(
        "SELECT w.store, w.name, n.order_id FROM unnest($1::text[], $2::text[]) AS w (store, name),
             LATERAL (SELECT order_id FROM order_names WHERE name = w.name AND store = w.store OFFSET 0) AS n",
    );
    let rows: Vec<(String, String, i64)> =
        query.bind(column(names, |name| &name.0)).bind(column(names, |name| &name.1)).fetch_all(db).await?;
    Ok(rows.into_iter().map(|(store, name, id)| ((store, name), id)).collect())
}

/// In whichever store.
pub async fn with_name(db: impl Db<'_>, name: &str) -> Result<Vec<Order>> {
    let query = "SELECT * FROM orders WHERE id = ANY (ARRAY(SELECT order_id FROM order_names WHERE name = $1))";
    sqlx::query_as(query).bind(name).fetch_all(db).await
}

pub async fn save_names(db: impl Db<'_>, names: &[(Name, i64)]) -> Result<()> {
    sqlx::query(
        "INSERT INTO order_names (store, name, order_id) SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[])
         ON CONFLICT (name, store) DO UPDATE SET order_id = excluded.order_id",
    )
    .bind(column(names, |((store, _), _)| store))
    .bind(column(names, |((_, name), _)| name))
    .bind(column(names, |(_, id)| *id))
    .execute(db)
    .await
    .map(drop)
}

pub async fn by_ids(db: impl Db<'_>, ids: &[i64]) -> Result<Vec<Order>> {
    sqlx::query_as("SELECT * FROM orders WHERE id = ANY ($1) ORDER BY id").bind(ids).fetch_all(db).await
}

pub async fn of_buyers(db: impl Db<'_>, buyers: &[Name]) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT o.id FROM unnest($1::text[], $2::text[]) AS w (store, buyer),
             LATERAL (SELECT id FROM orders WHERE buyer = w.buyer AND store = w.store OFFSET 0) AS o",
    );
    query.bind(column(buyers, |buyer| &buyer.0)).bind(column(buyers, |buyer| &buyer.1)).fetch_all(db).await
}

/// Orders with an unmapped line that have not been tried with their store's present mapping.
pub async fn mapped_before(db: impl Db<'_>, revisions: &[(&str, i64)], limit: i64) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT o.id FROM unnest($1::text[], $2::bigint[]) AS w (store, revision),
             LATERAL (SELECT id FROM orders WHERE store = w.store AND mapped_with < w.revision ORDER BY mapped_with LIMIT $3) AS o",
    );
    query.bind(column(revisions, |of| of.0)).bind(column(revisions, |of| of.1)).bind(limit).fetch_all(db).await
}

pub async fn save(db: impl Db<'_>, orders: &[&Order]) -> Result<()> {
    sqlx::query(
        "INSERT INTO orders (id, store, reference, email, buyer, updated_at, attention, mapped_with, memo)
         SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[], $5::text[], $6::timestamptz[], $7::text[],
                              $8::bigint[], $9::text[]::json[])
         ON CONFLICT (id) DO UPDATE SET (reference, email, buyer, updated_at, attention, mapped_with, memo) = (
             excluded.reference, excluded.email, excluded.buyer, excluded.updated_at, excluded.attention,
             excluded.mapped_with, excluded.memo)",
    )
    .bind(column(orders, |order| order.id))
    .bind(column(orders, |order| &order.store))
    .bind(column(orders, |order| &order.reference))
    .bind(column(orders, |order| &order.email))
    .bind(column(orders, |order| order.buyer.as_deref()))
    .bind(column(orders, |order| order.updated_at))
    .bind(column(orders, |order| order.attention.as_deref()))
    .bind(column(orders, |order| order.mapped_with))
    .bind(column(orders, |order| json_text(&order.memo)))
    .execute(db)
    .await
    .map(drop)
}

/// Hands an order's events and licenses to another, and deletes it. The caller moves its names.
pub async fn merge(db: impl Db<'_>, from: i64, into: i64) -> Result<()> {
    let query = sqlx::query(
        "WITH events AS (UPDATE store_events SET order_id = $2 WHERE order_id = $1),
              holdings AS (UPDATE order_licenses SET order_id = $2 WHERE order_id = $1)
         DELETE FROM orders WHERE id = $1",
    );
    query.bind(from).bind(into).execute(db).await.map(drop)
}

#[derive(Clone, Debug, Default)]
pub struct OrderFilter {
    pub store: Option<String>,
    /// A whole email address, or any id by which the provider knows the order.
    pub search: Option<String>,
    pub needs_attention: bool,
}

pub async fn list(db: impl Db<'_>, filter: &OrderFilter, page: PageRequest) -> Result<Page<Order>> {
    let mut query = QueryBuilder::new("SELECT * FROM orders WHERE true");
    if let Some(store) = &filter.store {
        query.push(" AND store = ").push_bind(store);
    }
    if let Some(search) = &filter.search {
        query.push(" AND id = ANY (ARRAY(SELECT order_id FROM order_names WHERE name = ").push_bind(search);
        query
            .push(" UNION SELECT id FROM orders WHERE email <> '' AND lower(email) = lower(")
            .push_bind(search)
            .push(")))");
    }
    if filter.needs_attention {
        query.push(" AND attention IS NOT NULL");
    }
    rows::page(db, query, "id", page, |order: &Order| order.id).await
}

/// Orders that wait, and events that had no effect. It stops counting each at `cap`.
pub async fn count_needing_attention(db: impl Db<'_>, cap: i64) -> Result<(i64, i64)> {
    let query = sqlx::query_as(
        "SELECT (SELECT count(*) FROM (SELECT FROM orders WHERE attention IS NOT NULL LIMIT $1) AS waiting),
                (SELECT count(*) FROM (SELECT FROM store_events WHERE problem IS NOT NULL LIMIT $1) AS unread)",
    );
    query.bind(cap).fetch_one(db).await
}

pub async fn holdings(db: impl Db<'_>, order_ids: &[i64]) -> Result<Vec<Holding>> {
    sqlx::query_as("SELECT * FROM order_licenses WHERE order_id = ANY ($1) ORDER BY license_id")
        .bind(order_ids)
        .fetch_all(db)
        .await
}

pub async fn holdings_of(db: impl Db<'_>, license_ids: &[i64]) -> Result<Vec<Holding>> {
    sqlx::query_as("SELECT * FROM order_licenses WHERE license_id = ANY ($1)").bind(license_ids).fetch_all(db).await
}

/// The ids of licenses that have one of these order references and belong to no store's order.
pub async fn unheld_licenses(db: impl Db<'_>, references: &[&str]) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT DISTINCT l.id FROM unnest($1::text[]) AS w (reference),
             LATERAL (SELECT id FROM licenses WHERE order_ref <> '' AND lower(order_ref) = lower(w.reference) OFFSET 0) AS l
         WHERE NOT EXISTS (SELECT FROM order_licenses WHERE license_id = l.id OFFSET 0) ORDER BY 1",
    );
    query.bind(references).fetch_all(db).await
}

pub async fn save_holdings(db: impl Db<'_>, holdings: &[&Holding]) -> Result<()> {
    sqlx::query(
        "INSERT INTO order_licenses (license_id, order_id, renews, operator_state, applied)
         SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::bool[], $4::text[], $5::text[]::json[])
         ON CONFLICT (license_id) DO UPDATE
         SET (renews, operator_state, applied) = (excluded.renews, excluded.operator_state, excluded.applied)",
    )
    .bind(column(holdings, |holding| holding.license_id))
    .bind(column(holdings, |holding| holding.order_id))
    .bind(column(holdings, |holding| holding.renews))
    .bind(column(holdings, |holding| holding.operator_state.map(State::as_str)))
    .bind(column(holdings, |holding| json_text(&holding.applied)))
    .execute(db)
    .await
    .map(drop)
}

/// Does nothing for a license that no store sold.
pub async fn set_operator_state(db: impl Db<'_>, license_id: i64, state: State) -> Result<()> {
    let query = sqlx::query("UPDATE order_licenses SET operator_state = $2 WHERE license_id = $1");
    query.bind(license_id).bind(state.as_str()).execute(db).await.map(drop)
}
