//! Finds out whether a pooler, such as PgBouncer in transaction mode, lends one session to several clients.

use std::collections::BTreeSet;
use std::time::Duration;

use sqlx::{AssertSqlSafe, Row};

use super::connect::{Access, close, connect_within};
use super::{Address, Failure, classify};
use crate::store::{Conn, Error, Result};

/// Which connection speaks when. Uneven, or a pooler that lends its sessions in rotation would seem to keep them apart.
const TURNS: [usize; 8] = [0, 0, 1, 0, 1, 1, 0, 1];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sessions {
    /// Each connection has its own.
    Private,
    /// The pooler keeps each client's prepared statements apart, but not its settings and locks.
    Shared,
    /// It allows no transactions, or one client could run a statement that another has prepared under the same name.
    Unusable,
}

/// Compares `first` with a second connection. A pooler that has no second session to give does not share them.
pub async fn detect(address: &Address, first: &mut Conn) -> Result<Sessions> {
    let Ok(mut second) = connect_within(address, Access::Read, Duration::from_secs(2)).await else {
        return Ok(Sessions::Private);
    };
    let sessions = compare([first, &mut second.conn]).await;
    close(second.conn).await;
    sessions
}

async fn compare(pair: [&mut Conn; 2]) -> Result<Sessions> {
    let mut processes = [BTreeSet::<i32>::new(), BTreeSet::new()];
    for client in TURNS {
        let rows = sqlx::raw_sql("SELECT pg_backend_pid()").fetch_all(&mut *pair[client]).await?;
        processes[client].insert(rows.first().ok_or(Error::RowNotFound)?.try_get(0)?);
    }
    if processes.iter().all(|own| own.len() == 1) && processes[0] != processes[1] {
        return Ok(Sessions::Private);
    }
    for client in TURNS {
        let own_number = sqlx::query_scalar::<_, i32>(AssertSqlSafe(format!("SELECT {client}")));
        match own_number.fetch_one(&mut *pair[client]).await {
            Ok(number) if usize::try_from(number) == Ok(client) => {}
            Err(error) if classify(&error) == Failure::Outage => return Err(error),
            _ => return Ok(Sessions::Unusable),
        }
    }
    // On the second connection, because a pooler in statement mode closes it.
    let transaction = async {
        sqlx::raw_sql("BEGIN").execute(&mut *pair[1]).await?;
        sqlx::raw_sql("COMMIT").execute(&mut *pair[1]).await
    };
    match transaction.await {
        Ok(_) => Ok(Sessions::Shared),
        Err(Error::Database(_)) => Ok(Sessions::Unusable),
        Err(error) => Err(error),
    }
}
