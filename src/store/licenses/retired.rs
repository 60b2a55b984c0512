//! Keys that a reissue replaced. Each is a revoked license of its own, which no list shows.

use crate::domain::license::{License, fold_key};
use crate::store::rows::from_row;
use crate::store::{Conn, Db, Result};

/// Gives a locked license its new key, and the old one to `retired`.
pub async fn retire_key(conn: &mut Conn, license: &License, mut retired: License) -> Result<()> {
    let query = sqlx::query("UPDATE licenses SET key = $2, key_folded = $3 WHERE id = $1");
    query.bind(license.id).bind(&license.key).bind(fold_key(&license.key)).execute(&mut *conn).await?;
    // What an import remembered goes with the present key, even through an export.
    let query = sqlx::query("INSERT INTO imported_keys SELECT $2, said FROM imported_keys WHERE key_folded = $1");
    query.bind(fold_key(&retired.key)).bind(fold_key(&license.key)).execute(&mut *conn).await?;
    super::insert(conn, std::slice::from_mut(&mut retired)).await?;
    let query = sqlx::query("UPDATE licenses SET retired_from = $2 WHERE id = $1 RETURNING id");
    query.bind(retired.id).bind(license.id).fetch_one(conn).await.map(drop)
}

/// For a retired key, the license that had it.
pub async fn retired_from(db: impl Db<'_>, id: i64) -> Result<Option<i64>> {
    let query = sqlx::query_scalar("SELECT retired_from FROM licenses WHERE id = $1").bind(id);
    Ok(query.fetch_optional(db).await?.flatten())
}

pub struct RetiredKey {
    pub id: i64,
    pub retired_from: i64,
}

from_row!(RetiredKey { id, retired_from });

/// The keys that these licenses once had.
pub async fn retired_keys(db: impl Db<'_>, license_ids: &[i64]) -> Result<Vec<RetiredKey>> {
    let query = sqlx::query_as("SELECT id, retired_from FROM licenses WHERE retired_from = ANY ($1)");
    query.bind(license_ids).fetch_all(db).await
}
