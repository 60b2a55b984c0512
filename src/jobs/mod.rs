//! What a serving node does in the background.

mod outbound;
mod schedule;
mod webhooks;

use std::convert::Infallible;
use std::time::Duration;

use crate::service::App;
use crate::service::runtime::database::Database;

/// Dropping it stops every job; what was claimed but not finished comes up again.
pub async fn run(app: &App, database: &Database) -> Infallible {
    tokio::select! {
        never = schedule::run(app) => never,
        never = webhooks::run(app) => never,
        never = watch_database(database) => never,
    }
}

async fn watch_database(database: &Database) -> Infallible {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        if let Err(error) = database.revive().await {
            tracing::error!("cannot restart the built-in database: {error:#}");
            tokio::time::sleep(Duration::from_secs(5)).await;
        }
    }
}
