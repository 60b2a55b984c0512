//! Every row that is about one customer: finding, reading and erasing them.

use std::collections::HashSet;

use serde_json::Value;
use serde_json::value::RawValue;
use sqlx::Row;
use sqlx::types::Json;

use super::orders::Name;
use super::rows::{column, deep_json, json_text, starts_with};
use super::{Conn, Db, Pool, Result};
use crate::domain::customer::Customer;
use crate::domain::order::facts::Fact;

/// The ids of a customer's rows.
#[derive(Default)]
pub struct Traces {
    /// From [`same_person`].
    pub customers: Vec<Customer>,
    pub licenses: Vec<i64>,
    /// Their deleted licenses, and the stand-ins of reissued keys.
    pub deleted_licenses: Vec<i64>,
    /// Present and former keys.
    pub keys: Vec<String>,
    pub events: Vec<i64>,
    pub deliveries: Vec<i64>,
    pub mails: Vec<i64>,
    pub orders: Vec<i64>,
    pub store_events: Vec<i64>,
}

impl Traces {
    pub fn all_licenses(&self) -> Vec<i64> {
        [&self.licenses[..], &self.deleted_licenses].concat()
    }
}

/// The customer, and the others who have their email. Mail and orders know a person by nothing else.
pub async fn same_person(db: impl Db<'_>, customer: &Customer) -> Result<Vec<Customer>> {
    let query =
        sqlx::query_as("SELECT * FROM customers WHERE id = $1 OR email <> '' AND lower(email) = lower($2) ORDER BY id");
    query.bind(customer.id).bind(Some(&customer.email).filter(|email| email.contains('@'))).fetch_all(db).await
}

