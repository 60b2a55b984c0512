//! What PostgreSQL says of itself. Nothing here needs Keystead's tables.

use super::rows::from_row;
use super::{Db, Result};
use crate::domain::time::Time;

pub struct Server {
    pub major_version: i32,
    pub encoding: String,
    pub fsync: bool,
    pub full_page_writes: bool,
    pub synchronous_commit: String,
    pub synchronous_standby_names: String,
    /// Whether this role may create tables in its first schema.
    pub may_create: bool,
}

from_row!(Server {
    major_version,
    encoding,
    fsync,
    full_page_writes,
    synchronous_commit,
    synchronous_standby_names,
    may_create
});

pub async fn describe(db: impl Db<'_>) -> Result<Server> {
    sqlx::query_as(
        "SELECT current_setting('server_version_num')::int / 10000 AS major_version,
                current_setting('server_encoding') AS encoding,
                current_setting('fsync')::bool AS fsync,
                current_setting('full_page_writes')::bool AS full_page_writes,
                current_setting('synchronous_commit') AS synchronous_commit,
                current_setting('synchronous_standby_names') AS synchronous_standby_names,
                coalesce(has_schema_privilege(current_schema(), 'CREATE'), false) AS may_create",
    )
    .fetch_one(db)
    .await
}

pub struct ConnectionLimit {
    /// What sets it, as a message names it.
    pub source: String,
    pub allowed: i64,
    /// By programs other than Keystead.
    pub taken: i64,
}

from_row!(ConnectionLimit { source, allowed, taken });

/// Of the server's, the database's and the role's limits, the one that leaves this role the least room.
pub async fn connection_limit(db: impl Db<'_>) -> Result<ConnectionLimit> {
    sqlx::query_as(
        "WITH others AS (SELECT usename, datname FROM pg_stat_activity
                         WHERE datname IS NOT NULL AND usename IS NOT NULL AND application_name <> 'keystead'),
              me AS (SELECT rolsuper, rolconnlimit FROM pg_roles WHERE rolname = session_user)
         SELECT * FROM (
             SELECT 'max_connections' AS source, (SELECT count(*) FROM others) AS taken,
                    current_setting('max_connections')::bigint - CASE WHEN rolsuper THEN 0
                        ELSE current_setting('superuser_reserved_connections')::int
                             + coalesce(current_setting('reserved_connections', true)::int, 0) END AS allowed
             FROM me
             UNION ALL
             SELECT 'the role''s CONNECTION LIMIT', (SELECT count(*) FROM others WHERE usename = session_user), rolconnlimit
             FROM me WHERE rolconnlimit >= 0 AND NOT rolsuper
             UNION ALL
             SELECT 'the database''s CONNECTION LIMIT', (SELECT count(*) FROM others WHERE datname = current_database()),
                    datconnlimit
             FROM pg_database, me WHERE datname = current_database() AND datconnlimit >= 0 AND NOT rolsuper
         ) AS limits ORDER BY allowed - taken LIMIT 1",
    )
    .fetch_one(db)
    .await
}

/// How many standbys and other receivers of the write-ahead log are connected.
pub async fn replicas(db: impl Db<'_>) -> Result<i64> {
    sqlx::query_scalar("SELECT count(*) FROM pg_stat_replication").fetch_one(db).await
}

pub async fn clock(db: impl Db<'_>) -> Result<Time> {
    sqlx::query_scalar("SELECT clock_timestamp()").fetch_one(db).await
}
