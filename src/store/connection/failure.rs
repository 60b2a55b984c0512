//! What a database error means.

use std::time::Duration;

use crate::store::{Error, Result};

/// A database that is silent this long counts as away.
pub(super) const QUERY_TIMEOUT: Duration = Duration::from_secs(4);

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

/// An error that [`classify`] takes for an outage.
pub fn outage(cause: impl ToString) -> Error {
    Error::Io(std::io::Error::other(cause.to_string()))
}

/// Gives up on short work that the database does not answer.
pub async fn with_timeout<T, E: From<Error>>(work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
    let timed_out = |_| Err(Error::Io(std::io::ErrorKind::TimedOut.into()).into());
    tokio::time::timeout(QUERY_TIMEOUT, work).await.unwrap_or_else(timed_out)
}
