//! The audit trail.

use sqlx::postgres::PgRow;
use sqlx::{FromRow, QueryBuilder, Row};

use super::rows::{self, column, deep_json, from_row, json_text};
use super::{Db, Result};
use crate::domain::event::{Event, EventFilter, EventKind};
use crate::domain::page::{Page, PageRequest};
use crate::domain::time::Time;

from_row!(Event { at, kind, subject, license_id, actor, address, detail: deep_json });

struct Numbered(i64, Event);

impl FromRow<'_, PgRow> for Numbered {
    fn from_row(row: &PgRow) -> Result<Self> {
        Ok(Self(row.try_get("id")?, Event::from_row(row)?))
    }
}

pub async fn insert(db: impl Db<'_>, events: &[Event]) -> Result<()> {
    sqlx::query(
        "INSERT INTO events (at, license_id, kind, subject, actor, address, detail)
         SELECT * FROM unnest($1::timestamptz[], $2::bigint[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[]::json[])",
    )
    .bind(column(events, |event| event.at))
    .bind(column(events, |event| event.license_id))
    .bind(column(events, |event| event.kind.as_str()))
    .bind(column(events, |event| event.subject.as_str()))
    .bind(column(events, |event| event.actor.as_str()))
    .bind(column(events, |event| event.address.as_deref()))
    .bind(column(events, |event| json_text(&event.detail)))
    .execute(db)
    .await
    .map(drop)
}

pub async fn list(db: impl Db<'_>, filter: &EventFilter, page: PageRequest) -> Result<Page<Event>> {
    let mut query = QueryBuilder::new("SELECT * FROM events WHERE true");
    if let Some(kind) = &filter.kind {
        query.push(" AND kind = ").push_bind(kind);
    }
    if let Some(license_id) = filter.license_id {
        query.push(" AND license_id = ").push_bind(license_id);
    }
    if let Some(actor) = &filter.actor {
        query.push(" AND actor = ").push_bind(actor);
    }
    let Page { items, next } = rows::page(db, query, "id", page, |row: &Numbered| row.0).await?;
    Ok(Page { items: items.into_iter().map(|row| row.1).collect(), next })
}

/// A license's latest events and check-ins together, newest first.
pub async fn history(db: impl Db<'_>, license_id: i64, key: &str, limit: i64) -> Result<Vec<Event>> {
    sqlx::query_as(
        "(SELECT id, at, kind, subject, license_id, actor, address, detail FROM events
          WHERE license_id = $1 ORDER BY id DESC LIMIT $3)
         UNION ALL
         (SELECT NULL, at, 'check_in', $2, license_id, 'client', address,
                 json_strip_nulls(json_build_object('fingerprint', seat, 'outcome', outcome, 'app_version', app_version))
          FROM check_ins WHERE license_id = $1 ORDER BY at DESC LIMIT $3)
         ORDER BY at DESC, id DESC LIMIT $3",
    )
    .bind(license_id)
    .bind(key)
    .bind(limit)
    .fetch_all(db)
    .await
}

pub async fn delete_old(db: impl Db<'_>, kinds: &[EventKind], before: Time, limit: i64) -> Result<u64> {
    let query = sqlx::query(
        "DELETE FROM events WHERE id IN (SELECT id FROM events WHERE kind = ANY ($1) AND at < $2 LIMIT $3)",
    );
    Ok(query.bind(column(kinds, |kind| kind.as_str())).bind(before).bind(limit).execute(db).await?.rows_affected())
}
