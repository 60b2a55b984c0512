//! The git remotes that products follow.

use super::rows::from_row;
use super::{Db, Result};
use crate::domain::git_source::{Follow, GitSource};
use crate::domain::time::Time;

#[derive(serde::Serialize)]
pub struct StoredSource {
    pub product: String,
    pub url: String,
    pub branch: Option<String>,
    pub follow: Follow,
    #[serde(skip)]
    pub sealed_token: Option<Vec<u8>>,
    /// The last one that was read. With tags, `TAG:COMMIT` for each.
    pub commit: Option<String>,
    pub checked_at: Option<Time>,
    /// Why the last check failed.
    pub error: Option<String>,
    /// What is amiss in the files that were last read.
    pub warnings: Vec<String>,
}

from_row!(StoredSource {
    product,
    url,
    branch,
    follow: |follow: &str| follow.parse().unwrap_or_default(),
    sealed_token,
    commit,
    checked_at,
    error,
    warnings,
});

pub async fn all(db: impl Db<'_>) -> Result<Vec<StoredSource>> {
    sqlx::query_as("SELECT * FROM git_sources ORDER BY product").fetch_all(db).await
}

pub async fn find(db: impl Db<'_>, product: &str) -> Result<Option<StoredSource>> {
    sqlx::query_as("SELECT * FROM git_sources WHERE product = $1").bind(product).fetch_optional(db).await
}

/// It is then due at once.
pub async fn save(db: impl Db<'_>, product: &str, source: &GitSource, sealed_token: Option<&[u8]>) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO git_sources (product, url, branch, sealed_token, follow) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (product) DO UPDATE
         SET (url, branch, sealed_token, follow, commit, checked_at, error, warnings) = ($2, $3, $4, $5, NULL, NULL, NULL, '{}')",
    );
    let query = query.bind(product).bind(source.url()).bind(source.branch()).bind(sealed_token);
    query.bind(source.follow().as_str()).execute(db).await.map(drop)
}

pub async fn delete(db: impl Db<'_>, product: &str) -> Result<bool> {
    Ok(sqlx::query("DELETE FROM git_sources WHERE product = $1").bind(product).execute(db).await?.rows_affected() == 1)
}

/// Takes one source that has not been checked since `since`, so that no other node does.
pub async fn claim_due(db: impl Db<'_>, since: Time, now: Time) -> Result<Option<StoredSource>> {
    let query = sqlx::query_as(
        "UPDATE git_sources SET checked_at = $2 WHERE product = (
             SELECT product FROM git_sources WHERE checked_at IS NULL OR checked_at <= $1
             ORDER BY checked_at NULLS FIRST LIMIT 1 FOR UPDATE SKIP LOCKED
         ) RETURNING *",
    );
    query.bind(since).bind(now).fetch_optional(db).await
}

/// `outcome` is the commit that was read, or why none was.
pub async fn note_check(db: impl Db<'_>, product: &str, outcome: Result<&str, String>, now: Time) -> Result<()> {
    let query = sqlx::query(
        "UPDATE git_sources SET commit = coalesce($2, commit), error = $3, checked_at = $4 WHERE product = $1",
    );
    query.bind(product).bind(outcome.as_ref().ok()).bind(outcome.as_ref().err()).bind(now).execute(db).await.map(drop)
}

pub async fn note_warnings(db: impl Db<'_>, product: &str, warnings: &[String]) -> Result<()> {
    let query = sqlx::query("UPDATE git_sources SET warnings = $2 WHERE product = $1");
    query.bind(product).bind(warnings).execute(db).await.map(drop)
}
