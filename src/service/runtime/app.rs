//! What every service needs: the database, the clock, the sealing key and the queues.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use chrono::SubsecRound;
use tokio::sync::{Notify, Semaphore};

use super::batch::Queues;
use super::catalog_cache;
use super::clock::{Clock, SystemClock};
use super::database::{self, Database, requirements};
use super::hooks::Hooks;
use super::metrics::Metrics;
use super::rate_limit::RateLimiter;
use super::storage::Storage;
use crate::crypto::sealing::Sealer;
use crate::domain::time::Time;
use crate::service::Result;
use crate::settings::Settings;
use crate::store::connection::pooler::Sessions;
use crate::store::connection::{self, Access};
use crate::store::{self, Pool};

/// Each holds a chunk in memory, however slowly its client reads.
const MAX_DOWNLOADS: usize = 512;

/// What an embedding program supplies.
#[derive(Clone)]
pub struct Extensions {
    pub clock: Arc<dyn Clock>,
    pub hooks: Option<Arc<dyn Hooks>>,
}

impl Default for Extensions {
    fn default() -> Self {
        Self { clock: Arc::new(SystemClock), hooks: None }
    }
}

#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub settings: Settings,
    /// Without a last slash.
    pub public_url: String,
    pub hooks: Option<Arc<dyn Hooks>>,
    pub metrics: Metrics,
    /// Notified when this process has queued a webhook delivery.
    pub delivery_queued: Notify,
    /// Likewise for mail.
    pub mail_queued: Notify,
    pub(in crate::service) pool: Pool,
    pub(in crate::service) lane_pool: Pool,
    pub(in crate::service) sealer: Sealer,
    pub(in crate::service) rate_limiter: RateLimiter,
    pub(in crate::service) catalog: catalog_cache::Cache,
    pub(in crate::service) downloads: Arc<Semaphore>,
    pub(in crate::service) storage: Storage,
    pub(in crate::service) queues: Queues,
    /// When seats were seen, by license id and name, until that is stored.
    pub(in crate::service) sightings: Mutex<HashMap<(i64, String), Time>>,
    clock: Arc<dyn Clock>,
}

impl std::ops::Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl App {
    /// Migrates the database and checks the sealing key.
    pub async fn open(
        settings: Settings,
        database: &Database,
        extensions: Extensions,
        queues: Queues,
    ) -> anyhow::Result<Self> {
        let mut first = connection::connect(&database.address, Access::Write).await?.conn;
        let sessions = database.prepare(&mut first, requirements::connections_needed(&settings, &queues)).await?;
        let sealer = database::unlock(&mut first, &settings, extensions.clock.now().trunc_subsecs(6)).await?;
        connection::close(first).await;
        Ok(Self::assemble(settings, database, sessions, sealer, extensions, queues))
    }

    /// Touches nothing in the database, which must be migrated already.
    pub(in crate::service) fn assemble(
        settings: Settings,
        database: &Database,
        sessions: Sessions,
        sealer: Sealer,
        extensions: Extensions,
        queues: Queues,
    ) -> Self {
        let (pool, lane_pool) =
            connection::pools(&database.address, sessions, settings.database_connections, queues.connections);
        Self(Arc::new(Shared {
            public_url: settings.public_url(),
            hooks: extensions.hooks,
            metrics: Metrics::default(),
            delivery_queued: Notify::new(),
            mail_queued: Notify::new(),
            pool,
            lane_pool,
            sealer,
            rate_limiter: RateLimiter::new(settings.failures_per_minute),
            catalog: catalog_cache::Cache::default(),
            downloads: Arc::new(Semaphore::new(MAX_DOWNLOADS)),
            storage: Storage::new(&settings),
            queues,
            sightings: Mutex::default(),
            clock: extensions.clock,
            settings,
        }))
    }

    /// In whole microseconds, so that a time reads back from PostgreSQL as it was signed.
    pub fn now(&self) -> Time {
        self.clock.now().trunc_subsecs(6)
    }

    /// The public URL's path without a last slash: empty, or like `/licenses`.
    pub fn base_path(&self) -> &str {
        let after_scheme = self.public_url.split_once("://").map_or("", |(_, rest)| rest);
        after_scheme.find('/').map_or("", |start| &after_scheme[start..])
    }

    pub fn sends_mail(&self) -> bool {
        self.settings.smtp.is_some()
    }

    /// Whether the vendor has stored anything yet.
    pub async fn has_data(&self) -> Result<bool> {
        Ok(store::instance::has_data(&self.pool).await?)
    }

    pub async fn close(&self) {
        // A connection that hangs must not keep the process from ending.
        let closing = futures_util::future::join(self.pool.close(), self.lane_pool.close());
        let _ = tokio::time::timeout(std::time::Duration::from_secs(2), closing).await;
    }
}
