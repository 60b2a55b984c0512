//! Races, crashes, outages and random use.

mod batches;
mod crashes;
mod downloads;
mod model;
mod nodes;
mod outages;
mod overload;
mod postgres;
mod protocols;

use sqlx::{Connection, PgConnection};

use crate::support::process::Host;
use crate::support::{CATALOG, database};

/// A host on a new database that holds [`CATALOG`], and a connection to that database.
async fn host_and_database() -> (Host, PgConnection) {
    let url = database::migrated().await;
    let host = Host::on(&url);
    host.apply(CATALOG).await;
    (host, PgConnection::connect(&url).await.unwrap())
}
