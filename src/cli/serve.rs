use std::time::Duration;

use anyhow::{Context, anyhow};
use futures_util::FutureExt;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::{demo, output, staff};
use crate::Keystead;
use crate::service::Extensions;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  keystead serve --listen 0.0.0.0:8080 --public-url https://licenses.example.com")]
pub struct Serve {
    /// Put samples into an empty database, and print commands to try
    #[arg(long)]
    demo: bool,
}

impl Serve {
    pub async fn run(self, mut settings: Settings, extensions: Extensions) -> anyhow::Result<()> {
        start_logging(&settings);
        let stop = stop_signal()?;
        let listener = listen(&settings)?;
        settings.listen = listener.local_addr()?;
        let keystead = unless_stopped(Keystead::open(settings, extensions)).await?;
        let served = self.serve(&keystead, listener, stop).await;
        let closed = keystead.close().await;
        served.and(closed.map_err(Into::into))
    }

    async fn serve(
        &self,
        keystead: &Keystead,
        listener: TcpListener,
        stop: impl Future<Output = ()>,
    ) -> anyhow::Result<()> {
        let app = &keystead.app;
        let tour = if self.demo { Box::pin(demo::prepare(app)).await? } else { String::new() };
        let welcome = staff::welcome(app, self.demo).await?;
        // The server polls this once it is about to accept, so a bad certificate is never announced as running.
        let announce_then_wait = async {
            tracing::info!(address = %app.settings.listen, "Keystead {} is serving {}", env!("CARGO_PKG_VERSION"), app.public_url);
            let _ = output::write_out(&(tour + &welcome));
            stop.await;
            tracing::info!("stopping");
        };
        Ok(keystead.serve(listener, announce_then_wait).await?)
    }
}

/// A signal lets a start that is nearly done finish, so that it can stop cleanly. A longer one, such as a download
/// or a wait for another node's migration, is given up.
pub async fn unless_stopped<T>(start: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let stop = stop_signal()?;
    tokio::select! {
        started = Box::pin(start) => started,
        () = stop.then(|()| tokio::time::sleep(Duration::from_secs(3))) => Err(anyhow!("interrupted")),
    }
}

fn listen(settings: &Settings) -> anyhow::Result<TcpListener> {
    let address = settings.checked_listen()?;
    let bind = || {
        let socket = if address.is_ipv4() { tokio::net::TcpSocket::new_v4() } else { tokio::net::TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        // The default backlog of 128 drops connections in a burst.
        socket.listen(4096)
    };
    bind().map_err(|error: std::io::Error| match error.kind() {
        std::io::ErrorKind::AddrInUse => {
            anyhow!("{address} is already in use; choose another with --listen or KEYSTEAD_LISTEN")
        }
        _ => anyhow!("cannot listen on {address}: {error}"),
    })
}

/// Resolves on SIGTERM or Ctrl-C, from this call on.
pub fn stop_signal() -> anyhow::Result<impl Future<Output = ()>> {
    let watch = |kind| signal(kind).context("cannot watch for signals");
    let (mut terminate, mut interrupt) = (watch(SignalKind::terminate())?, watch(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Libraries may only report errors: at lower levels they would log queries and URLs.
fn start_logging(settings: &Settings) {
    let filter = Targets::new().with_target("keystead", settings.log_level).with_default(LevelFilter::ERROR);
    let format = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let format = if settings.json_logs { format.json().flatten_event(true).boxed() } else { format.boxed() };
    // An embedding program may have set up its own.
    let _ = tracing_subscriber::registry().with(format).with(filter).try_init();
}
