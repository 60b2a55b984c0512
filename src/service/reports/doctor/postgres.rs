//! The PostgreSQL server, and the way to it.

use super::Finding;
use crate::service::runtime::database::requirements;
use crate::settings::Settings;
use crate::store::connection::pooler::Sessions;
use crate::store::connection::{Address, Link, READ_ONLY};
use crate::store::server::Server;
use crate::store::{self, Conn};

pub fn writable(link: &Link) -> Finding {
    let server = &link.server;
    if link.is_writable {
        return Finding::ok("database", format!("The database at {server} accepts writes."));
    }
    Finding::fault(
        "database",
        format!("At {server}, {READ_ONLY}; point DATABASE_URL at the primary, or list every host in it."),
    )
}

pub fn tls(link: &Link, address: &Address) -> Finding {
    const CHECK: &str = "tls";
    const REMEDY: &str = "add sslmode=verify-full to DATABASE_URL, with sslrootcert if its authority is private";
    if link.is_encrypted && address.verifies_certificate() {
        Finding::ok(CHECK, "The connection to the database is encrypted, and its certificate is verified.")
    } else if link.is_local {
        Finding::ok(CHECK, "The connection to the database does not leave this host.")
    } else if link.is_encrypted {
        Finding::warning(CHECK, format!("The database's certificate is not verified; {REMEDY}."))
    } else {
        Finding::warning(
            CHECK,
            format!("The connection to the database is not encrypted; turn on its TLS and {REMEDY}."),
        )
    }
}

pub fn pooler(sessions: Sessions) -> Option<Finding> {
    (sessions == Sessions::Shared).then(|| Finding::warning("pooler", requirements::SHARED_SESSIONS))
}

/// The version, the encoding and durability.
pub async fn settings(conn: &mut Conn) -> anyhow::Result<Vec<Finding>> {
    let server = store::server::describe(&mut *conn).await?;
    let mut findings = Vec::from_iter(requirements::old_version(&server).map(|old| Finding::warning("version", old)));
    findings.push(match requirements::check_encoding(&server) {
        Ok(None) => Finding::ok("encoding", "The database's encoding is UTF8."),
        Ok(Some(caveat)) => Finding::warning("encoding", caveat),
        Err(error) => Finding::from_error("encoding", &error),
    });
    findings.extend(durability(&server, store::server::replicas(conn).await?));
    Ok(findings)
}

fn durability(server: &Server, replicas: i64) -> Vec<Finding> {
    const CHECK: &str = "durability";
    let risks = [
        (server.fsync, "fsync", "a power cut can corrupt the database"),
        (server.full_page_writes, "full_page_writes", "a power cut can corrupt the database"),
        (server.synchronous_commit != "off", "synchronous_commit", "a crash loses sales that were acknowledged"),
    ];
    let fault =
        |(_, setting, risk)| Finding::fault(CHECK, format!("PostgreSQL has {setting} off, so {risk}; turn it on."));
    let mut findings: Vec<_> = risks.into_iter().filter(|(is_on, ..)| !is_on).map(fault).collect();
    let waits_for_standby =
        !server.synchronous_standby_names.is_empty() && !["off", "local"].contains(&&*server.synchronous_commit);
    if replicas > 0 && !waits_for_standby {
        let message = "Replication is asynchronous, so a failover can lose acknowledged writes; name a standby in \
                       synchronous_standby_names, with synchronous_commit on.";
        findings.push(Finding::warning(CHECK, message));
    }
    if replicas == 0 && waits_for_standby {
        let message = "Every write waits for a synchronous standby, and none is connected; start one, or empty \
                       synchronous_standby_names.";
        findings.push(Finding::fault(CHECK, message));
    }
    if findings.is_empty() {
        findings.push(Finding::ok(CHECK, "A write is on disk before it is acknowledged."));
    }
    findings
}

pub async fn headroom(conn: &mut Conn, settings: &Settings) -> anyhow::Result<Vec<Finding>> {
    const CHECK: &str = "connections";
    let limit = store::server::connection_limit(conn).await?;
    let needed = requirements::connections_needed(settings, &crate::service::queues());
    let nodes = (limit.allowed - limit.taken) / needed;
    Ok(vec![match requirements::too_few_connections(&limit, needed) {
        Some(shortage) => Finding::fault(CHECK, shortage),
        None => Finding::ok(
            CHECK,
            format!(
                "A node opens up to {needed} connections, and the number of nodes that fit in {} is {nodes}.",
                limit.source
            ),
        ),
    }])
}
