//! The pool, transactions, and what a database error means.

use std::pin::pin;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection};

use super::{Conn, Error, Pool, Result, Transaction};

/// How long a request waits for a connection before it is answered with 503.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(2);
const LOCK_TIMEOUT: Duration = Duration::from_millis(1500);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A database that is silent this long counts as away.
const QUERY_TIMEOUT: Duration = Duration::from_secs(4);
/// Long enough for every request that met the same hang to reach its time limit.
const PING_PERIOD_AFTER_TIMEOUT: Duration = Duration::from_secs(120);

static LAST_TIMEOUT: Mutex<Option<Instant>> = Mutex::new(None);

/// Where a database is.
#[derive(Clone)]
pub struct Address(PgConnectOptions);

impl std::str::FromStr for Address {
    type Err = &'static str;

    fn from_str(url: &str) -> Result<Self, Self::Err> {
        // The parser's own message could quote the password.
        let options = url.parse::<PgConnectOptions>().ok().filter(|_| url.starts_with("postgres"));
        let options = options.ok_or("must be a URL like postgres://user:password@host/database")?;
        Ok(Self(options.application_name("keystead").disable_statement_logging()))
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0.get_socket() {
            Some(socket) => write!(formatter, "{}", socket.display()),
            None => write!(formatter, "{}:{}", self.0.get_host(), self.0.get_port()),
        }
    }
}

/// One connection outside the pool, which fails at once with its true cause.
pub async fn connect(address: &Address) -> Result<Conn> {
    tokio::time::timeout(CONNECT_TIMEOUT, address.0.connect()).await.map_err(|_| timed_out())?
}

pub async fn close(connection: Conn) {
    // Nothing is lost if the goodbye does not arrive.
    let _ = connection.close().await;
}

pub fn pool(address: &Address, connections: u32) -> Pool {
    pool_options(connections)
        .after_connect(|connection, _| Box::pin(end_when_abandoned(connection)))
        .connect_lazy_with(address.0.clone())
}

/// Settings for statements that find rows by key and are planned once. A plan that was made while a
/// table was small would otherwise scan that table for every row until its statistics caught up.
macro_rules! plan_by_index {
    ($set:literal) => {
        concat!($set, " plan_cache_mode = force_generic_plan; ", $set, " enable_seqscan = off; ", $set, " jit = off")
    };
}

/// Connections for batched look-ups and check-ins alone, so that no export, report or lock can keep those waiting.
pub fn lane_pool(address: &Address, connections: u32) -> Pool {
    pool_options(connections)
        .after_connect(|connection, _| {
            Box::pin(async {
                end_when_abandoned(connection).await?;
                sqlx::raw_sql(plan_by_index!("SET")).execute(connection).await.map(drop)
            })
        })
        .connect_lazy_with(address.0.clone())
}

/// A statement that waits for a lock outlives its connection, and enough of those would leave PostgreSQL none to give.
async fn end_when_abandoned(connection: &mut Conn) -> Result<()> {
    match sqlx::raw_sql("SET client_connection_check_interval = '2s'").execute(connection).await {
        // PostgreSQL refuses the setting on systems where it cannot tell, such as Windows.
        Ok(_) | Err(Error::Database(_)) => Ok(()),
        Err(error) => Err(error),
    }
}

fn pool_options(connections: u32) -> PgPoolOptions {
    PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        .test_before_acquire(false)
        // A busy connection was good a moment ago; only one that sat idle may have outlived its server.
        .before_acquire(|connection, usage| {
            Box::pin(async move { Ok(usage.idle_for < Duration::from_millis(500) || connection.ping().await.is_ok()) })
        })
        .after_release(|connection, _| Box::pin(is_worth_keeping(connection)))
}

/// Gives up on short work that the database does not answer.
pub async fn with_timeout<T, E: From<Error>>(work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
    // Pinned here, so that its connection is released only once the timeout is on record.
    let mut work = pin!(work);
    tokio::time::timeout(QUERY_TIMEOUT, &mut work).await.unwrap_or_else(|_| {
        *LAST_TIMEOUT.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
        Err(timed_out().into())
    })
}

/// sqlx pings a released connection with no time limit, so those to a host that has vanished would fill the pool.
/// A ping with a limit goes first, but only after a timeout: it costs every query a round trip.
async fn is_worth_keeping(connection: &mut Conn) -> Result<bool> {
    let last_timeout = *LAST_TIMEOUT.lock().unwrap_or_else(PoisonError::into_inner);
    if last_timeout.is_some_and(|at| at.elapsed() < PING_PERIOD_AFTER_TIMEOUT) {
        tokio::time::timeout(ACQUIRE_TIMEOUT, connection.ping()).await.map_err(|_| timed_out())??;
    }
    Ok(true)
}

fn timed_out() -> Error {
    Error::Io(std::io::ErrorKind::TimedOut.into())
}

/// A transaction that writes. It gives up on a lock that is held for long, and releases its own
/// if this process freezes.
pub async fn begin(pool: &Pool) -> Result<Transaction> {
    // Behind another waiter, a row's lock takes two timeouts, and that must not count as an outage.
    const { assert!(2 * LOCK_TIMEOUT.as_millis() < QUERY_TIMEOUT.as_millis()) };
    // A wait for a lock must not fail those who wait for its connection.
    const { assert!(LOCK_TIMEOUT.as_millis() < ACQUIRE_TIMEOUT.as_millis()) };
    pool.begin_with(sqlx::AssertSqlSafe(format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {}; \
         SET LOCAL idle_in_transaction_session_timeout = '60s'; {}",
        LOCK_TIMEOUT.as_millis(),
        plan_by_index!("SET LOCAL")
    )))
    .await
}

/// A transaction in which every statement sees the same instant.
pub async fn begin_snapshot(pool: &Pool) -> Result<Transaction> {
    pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await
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

#[derive(Debug, PartialEq, Eq)]
pub enum Failure {
    /// The database is away or overloaded.
    Outage,
    /// Another transaction was in the way; nothing was changed.
    Contention,
    Other,
}

pub fn classify(error: &Error) -> Failure {
    match error {
        Error::Io(_) | Error::Tls(_) | Error::Protocol(_) | Error::PoolTimedOut | Error::PoolClosed => Failure::Outage,
        Error::Database(error) => match error.code().as_deref().unwrap_or_default() {
            "55P03" | "40001" | "40P01" => Failure::Contention,
            // Read-only after a failover, idle too long, or no such database.
            "25006" | "25P03" | "3D000" => Failure::Outage,
            // Connection, authorisation, resources, operator intervention, I/O.
            code if ["08", "28", "53", "57", "58"].iter().any(|class| code.starts_with(class)) => Failure::Outage,
            _ => Failure::Other,
        },
        _ => Failure::Other,
    }
}
