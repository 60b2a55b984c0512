//! Machines that started a trial by themselves.

use super::{Db, Result};
use crate::domain::time::Time;

pub async fn license_of(db: impl Db<'_>, product: &str, machine: &[u8]) -> Result<Option<i64>> {
    let query = sqlx::query_scalar("SELECT license_id FROM trials WHERE product = $1 AND machine = $2");
    query.bind(product).bind(machine).fetch_optional(db).await
}

/// When this source's trials after `since` began, oldest first.
pub async fn started_by(db: impl Db<'_>, source: &[u8], since: Time) -> Result<Vec<Time>> {
    let query = sqlx::query_scalar("SELECT started_at FROM trials WHERE source = $1 AND started_at > $2 ORDER BY 1");
    query.bind(source).bind(since).fetch_all(db).await
}

pub async fn insert(
    db: impl Db<'_>,
    product: &str,
    machine: &[u8],
    license_id: i64,
    source: Option<&[u8]>,
    now: Time,
) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO trials (product, machine, license_id, source, started_at) VALUES ($1, $2, $3, $4, $5)",
    );
    query.bind(product).bind(machine).bind(license_id).bind(source).bind(now).execute(db).await.map(drop)
}
