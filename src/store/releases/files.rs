//! The files of releases: their rows, their chunks, and the objects that wait to be deleted.

use sqlx::Row;
use sqlx::postgres::PgRow;
use sqlx::types::Json;

use crate::domain::release::{Release, ReleaseFile};
use crate::store::rows::{column, json_text};
use crate::store::{Conn, Db, Result};

/// Part of the stored format: every chunk but a file's last has this size.
pub const CHUNK_BYTES: u64 = 128 * 1024;

fn from_row(row: &PgRow) -> Result<ReleaseFile> {
    let platform = row.try_get::<Option<&str>, _>("platform")?.map(str::parse).transpose();
    Ok(ReleaseFile {
        id: row.try_get("id")?,
        name: row.try_get("name")?,
        platform: platform.map_err(|fault: String| sqlx::Error::Decode(fault.into()))?,
        size: row.try_get::<i64, _>("size")?.unsigned_abs(),
        digests: row.try_get::<Json<_>, _>("digests")?.0,
        role: row.try_get::<Json<_>, _>("role")?.0,
        location: row.try_get("location")?,
    })
}

/// Gives each release its files, in the order in which they were added.
pub(super) async fn attach(conn: &mut Conn, mut releases: Vec<Release>) -> Result<Vec<Release>> {
    releases.sort_by_key(|release| release.id);
    let query = sqlx::query("SELECT * FROM release_files WHERE release_id = ANY($1) ORDER BY id");
    for row in query.bind(column(&releases, |release| release.id)).fetch_all(conn).await? {
        if let Ok(index) = releases.binary_search_by_key(&row.try_get("release_id")?, |release| release.id) {
            releases[index].files.push(from_row(&row)?);
        }
    }
    Ok(releases)
}

/// Keeps the file from being moved or deleted until the transaction ends.
pub async fn lock(conn: &mut Conn, id: i64) -> Result<Option<ReleaseFile>> {
    let query = sqlx::query("SELECT * FROM release_files WHERE id = $1 FOR NO KEY UPDATE").bind(id);
    query.fetch_optional(conn).await?.as_ref().map(from_row).transpose()
}

/// Returns the new id.
pub async fn insert(db: impl Db<'_>, release_id: i64, file: &ReleaseFile) -> Result<i64> {
    sqlx::query_scalar(
        "INSERT INTO release_files (release_id, name, platform, size, digests, role, location)
         VALUES ($1, $2, $3, $4, $5::json, $6::json, $7) RETURNING id",
    )
    .bind(release_id)
    .bind(&file.name)
    .bind(file.platform.map(|platform| platform.to_string()))
    .bind(file.size.cast_signed())
    .bind(json_text(&file.digests))
    .bind(json_text(&file.role))
    .bind(&file.location)
    .fetch_one(db)
    .await
}

/// Stores a new reading of the same bytes.
pub async fn describe(db: impl Db<'_>, file: &ReleaseFile) -> Result<()> {
    let query = sqlx::query("UPDATE release_files SET role = $2::json, platform = $3 WHERE id = $1").bind(file.id);
    let query = query.bind(json_text(&file.role)).bind(file.platform.map(|platform| platform.to_string()));
    query.execute(db).await.map(drop)
}

/// Records a copy as the file's place, and gives up the former one.
pub async fn relocate(conn: &mut Conn, file: &ReleaseFile) -> Result<()> {
    let query = sqlx::query("UPDATE release_files SET location = $2 WHERE id = $1").bind(file.id);
    query.bind(&file.location).execute(&mut *conn).await?;
    // In small steps, so that no statement nears the time limit of a query.
    let step = "DELETE FROM release_chunks WHERE file_id = $1 AND number >= $2 AND number < $2 + 256";
    if file.location.is_some() {
        for first in (0..file.size.div_ceil(CHUNK_BYTES).cast_signed()).step_by(256) {
            sqlx::query(step).bind(file.id).bind(first).execute(&mut *conn).await?;
        }
    }
    Ok(())
}

pub async fn insert_chunk(db: impl Db<'_>, id: i64, number: i32, bytes: &[u8]) -> Result<()> {
    let query = sqlx::query("INSERT INTO release_chunks (file_id, number, bytes) VALUES ($1, $2, $3)");
    query.bind(id).bind(number).bind(bytes).execute(db).await.map(drop)
}

pub async fn chunk(db: impl Db<'_>, id: i64, number: i64) -> Result<Option<Vec<u8>>> {
    let query = sqlx::query_scalar("SELECT bytes FROM release_chunks WHERE file_id = $1 AND number = $2");
    query.bind(id).bind(number).fetch_optional(db).await
}

/// Shows the server that a transaction which waits for a bucket is not abandoned.
pub async fn keep_alive(conn: &mut Conn) -> Result<()> {
    sqlx::query("SELECT").execute(conn).await.map(drop)
}

pub async fn discarded_objects(db: impl Db<'_>) -> Result<Vec<String>> {
    sqlx::query_scalar("SELECT location FROM discarded_objects").fetch_all(db).await
}

/// Takes an object off that list. False if a file is stored in it, as files with the same name and bytes share one.
pub async fn take_discarded(db: impl Db<'_>, location: &str) -> Result<bool> {
    let query = sqlx::query_scalar(
        "WITH taken AS (DELETE FROM discarded_objects WHERE location = $1)
         SELECT NOT EXISTS (SELECT FROM release_files WHERE location = $1)",
    );
    query.bind(location).fetch_one(db).await
}

/// For each bucket, how many files it holds.
pub async fn count_by_bucket(db: impl Db<'_>) -> Result<Vec<(String, i64)>> {
    let query = "SELECT 's3://' || split_part(location, '/', 3), count(*) FROM release_files
                 WHERE location IS NOT NULL GROUP BY 1";
    sqlx::query_as(query).fetch_all(db).await
}
