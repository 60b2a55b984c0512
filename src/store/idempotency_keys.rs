//! Replies to requests that carried an idempotency key.

use super::{Conn, Db, Result};
use crate::domain::time::Time;

pub struct StoredReply {
    pub request_tag: Vec<u8>,
    pub sealed_reply: Vec<u8>,
}

/// Takes the key for this transaction, or returns what an earlier one left under it.
/// One that is still running is waited for.
pub async fn claim(
    conn: &mut Conn,
    owner: &str,
    key: &str,
    request_tag: &[u8],
    now: Time,
) -> Result<Option<StoredReply>> {
    // The update changes nothing: it makes the statement return the row that is in the way.
    let query = sqlx::query_as(
        "INSERT INTO replies (owner, key, request_tag, at) VALUES ($1, $2, $3, $4)
         ON CONFLICT (owner, key) DO UPDATE SET at = replies.at RETURNING request_tag, sealed_reply",
    );
    let (request_tag, reply): (_, Option<_>) =
        query.bind(owner).bind(key).bind(request_tag).bind(now).fetch_one(conn).await?;
    Ok(reply.map(|sealed_reply| StoredReply { request_tag, sealed_reply }))
}

pub async fn fill(conn: &mut Conn, owner: &str, key: &str, sealed_reply: &[u8]) -> Result<()> {
    let query = sqlx::query("UPDATE replies SET sealed_reply = $3 WHERE owner = $1 AND key = $2");
    query.bind(owner).bind(key).bind(sealed_reply).execute(conn).await.map(drop)
}

pub async fn delete_old(db: impl Db<'_>, before: Time, limit: i64) -> Result<u64> {
    let query =
        sqlx::query("DELETE FROM replies WHERE ctid = ANY (ARRAY(SELECT ctid FROM replies WHERE at < $1 LIMIT $2))");
    Ok(query.bind(before).bind(limit).execute(db).await?.rows_affected())
}

/// Up to `limit` owners, keys and sealed replies, in order, that come after this owner and key.
pub async fn after(db: impl Db<'_>, owner: &str, key: &str, limit: i64) -> Result<Vec<(String, String, Vec<u8>)>> {
    let query = sqlx::query_as(
        "SELECT owner, key, sealed_reply FROM replies WHERE (owner, key) > ($1, $2) AND sealed_reply IS NOT NULL
         ORDER BY owner, key LIMIT $3",
    );
    query.bind(owner).bind(key).bind(limit).fetch_all(db).await
}
