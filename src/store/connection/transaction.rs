//! Transactions on pooled connections, and the locks that last as long as they do.

use std::time::Duration;

use sqlx::postgres::PgTransactionManager as Manager;
use sqlx::{AssertSqlSafe, Connection, SqlSafeStr};
use sqlx_core::transaction::TransactionManager;

use super::failure::QUERY_TIMEOUT;
use super::pool::{ACQUIRE_TIMEOUT, Pool, Pooled, plan_by_index};
use crate::store::{Conn, Result};

const LOCK_TIMEOUT: Duration = Duration::from_millis(1500);

/// Dropping it rolls it back. It goes through sqlx's manager, so that `begin` inside it makes a savepoint.
pub struct Transaction(Pooled);

impl Transaction {
    async fn begin(pool: &Pool, statement: impl SqlSafeStr) -> Result<Self> {
        let mut transaction = Self(pool.acquire().await?);
        Manager::begin(&mut transaction, Some(statement.into_sql_str())).await?;
        Ok(transaction)
    }

    pub async fn commit(mut self) -> Result<()> {
        Manager::commit(&mut self).await
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // It does nothing after a commit. Otherwise the pool sends it as it takes the connection back.
        Manager::start_rollback(self);
    }
}

impl std::ops::Deref for Transaction {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        &self.0
    }
}

impl std::ops::DerefMut for Transaction {
    fn deref_mut(&mut self) -> &mut Conn {
        &mut self.0
    }
}

/// A transaction that writes. It gives up on a lock that is held for long, and releases its own
/// if this process freezes.
pub async fn begin(pool: &Pool) -> Result<Transaction> {
    // Behind another waiter, a row's lock takes two timeouts, and that must not count as an outage.
    const { assert!(2 * LOCK_TIMEOUT.as_millis() < QUERY_TIMEOUT.as_millis()) };
    // A wait for a lock must not fail those who wait for its connection.
    const { assert!(LOCK_TIMEOUT.as_millis() < ACQUIRE_TIMEOUT.as_millis()) };
    let statement = format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {}; \
         SET LOCAL idle_in_transaction_session_timeout = '60s'; {}",
        LOCK_TIMEOUT.as_millis(),
        plan_by_index!("SET LOCAL")
    );
    Transaction::begin(pool, AssertSqlSafe(statement)).await
}

/// A transaction that writes, on a connection outside the pool.
pub async fn begin_on(conn: &mut Conn) -> Result<sqlx::Transaction<'_, sqlx::Postgres>> {
    conn.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await
}

/// A transaction in which every statement sees the same instant.
pub async fn begin_snapshot(pool: &Pool) -> Result<Transaction> {
    Transaction::begin(pool, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await
}

/// Waits for other transactions that took the same name, however long they take.
pub async fn advisory_lock(conn: &mut Conn, name: &str) -> Result<()> {
    sqlx::query("SET LOCAL lock_timeout = 0").execute(&mut *conn).await?;
    advisory_lock_with_timeout(conn, name).await
}

/// The same within the transaction's lock timeout, for names that nobody holds for long.
pub async fn advisory_lock_with_timeout(conn: &mut Conn, name: &str) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))").bind(name).execute(conn).await.map(drop)
}
