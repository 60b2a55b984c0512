//! Opens one connection, to whichever of an address's servers accepts writes.

use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr};
use std::sync::PoisonError;
use std::time::Duration;

use sqlx::postgres::PgSslMode;
use sqlx::{ConnectOptions, Connection, Row};
use tokio::time::timeout;

use super::address::{Address, Server};
use super::tls::Mode;
use super::{tunnel, verifier};
use crate::store::{Conn, Error, Result};

/// For each server, unless the URL has `connect_timeout`.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub const READ_ONLY: &str = "the server is read-only (a standby, or default_transaction_read_only is on)";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Write,
    /// A standby will do if no server accepts writes.
    Read,
}

/// An open connection, and how it was made.
pub struct Link {
    pub conn: Conn,
    pub server: String,
    pub is_encrypted: bool,
    /// Through a socket or loopback.
    pub is_local: bool,
    pub is_writable: bool,
}

/// What each server said.
#[derive(Clone, Debug, Default, thiserror::Error)]
#[error("cannot connect to the database at {}", .causes.join("; nor at "))]
pub struct Unreachable {
    causes: Vec<String>,
    /// A server has no connection left to give.
    pub is_full: bool,
    /// A server seems to be restarting.
    pub(super) may_pass: bool,
}

impl Unreachable {
    fn add(&mut self, server: &Server, error: &Error) {
        let is_refused = matches!(error, Error::Io(error) if error.kind() == ErrorKind::ConnectionRefused);
        self.is_full |= has_code(error, "53300") || error.to_string().contains("no more connections allowed");
        self.may_pass |= is_refused || has_code(error, "57P03");
        let cause = format!("{server}: {}", describe(error));
        if !self.causes.contains(&cause) {
            self.causes.push(cause);
        }
    }
}

/// One connection outside the pool, which fails at once with its true cause.
pub async fn connect(address: &Address, access: Access) -> Result<Link, Unreachable> {
    connect_within(address, access, CONNECT_TIMEOUT).await
}

/// Tries each address of each server in turn, beginning with the last primary.
pub(super) async fn connect_within(address: &Address, access: Access, limit: Duration) -> Result<Link, Unreachable> {
    let limit = address.connect_timeout.unwrap_or(limit);
    let last_primary = || address.last_primary.lock().unwrap_or_else(PoisonError::into_inner);
    let (first, first_ip) = *last_primary();
    let (mut unreachable, mut standby) = (Unreachable::default(), None);
    for (index, server) in address.servers.iter().enumerate().cycle().skip(first).take(address.servers.len()) {
        let found = within(limit, resolve(server)).await;
        let mut ips = found.inspect_err(|error| unreachable.add(server, error)).unwrap_or_default();
        ips.sort_by_key(|ip| *ip != first_ip);
        for ip in ips {
            // Boxed, because a handshake's state is large.
            match within(limit, Box::pin(open(address, server, ip))).await {
                Ok(link) if link.is_writable => {
                    *last_primary() = (index, ip);
                    return Ok(link);
                }
                Ok(link) if access == Access::Read && standby.is_none() => standby = Some(link),
                Ok(link) => {
                    close(link.conn).await;
                    unreachable.add(server, &super::outage(READ_ONLY));
                }
                Err(error) => unreachable.add(server, &error),
            }
        }
    }
    standby.ok_or(unreachable)
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(limit, work).await.unwrap_or_else(|_| Err(Error::Io(ErrorKind::TimedOut.into())))
}

/// Asks the resolver every time, so that a name which has moved is followed. `None` stands for a socket.
async fn resolve(server: &Server) -> Result<Vec<Option<IpAddr>>> {
    if server.ip.is_some() || server.socket_folder().is_some() {
        return Ok(vec![server.ip]);
    }
    Ok(tokio::net::lookup_host((server.host.as_str(), server.port)).await?.map(|found| Some(found.ip())).collect())
}

async fn open(address: &Address, server: &Server, ip: Option<IpAddr>) -> Result<Link> {
    // As in libpq, a socket never has TLS.
    let mode = if ip.is_some() { address.tls.mode } else { Mode::Disable };
    let mut is_encrypted = mode >= Mode::Prefer;
    let mut outcome = sign_in(address, server, ip, is_encrypted).await;
    let lacks_tls = |error: &Error| matches!(error, Error::Tls(cause) if cause.to_string() == tunnel::NO_TLS);
    // pg_hba.conf may admit only the other kind of connection.
    if matches!(mode, Mode::Allow | Mode::Prefer)
        && let Err(first) = &outcome
        && (lacks_tls(first) || has_code(first, "28000"))
    {
        is_encrypted = !is_encrypted;
        let second = sign_in(address, server, ip, is_encrypted).await;
        if lacks_tls(first) || !second.as_ref().is_err_and(|error| lacks_tls(error) || has_code(error, "28000")) {
            outcome = second;
        }
    }
    let mut conn = outcome?;
    let is_writable = is_writable(&mut conn).await?;
    let is_local = ip.is_none_or(|ip| ip.is_loopback());
    Ok(Link { conn, server: server.to_string(), is_encrypted, is_local, is_writable })
}

async fn sign_in(address: &Address, server: &Server, ip: Option<IpAddr>, with_tls: bool) -> Result<Conn> {
    let options = address.options.clone().port(server.port).password(&server.password);
    let Some(ip) = ip else {
        return options.socket(server.socket_folder().unwrap_or_default()).ssl_mode(PgSslMode::Disable).connect().await;
    };
    // sqlx would take a host that begins with a slash for a socket, even beside `hostaddr`.
    let host = if server.host.starts_with('/') { ip.to_string() } else { server.host.clone() };
    let options = options.host(&host).hostaddr(ip);
    match with_tls {
        false => options.ssl_mode(PgSslMode::Disable).connect().await,
        true if address.tls.needs_tunnel() => {
            tunnel::connect(options, &address.tls, &host, SocketAddr::new(ip, server.port)).await
        }
        true => options.connect().await,
    }
}

/// One round trip, outside a transaction. It prepares no statement, so any pooler can pass it on.
pub(super) async fn is_writable(conn: &mut Conn) -> Result<bool> {
    let rows = sqlx::raw_sql("SHOW transaction_read_only").fetch_all(conn).await?;
    Ok(rows.first().ok_or(Error::RowNotFound)?.try_get::<&str, _>(0)? == "off")
}

pub async fn close(connection: Conn) {
    // Nothing is lost if the goodbye does not arrive.
    let _ = timeout(Duration::from_secs(1), connection.close()).await;
}

fn has_code(error: &Error, code: &str) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|found| found == code)
}

fn describe(error: &Error) -> String {
    let cause = match error {
        Error::Database(error) => error.message().to_owned(),
        Error::Io(error) => error.to_string(),
        Error::Tls(error) => error.to_string(),
        // It quotes the character that it refuses.
        Error::Configuration(error) if error.to_string().contains("saslprep") => {
            "the user or the password has a character that SCRAM forbids".to_owned()
        }
        other => other.to_string(),
    };
    verifier::advice(&cause).map_or_else(|| cause.clone(), |advice| format!("{cause}: {advice}"))
}