/// It reads whole tables, which no index is kept for, so call it before taking any lock.
pub async fn traces(pool: &Pool, customer: &Customer) -> Result<Traces> {
    let email = Some(customer.email.as_str()).filter(|email| email.contains('@'));
    // With its quotes, so that it matches no longer address.
    let quoted = email.map(|email| format!("%{}", starts_with(&json_text(&email))));
    let ids = |statement| sqlx::query_scalar::<_, i64>(statement).persistent(false);

    let customers = same_person(pool, customer).await?;
    let customer_ids = column(&customers, |customer| customer.id);
    let starts = |member: &str| column(&customer_ids, |id| format!("{{\"{member}\":{id},%"));
    let own = ids("SELECT id FROM licenses WHERE customer_id = ANY ($1)
                   UNION SELECT id FROM licenses WHERE customer_id IS NULL AND email <> '' AND lower(email) = lower($2) ORDER BY 1");
    let licenses = own.bind(&customer_ids).bind(email).fetch_all(pool).await?;
    // The customer whom its deletion names outranks any email in its history.
    let deleted = ids("SELECT license_id FROM events WHERE license_id IS NOT NULL AND (kind = 'deleted' OR detail::text ILIKE $1)
                           AND NOT EXISTS (SELECT FROM licenses WHERE id = license_id)
                       GROUP BY license_id
                       HAVING coalesce(bool_or((detail ->> 'customer_id')::bigint = ANY ($2)) FILTER (WHERE kind = 'deleted'),
                                       bool_or(detail::text ILIKE $1))");
    let deleted_licenses = deleted.bind(&quoted).bind(&customer_ids).fetch_all(pool).await?;
    let mut traces = Traces { customers, licenses, deleted_licenses, ..Traces::default() };

    let retired = super::licenses::retired_keys(pool, &traces.all_licenses()).await?;
    traces.deleted_licenses.extend(retired.iter().map(|key| key.id));
    let all = traces.all_licenses();
    let keys = sqlx::query_scalar(
        "SELECT key FROM licenses WHERE id = ANY ($1) UNION SELECT subject FROM events WHERE license_id = ANY ($1)",
    );
    traces.keys = keys.bind(&all).fetch_all(pool).await?;

    let mails = ids("SELECT id FROM mails WHERE license_id = ANY ($1) OR lower(recipient) = lower($2)
                         OR kind = 'lost_key' AND lower(recipient) IN (SELECT lower(email) FROM licenses WHERE id = ANY ($1))");
    traces.mails = mails.bind(&all).bind(email).fetch_all(pool).await?;
    let events = ids(r#"SELECT id FROM events WHERE license_id = ANY ($1)
                            OR kind LIKE 'customer\_%' AND detail::text LIKE ANY ($2)
                            OR license_id IS NOT NULL AND detail::text ILIKE $3
                            OR kind = 'mail_replayed' AND lower(subject) IN (
                                SELECT lower(recipient) FROM mails WHERE id = ANY ($4) UNION SELECT lower($5))
                        ORDER BY id"#);
    traces.events = events
        .bind(&all)
        .bind(starts("customer_id"))
        .bind(&quoted)
        .bind(&traces.mails)
        .bind(email)
        .fetch_all(pool)
        .await?;
    let deliveries = ids(r#"SELECT id FROM deliveries
                            WHERE substring(content::text FROM '"license_key":("(?:[^"\\]|\\.)*")') = ANY ($1)
                                OR topic LIKE 'customer\_%' AND content::text LIKE ANY ($2)
                                OR topic NOT LIKE 'package\_%' AND content::text ILIKE $3 ORDER BY id"#);
    let deliveries = deliveries.bind(column(&traces.keys, json_text)).bind(starts("id")).bind(&quoted);
    traces.deliveries = deliveries.fetch_all(pool).await?;
    // Somebody else, like a reseller, may have bought one of their licenses. Their own events name every email they had.
    let orders =
        ids(r#"SELECT id FROM orders o WHERE id IN (SELECT order_id FROM order_licenses WHERE license_id = ANY ($1))
               AND (email = '' OR lower(email) IN (SELECT lower(email) FROM licenses WHERE id = ANY ($1))
                    OR EXISTS (SELECT FROM events WHERE id = ANY ($3) AND kind LIKE 'customer\_%'
                                   AND strpos(lower(detail::text), lower(to_json(o.email)::text)) > 0))
           UNION SELECT id FROM orders WHERE email <> '' AND lower(email) = lower($2)"#);
    traces.orders = orders.bind(&all).bind(email).bind(&traces.events).fetch_all(pool).await?;
    let told = ids("SELECT id FROM store_events WHERE order_id = ANY ($1)
                        OR (store, buyer) IN (SELECT store, buyer FROM orders WHERE id = ANY ($1))
                        OR facts::text ILIKE $2 OR encode(body, 'escape') ILIKE $2");
    traces.store_events = told.bind(&traces.orders).bind(&quoted).fetch_all(pool).await?;
    Ok(traces)
}

/// The rows as JSON, by the name of their kind. They hold no secret of the vendor's, name none of the staff, and
/// show nothing of a license that is now somebody else's.
pub async fn read(pool: &Pool, traces: &Traces) -> Result<Vec<(&'static str, Vec<Value>)>> {
    macro_rules! rows {
        ($select:literal) => {
            concat!("SELECT row_to_json(found) FROM (", $select, ") AS found")
        };
    }
    let licenses = traces.all_licenses();
    let mut parts = Vec::new();
    for (name, statement, ids) in [
        (
            "events",
            rows!(
                "SELECT at, kind, license_id, split_part(actor, ':', 1) AS actor,
                          CASE WHEN actor !~ '^(staff|api):' THEN address END AS address, detail
                   FROM events WHERE id = ANY ($1) AND (license_id IS NULL OR license_id = ANY ($2)) ORDER BY id"
            ),
            &traces.events,
        ),
        (
            "check_ins",
            rows!(
                "SELECT license_id, seat, address, app_version, outcome, count(*), min(at) AS first, max(at) AS last
                   FROM check_ins WHERE license_id = ANY ($1) GROUP BY 1, 2, 3, 4, 5 ORDER BY first"
            ),
            &licenses,
        ),
        ("transfers", rows!("SELECT * FROM transfers WHERE license_id = ANY ($1) ORDER BY id"), &licenses),
        (
            "ledger",
            rows!(
                "SELECT at, license_id, plan, source, trim_scale(amount)::text AS amount, currency
                   FROM ledger WHERE license_id = ANY ($1) ORDER BY id"
            ),
            &licenses,
        ),
        (
            "orders",
            rows!("SELECT id, store, reference, email, buyer, updated_at FROM orders WHERE id = ANY ($1) ORDER BY id"),
            &traces.orders,
        ),
        (
            "mail",
            rows!("SELECT kind, recipient, license_id, created_at, status FROM mails WHERE id = ANY ($1) ORDER BY id"),
            &traces.mails,
        ),
        (
            "webhook_deliveries",
            rows!("SELECT topic, created_at, status FROM deliveries WHERE id = ANY ($1) ORDER BY id"),
            &traces.deliveries,
        ),
    ] {
        let rows = sqlx::query(statement).bind(ids).bind(&licenses).fetch_all(pool).await?;
        parts
            .push((name, rows.iter().map(|row| row.try_get::<&RawValue, _>(0).map(deep_json)).collect::<Result<_>>()?));
    }
    Ok(parts)
}

/// An audit event or a delivery, with the JSON that is to be rewritten.
pub struct Record {
    pub id: i64,
    pub kind: String,
    pub actor: String,
    pub json: Value,
}

async fn records(db: impl Db<'_>, statement: &'static str, ids: &[i64]) -> Result<Vec<Record>> {
    let record = |row: &sqlx::postgres::PgRow| {
        Ok(Record {
            id: row.try_get(0)?,
            kind: row.try_get(1)?,
            actor: row.try_get(2)?,
            json: deep_json(row.try_get(3)?),
        })
    };
    sqlx::query(statement).bind(ids).fetch_all(db).await?.iter().map(record).collect()
}

pub async fn events(db: impl Db<'_>, ids: &[i64]) -> Result<Vec<Record>> {
    records(db, "SELECT id, kind, actor, detail FROM events WHERE id = ANY ($1)", ids).await
}

pub async fn deliveries(db: impl Db<'_>, ids: &[i64]) -> Result<Vec<Record>> {
    records(db, "SELECT id, topic, '', content FROM deliveries WHERE id = ANY ($1)", ids).await
}

pub async fn rewrite_events(db: impl Db<'_>, events: &[Record], keeps_address: impl Fn(&Record) -> bool) -> Result<()> {
    let query = sqlx::query(
        "UPDATE events SET detail = new.detail::json, address = CASE WHEN new.keeps_address THEN address END
         FROM unnest($1::bigint[], $2::text[], $3::bool[]) AS new (id, detail, keeps_address)
         WHERE events.id = new.id AND events.id = ANY ($1)",
    );
    let query = query.bind(column(events, |event| event.id)).bind(column(events, |event| json_text(&event.json)));
    query.bind(column(events, keeps_address)).execute(db).await.map(drop)
}

pub async fn rewrite_deliveries(db: impl Db<'_>, deliveries: &[Record]) -> Result<()> {
    let query = sqlx::query(
        "UPDATE deliveries SET content = new.content::json, response_body = NULL
         FROM unnest($1::bigint[], $2::text[]) AS new (id, content)
         WHERE deliveries.id = new.id AND deliveries.id = ANY ($1)",
    );
    let query = query.bind(column(deliveries, |delivery| delivery.id));
    query.bind(column(deliveries, |delivery| json_text(&delivery.json))).execute(db).await.map(drop)
}

/// Erases what is a column of its own.
pub async fn erase_columns(conn: &mut Conn, traces: &Traces) -> Result<()> {
    let licenses = traces.all_licenses();
    for (statement, ids) in [
        ("UPDATE activations SET label = '' WHERE license_id = ANY ($1) AND label <> ''", &licenses),
        ("UPDATE check_ins SET address = NULL WHERE license_id = ANY ($1) AND address IS NOT NULL", &licenses),
        ("UPDATE transfers SET reason = '', contact = '' WHERE license_id = ANY ($1)", &licenses),
        ("UPDATE trials SET source = NULL WHERE license_id = ANY ($1)", &licenses),
        ("UPDATE events SET subject = '' WHERE id = ANY ($1) AND kind = 'mail_replayed'", &traces.events),
        ("DELETE FROM mails WHERE id = ANY ($1)", &traces.mails),
    ] {
        sqlx::query(statement).bind(ids).execute(&mut *conn).await?;
    }
    Ok(())
}

/// Takes the bodies and the buyers' details out of these events, and out of all those of these orders.
pub async fn erase_store_events(conn: &mut Conn, ids: &[i64], order_ids: &[i64]) -> Result<()> {
    let query = sqlx::query_as(
        "UPDATE store_events SET body = NULL WHERE id = ANY ($1 || ARRAY(SELECT id FROM store_events WHERE order_id = ANY ($2)))
         RETURNING id, facts",
    );
    let events: Vec<(i64, Option<Json<Vec<Fact>>>)> = query.bind(ids).bind(order_ids).fetch_all(&mut *conn).await?;
    for (id, Json(mut facts)) in events.into_iter().filter_map(|(id, facts)| Some((id, facts?))) {
        if facts.extract_if(.., |fact| fact.is_personal()).count() > 0 {
            let query = sqlx::query("UPDATE store_events SET facts = $2::json WHERE id = $1");
            query.bind(id).bind(json_text(&facts)).execute(&mut *conn).await?;
        }
    }
    Ok(())
}

pub async fn remember_erased(db: impl Db<'_>, email_tags: &[[u8; 32]]) -> Result<()> {
    let query = sqlx::query("INSERT INTO erased_emails SELECT unnest($1::bytea[]) ON CONFLICT DO NOTHING");
    query.bind(column(email_tags, |tag| &tag[..])).execute(db).await.map(drop)
}

/// Each buyer is an email in lower case, its tag, and the vendor's id for them. Returns the positions of those who were
/// erased, and whose email no customer has now.
pub async fn still_erased(db: impl Db<'_>, buyers: &[(String, [u8; 32], Option<&str>)]) -> Result<HashSet<usize>> {
    let query = sqlx::query_scalar(
        "SELECT number - 1 FROM (
             SELECT number, email FROM unnest($1::text[], $2::bytea[], $3::text[]) WITH ORDINALITY AS w (email, tag, external_id, number)
             WHERE EXISTS (SELECT FROM erased_emails WHERE tag = w.tag OFFSET 0) OR external_id IN (
                 SELECT external_id FROM customers WHERE email = '' AND name = '' AND id = ANY (ARRAY(
                     SELECT (detail ->> 'customer_id')::bigint FROM events WHERE kind = 'customer_erased')))
             OFFSET 0) AS erased
         WHERE NOT EXISTS (SELECT FROM customers c WHERE c.email <> '' AND lower(c.email) = erased.email OFFSET 0)",
    );
    let query = query.bind(column(buyers, |buyer| &buyer.0)).bind(column(buyers, |buyer| &buyer.1[..]));
    let positions: Vec<i64> = query.bind(column(buyers, |buyer| buyer.2)).fetch_all(db).await?;
    Ok(positions.into_iter().filter_map(|position| position.try_into().ok()).collect())
}

/// Each is a store, the digest of one of its events, and the tag of an email in that event.
pub async fn delete_events_of_erased(db: impl Db<'_>, mentions: &[(&str, &[u8], [u8; 32])]) -> Result<()> {
    let query = sqlx::query(
        "DELETE FROM store_events WHERE id = ANY (ARRAY(
             SELECT (SELECT id FROM store_events WHERE digest = w.digest AND store = w.store)
             FROM unnest($1::text[], $2::bytea[], $3::bytea[]) AS w (store, digest, tag)
             WHERE EXISTS (SELECT FROM erased_emails WHERE tag = w.tag OFFSET 0)))",
    );
    let query = query.bind(column(mentions, |mention| mention.0)).bind(column(mentions, |mention| mention.1));
    query.bind(column(mentions, |mention| &mention.2[..])).execute(db).await.map(drop)
}

/// Deletes the events that only describe one of these buyers, if every order of that buyer has been erased.
pub async fn delete_events_of_erased_buyers(db: impl Db<'_>, buyers: &[Name]) -> Result<()> {
    let query = sqlx::query(
        "DELETE FROM store_events WHERE id = ANY (ARRAY(
             SELECT e.id FROM unnest($1::text[], $2::text[]) AS w (store, buyer),
                 LATERAL (SELECT id FROM store_events WHERE buyer = w.buyer AND store = w.store OFFSET 0) AS e
             WHERE (SELECT bool_and(memo ->> 'erased' IS NOT NULL) FROM orders WHERE buyer = w.buyer AND store = w.store)))",
    );
    query.bind(column(buyers, |buyer| &buyer.0)).bind(column(buyers, |buyer| &buyer.1)).execute(db).await.map(drop)
}
