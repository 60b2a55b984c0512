//! Keystead inside another program.

mod services;

use std::sync::Arc;

use serde_json::Value;
use tokio::net::TcpListener;

use crate::service::runtime::clock::Clock;
use crate::service::runtime::database::Database;
use crate::service::runtime::hooks::Hooks;
use crate::service::{self, App, Extensions};
use crate::settings::Settings;

/// Why something failed, as a sentence for people.
#[derive(Debug)]
pub struct Error(anyhow::Error);

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{:#}", self.0)
    }
}

impl std::error::Error for Error {}

impl Error {
    pub(crate) fn new(cause: impl Into<anyhow::Error>) -> Self {
        Self(cause.into())
    }

    /// The stable code of a license's own "no", such as `no_seat_free` or `license_expired`.
    pub fn refusal(&self) -> Option<&'static str> {
        match self.0.downcast_ref() {
            Some(service::Error::Refused(refusal)) => Some(refusal.code()),
            _ => None,
        }
    }

    /// The database is away or overloaded: try again, and never take it for a verdict on a license.
    pub fn is_unavailable(&self) -> bool {
        matches!(self.0.downcast_ref(), Some(service::Error::Unavailable { .. }))
    }
}

/// Sets up a [`Keystead`].
pub struct Builder {
    settings: Settings,
    extensions: Extensions,
}

impl Builder {
    /// Replaces the system's clock.
    pub fn clock(mut self, clock: Arc<dyn Clock>) -> Self {
        self.extensions.clock = clock;
        self
    }

    /// Lets `hooks` decide and observe.
    pub fn hooks(mut self, hooks: Arc<dyn Hooks>) -> Self {
        self.extensions.hooks = Some(hooks);
        self
    }

    /// Starts or joins the database, migrates it and checks the sealing key.
    pub async fn open(self) -> Result<Keystead, Error> {
        Keystead::open(self.settings, self.extensions).await.map_err(Error::new)
    }
}

/// An open Keystead. Call [`Keystead::close`] at the end, or the built-in database keeps running.
pub struct Keystead {
    pub(crate) app: App,
    pub(crate) database: Database,
}

impl Keystead {
    /// Begins with these settings, the system's clock and no hooks.
    pub fn builder(settings: Settings) -> Builder {
        Builder { settings, extensions: Extensions::default() }
    }

    pub(crate) async fn open(settings: Settings, extensions: Extensions) -> anyhow::Result<Self> {
        let database = Database::open(&settings).await?;
        match App::open(settings, &database, extensions, service::queues()).await {
            Ok(app) => Ok(Self { app, database }),
            Err(error) => database.close().await.and(Err(error)),
        }
    }

    /// Serves every protocol on `listener` and runs the jobs. Once `shutdown` resolves, it finishes
    /// the requests in flight and returns.
    pub async fn serve(&self, listener: TcpListener, shutdown: impl Future<Output = ()>) -> Result<(), Error> {
        tokio::select! {
            served = crate::http::serve(&self.app, listener, shutdown) => served.map_err(Error::new),
            never = crate::jobs::run(&self.app, &self.database) => match never {},
        }
    }

    /// Runs a command of the command line, such as `["license", "show", key]`, and returns what
    /// `--json` would print. Settings cannot be passed here.
    pub async fn command(&self, arguments: &[&str]) -> Result<Value, Error> {
        crate::cli::run_in(self, arguments).await.map_err(Error::new)
    }

    /// Stops the built-in database, unless another process still uses it.
    pub async fn close(self) -> Result<(), Error> {
        self.app.close().await;
        self.database.close().await.map_err(Error::new)
    }
}
