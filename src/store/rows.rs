//! How rows become domain types, and lists become array parameters.

use std::collections::BTreeMap;

use serde_json::Value;
use serde_json::value::RawValue;
use sqlx::postgres::{PgTypeInfo, PgValueRef};
use sqlx::{Decode, Postgres, Type};

use crate::domain::figures::Measure;
use crate::domain::license::{Stage, State};
use crate::domain::mail::MailKind;
use crate::domain::product::ProductKind;
use crate::domain::release::Channel;
use crate::domain::staff::Role;
use crate::domain::store::Provider;
use crate::domain::token::Api;
use crate::domain::transfer::TransferStatus;
use crate::domain::webhook::{DeliveryStatus, Topic};

/// Implements `FromRow` by column name. `field: convert` passes the column through a function.
macro_rules! from_row {
    ($type:ident { $($field:ident $(: $convert:expr)?),+ $(,)? }) => {
        impl sqlx::FromRow<'_, sqlx::postgres::PgRow> for $type {
            fn from_row(row: &sqlx::postgres::PgRow) -> sqlx::Result<Self> {
                Ok(Self { $($field: $(($convert))? (sqlx::Row::try_get(row, stringify!($field))?)),+ })
            }
        }
    };
}

pub(super) use from_row;

macro_rules! stored_as_text {
    ($($type:ty),+ $(,)?) => {$(
        impl Type<Postgres> for $type {
            fn type_info() -> PgTypeInfo {
                <&str as Type<Postgres>>::type_info()
            }
        }

        impl<'r> Decode<'r, Postgres> for $type {
            fn decode(value: PgValueRef<'r>) -> Result<Self, sqlx::error::BoxDynError> {
                Ok(value.as_str()?.parse()?)
            }
        }
    )+};
}

stored_as_text!(
    Api,
    Channel,
    DeliveryStatus,
    MailKind,
    Measure,
    ProductKind,
    Provider,
    Role,
    Stage,
    State,
    Topic,
    TransferStatus
);

/// One field of every item, to bind as an array and `unnest`.
pub fn column<'a, T, V>(items: &'a [T], field: impl Fn(&'a T) -> V) -> Vec<V> {
    items.iter().map(field).collect()
}

/// For `json` columns. They keep member order and accept `\u0000`, which `jsonb` does not.
pub fn json_text(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("stored types have text keys only")
}

/// Reads stored JSON that wraps a license's own data. An earlier release took data so deep that the whole can pass the
/// parser's limit, so what does is read a level at a time.
pub fn deep_json(json: &RawValue) -> Value {
    serde_json::from_str(json.get()).unwrap_or_else(|_| {
        let members = serde_json::from_str::<BTreeMap<String, &RawValue>>(json.get()).unwrap_or_default();
        members.into_iter().map(|(name, part)| (name, deep_json(part))).collect()
    })
}

/// A `LIKE` pattern for everything that starts with `text`.
pub fn starts_with(text: &str) -> String {
    text.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_") + "%"
}

/// The newest rows of `table` that a page could show, as a subquery. A search tries these before its
/// indexes, which are slow to yield the newest few of very many matches.
pub fn push_recent(
    query: &mut sqlx::QueryBuilder<Postgres>,
    table: &'static str,
    request: crate::domain::page::PageRequest,
) {
    query
        .push(format_args!("(SELECT * FROM {table} WHERE id < "))
        .push_bind(request.below())
        .push(" ORDER BY id DESC LIMIT 2000)");
}

/// The caller's page of rows that `query` selects, which must end inside its `WHERE` clause.
pub async fn page<T>(
    db: impl super::Db<'_>,
    mut query: sqlx::QueryBuilder<Postgres>,
    id_column: &'static str,
    request: crate::domain::page::PageRequest,
    id: impl Fn(&T) -> i64,
) -> sqlx::Result<crate::domain::page::Page<T>>
where
    T: for<'r> sqlx::FromRow<'r, sqlx::postgres::PgRow> + Send + Unpin,
{
    query.push(format_args!(" AND {id_column} < ")).push_bind(request.below());
    query.push(format_args!(" ORDER BY {id_column} DESC LIMIT ")).push_bind(request.rows());
    // Not kept prepared: the best plan depends on the values.
    Ok(request.cut(query.build_query_as().persistent(false).fetch_all(db).await?, id))
}
