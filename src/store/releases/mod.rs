//! Releases.

pub mod files;

use serde_json::{Map, Value};
use sqlx::Row;
use sqlx::postgres::PgRow;
use sqlx::types::Json;

use super::rows::json_text;
use super::{Conn, Db, Result, connection};
use crate::domain::release::{Release, Rollout};

fn from_row(row: PgRow) -> Result<Release> {
    let rollout = Rollout::try_from(i64::from(row.try_get::<i16, _>("rollout")?));
    Ok(Release {
        id: row.try_get("id")?,
        product: row.try_get("product")?,
        version: row.try_get("version")?,
        channel: row.try_get("channel")?,
        released_at: row.try_get("released_at")?,
        yanked_at: row.try_get("yanked_at")?,
        rollout: rollout.map_err(|problem| sqlx::Error::Decode(problem.into()))?,
        notes: row.try_get("notes")?,
        url: row.try_get("url")?,
        file: row.try_get::<Option<Json<_>>, _>("file")?.map(|file| file.0),
        files: Vec::new(),
    })
}

macro_rules! select {
    ($rest:literal) => {
        sqlx::query(concat!(
            "SELECT id, product, version, channel, released_at, yanked_at, rollout, notes, url, file FROM releases ",
            $rest
        ))
    };
}

pub async fn all(conn: &mut Conn) -> Result<Vec<Release>> {
    let releases = select!("WHERE NOT replaced").try_map(from_row).fetch_all(&mut *conn).await?;
    files::attach(conn, releases).await
}

/// Oldest first.
pub async fn all_replaced(conn: &mut Conn) -> Result<Vec<Release>> {
    let releases = select!("WHERE replaced").try_map(from_row).fetch_all(&mut *conn).await?;
    files::attach(conn, releases).await
}

/// Gives the transaction a product's releases to itself.
pub async fn lock(conn: &mut Conn, product: &str) -> Result<Vec<Release>> {
    connection::advisory_lock(&mut *conn, &format!("releases:{product}")).await?;
    let query = select!("WHERE product = $1 AND NOT replaced").bind(product);
    let releases = query.try_map(from_row).fetch_all(&mut *conn).await?;
    files::attach(conn, releases).await
}

pub async fn metadata(db: impl Db<'_>, id: i64) -> Result<Option<Map<String, Value>>> {
    let query = sqlx::query_scalar("SELECT coalesce(metadata, '{}') FROM releases WHERE id = $1").bind(id);
    Ok(query.fetch_optional(db).await?.map(|Json(metadata)| metadata))
}

/// Returns the new id. Its files are inserted on their own.
pub async fn insert(db: impl Db<'_>, release: &Release, metadata: Option<&Map<String, Value>>) -> Result<i64> {
    sqlx::query_scalar(
        "INSERT INTO releases (product, version, channel, released_at, url, file, metadata, rollout, notes)
         VALUES ($1, $2, $3, $4, $5, $6::json, $7::json, $8, $9) RETURNING id",
    )
    .bind(&release.product)
    .bind(&release.version)
    .bind(release.channel.as_str())
    .bind(release.released_at)
    .bind(&release.url)
    .bind(release.file.as_ref().map(json_text))
    .bind(metadata.map(json_text))
    .bind(i16::from(release.rollout.percent()))
    .bind(&release.notes)
    .fetch_one(db)
    .await
}

/// A release's bytes never change; these are the parts that an operator sets.
pub async fn update(db: impl Db<'_>, release: &Release) -> Result<()> {
    let query = sqlx::query(
        "UPDATE releases SET channel = $2, released_at = $3, yanked_at = $4, rollout = $5, notes = $6 WHERE id = $1",
    );
    let query = query.bind(release.id).bind(release.channel.as_str()).bind(release.released_at).bind(release.yanked_at);
    query.bind(i16::from(release.rollout.percent())).bind(&release.notes).execute(db).await.map(drop)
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
