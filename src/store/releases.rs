//! Releases, and their files in chunks.

use serde_json::{Map, Value};
use sqlx::types::Json;

use super::rows::{from_row, json_text};
use super::{Conn, Db, Result, connection};
use crate::domain::release::{Release, StoredFile};

/// Part of the stored format: every chunk but a file's last has this size.
pub const CHUNK_BYTES: u64 = 128 * 1024;

from_row!(Release {
    id,
    product,
    version,
    channel,
    released_at,
    yanked_at,
    url,
    file: |file: Option<Json<StoredFile>>| file.map(|file| file.0),
});

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT id, product, version, channel, released_at, yanked_at, url, file FROM releases ", $rest)
    };
}

pub async fn all(db: impl Db<'_>) -> Result<Vec<Release>> {
    sqlx::query_as(select!("WHERE NOT replaced")).fetch_all(db).await
}

/// Oldest first.
pub async fn all_replaced(db: impl Db<'_>) -> Result<Vec<Release>> {
    sqlx::query_as(select!("WHERE replaced ORDER BY id")).fetch_all(db).await
}

/// Gives the transaction a product's releases to itself.
pub async fn lock(conn: &mut Conn, product: &str) -> Result<Vec<Release>> {
    connection::advisory_lock(&mut *conn, &format!("releases:{product}")).await?;
    sqlx::query_as(select!("WHERE product = $1 AND NOT replaced")).bind(product).fetch_all(conn).await
}

pub async fn metadata(db: impl Db<'_>, id: i64) -> Result<Option<Map<String, Value>>> {
    let query = sqlx::query_scalar("SELECT coalesce(metadata, '{}') FROM releases WHERE id = $1").bind(id);
    Ok(query.fetch_optional(db).await?.map(|Json(metadata)| metadata))
}

/// Returns the new id.
pub async fn insert(db: impl Db<'_>, release: &Release, metadata: Option<&Map<String, Value>>) -> Result<i64> {
    sqlx::query_scalar(
        "INSERT INTO releases (product, version, channel, released_at, url, file, metadata)
         VALUES ($1, $2, $3, $4, $5, $6::json, $7::json) RETURNING id",
    )
    .bind(&release.product)
    .bind(&release.version)
    .bind(release.channel.as_str())
    .bind(release.released_at)
    .bind(&release.url)
    .bind(release.file.as_ref().map(json_text))
    .bind(metadata.map(json_text))
    .fetch_one(db)
    .await
}

/// A release's bytes never change; these are the parts that an operator sets.
pub async fn update(db: impl Db<'_>, release: &Release) -> Result<()> {
    let query = sqlx::query("UPDATE releases SET channel = $2, released_at = $3, yanked_at = $4 WHERE id = $1");
    let query = query.bind(release.id).bind(release.channel.as_str()).bind(release.released_at).bind(release.yanked_at);
    query.execute(db).await.map(drop)
}

/// Stores a new reading of the same bytes.
pub async fn describe(db: impl Db<'_>, release: &Release, metadata: &Map<String, Value>) -> Result<()> {
    let query = sqlx::query("UPDATE releases SET file = $2::json, metadata = $3::json WHERE id = $1").bind(release.id);
    query.bind(release.file.as_ref().map(json_text)).bind(json_text(metadata)).execute(db).await.map(drop)
}

/// Frees its version for another release, and keeps its file.
pub async fn mark_replaced(db: impl Db<'_>, id: i64) -> Result<()> {
    sqlx::query("UPDATE releases SET replaced = true WHERE id = $1").bind(id).execute(db).await.map(drop)
}

pub async fn delete(db: impl Db<'_>, id: i64) -> Result<()> {
    sqlx::query("DELETE FROM releases WHERE id = $1").bind(id).execute(db).await.map(drop)
}

/// Replaced ones too.
pub async fn delete_of_product(db: impl Db<'_>, product: &str) -> Result<()> {
    sqlx::query("DELETE FROM releases WHERE product = $1").bind(product).execute(db).await.map(drop)
}

pub async fn insert_chunk(db: impl Db<'_>, id: i64, number: i32, bytes: &[u8]) -> Result<()> {
    let query = sqlx::query("INSERT INTO release_chunks (release_id, number, bytes) VALUES ($1, $2, $3)");
    query.bind(id).bind(number).bind(bytes).execute(db).await.map(drop)
}

pub async fn chunk(db: impl Db<'_>, id: i64, number: i64) -> Result<Option<Vec<u8>>> {
    let query = sqlx::query_scalar("SELECT bytes FROM release_chunks WHERE release_id = $1 AND number = $2");
    query.bind(id).bind(number).fetch_optional(db).await
}
