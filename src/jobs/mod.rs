//! What a serving node does in the background.

mod mail;
mod outbound;
mod schedule;
mod webhooks;

use std::convert::Infallible;
use std::time::Duration;

use crate::service::App;
use crate::service::licensing::last_seen;
use crate::service::runtime::database::Database;
use crate::service::sales::orders::intake;

/// Dropping it stops every job; what was claimed but not finished comes up again.
pub async fn run(app: &App, database: &Database) -> Infallible {
    tokio::select! {
        never = schedule::run(app) => never,
        never = webhooks::run(app) => never,
        never = mail::run(app) => never,
        never = catch_up_on_orders(app) => never,
        never = store_sightings(app) => never,
        never = watch_database(database) => never,
    }
}

async fn catch_up_on_orders(app: &App) -> Infallible {
    loop {
        let found = Box::pin(intake::catch_up(app))
            .await
            .inspect_err(|error| tracing::debug!("cannot look for waiting orders: {error}"));
        if !found.unwrap_or_default() {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
}

async fn store_sightings(app: &App) -> Infallible {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        if let Err(error) = last_seen::store_some(app).await {
            tracing::debug!("cannot store when seats were last seen: {error}");
        }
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
