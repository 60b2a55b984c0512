//! What Keystead needs of a PostgreSQL server. A start and `keystead doctor` both judge by it.

use anyhow::ensure;

use crate::service::runtime::batch::Queues;
use crate::settings::Settings;
use crate::store::server::{ConnectionLimit, Server};

const OLDEST_VERSION: i32 = 14;

pub const SHARED_SESSIONS: &str = "DATABASE_URL leads to a pooler in transaction mode, where Keystead cannot tune its \
    connections; use session mode, or the database's direct address.";

pub const UNUSABLE_POOLER: &str = "DATABASE_URL leads to a pooler in statement mode, or in transaction mode without \
    support for prepared statements; use pool_mode = session, or the database's direct address";

/// Refuses an encoding that cannot hold every name. Returns a caveat for one that can, but is not UTF8.
pub fn check_encoding(server: &Server) -> anyhow::Result<Option<String>> {
    const REMEDY: &str = "create one with ENCODING 'UTF8' TEMPLATE template0, and move any data there with \
                          `keystead backup` and `keystead restore`";
    let encoding = &server.encoding;
    // SQL_ASCII stores any bytes as they come.
    ensure!(
        encoding == "UTF8" || encoding == "SQL_ASCII",
        "the database's encoding is {encoding}, which cannot hold every customer's name; {REMEDY}"
    );
    let caveat = format!("The database's encoding is {encoding}, so it treats only ASCII as letters; {REMEDY}.");
    Ok((encoding != "UTF8").then_some(caveat))
}

pub fn old_version(server: &Server) -> Option<String> {
    let version = server.major_version;
    (version < OLDEST_VERSION)
        .then(|| format!("PostgreSQL {version} is not supported; upgrade to {OLDEST_VERSION} or later."))
}

/// The most that one node opens.
pub fn connections_needed(settings: &Settings, queues: &Queues) -> i64 {
    (settings.database_connections + queues.connections).into()
}

pub fn too_few_connections(limit: &ConnectionLimit, needed: i64) -> Option<String> {
    let ConnectionLimit { source, allowed, taken } = limit;
    (allowed - taken < needed).then(|| {
        format!(
            "A node opens up to {needed} connections, but {source} allows {allowed} and other programs hold {taken}, so \
             requests will wait for each other; raise that limit, or lower KEYSTEAD_DATABASE_CONNECTIONS."
        )
    })
}
