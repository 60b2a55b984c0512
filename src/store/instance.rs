//! The one row that describes this installation.

use super::connection::{READ_ONLY, outage};
use super::{Conn, Db, Result};

/// `/readyz` rests on it, so it fails on a server that has turned read-only since the connection was last checked.
pub async fn catalog_revision(db: impl Db<'_>) -> Result<i64> {
    let query = sqlx::query_scalar(
        "SELECT catalog_revision FROM instance
         WHERE NOT pg_is_in_recovery() AND current_setting('default_transaction_read_only') = 'off'",
    );
    query.fetch_optional(db).await?.ok_or_else(|| outage(READ_ONLY))
}

/// `None` until the first start has chosen a sealing key.
pub async fn sealed_proof(db: impl Db<'_>) -> Result<Option<Vec<u8>>> {
    sqlx::query_scalar("SELECT sealed_proof FROM instance").fetch_one(db).await
}

/// False if another node was first.
pub async fn claim(conn: &mut Conn, sealed_proof: &[u8]) -> Result<bool> {
    let query = sqlx::query("UPDATE instance SET sealed_proof = $1 WHERE sealed_proof IS NULL").bind(sealed_proof);
    Ok(query.execute(conn).await?.rows_affected() == 1)
}

/// Whether the vendor has stored anything of their own.
pub async fn has_data(db: impl Db<'_>) -> Result<bool> {
    sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM products) OR EXISTS (SELECT FROM customers)
             OR EXISTS (SELECT FROM api_keys) OR EXISTS (SELECT FROM webhooks) OR EXISTS (SELECT FROM staff)
             OR EXISTS (SELECT FROM stores) OR EXISTS (SELECT FROM vendor)",
    )
    .fetch_one(db)
    .await
}
