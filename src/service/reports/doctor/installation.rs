//! Whether this program and this sealing key fit the database.

use super::Finding;
use crate::crypto::sealing::Sealer;
use crate::service::runtime::database;
use crate::settings::Settings;
use crate::store::{self, Conn, migrations, schema};

/// Returns the sealer if the data can be read as it stands.
pub async fn check(
    conn: &mut Conn,
    settings: &Settings,
    findings: &mut Vec<Finding>,
) -> anyhow::Result<Option<Sealer>> {
    let version = schema::version(conn).await?;
    findings.push(schema_finding(version, store::server::describe(&mut *conn).await?.may_create));
    if version.is_none() {
        return Ok(None);
    }
    let Some(proof) = store::instance::sealed_proof(conn).await? else { return Ok(None) };
    let sealer = database::sealer_for(&proof, settings);
    findings.push(match &sealer {
        Ok(_) => Finding::ok("sealing_key", "The sealing key opens this data."),
        Err(error) => Finding::from_error("sealing_key", error),
    });
    Ok(sealer.ok().filter(|_| version == Some(migrations::newest())))
}

fn schema_finding(version: Option<i64>, may_create: bool) -> Finding {
    const CHECK: &str = "schema";
    match version {
        Some(version) if version > migrations::newest() => {
            Finding::fault(CHECK, "The database was last used by a newer Keystead; upgrade this one.")
        }
        _ if !may_create => Finding::fault(
            CHECK,
            "This role may not create tables, which every start needs; make it the database's owner, or grant it \
             CREATE on the schema.",
        ),
        None => Finding::warning(CHECK, "Keystead has never run on this database; its first start creates the tables."),
        Some(version) if version < migrations::newest() => Finding::warning(
            CHECK,
            "The schema is an earlier release's, so the data was not checked; take a backup, and the next start migrates it.",
        ),
        Some(_) => Finding::ok(CHECK, "The schema is up to date."),
    }
}
