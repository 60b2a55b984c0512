//! Accepting connections, and letting them finish when the server stops.

pub mod body;
pub mod caller;
pub mod edge;
pub mod files;
pub mod json;
pub mod layers;
pub mod rejection;
mod socket;
mod tls;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::Request;
use axum::response::Response;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;

use self::caller::Peer;
use self::socket::Socket;
use crate::service::App;

/// Bounds a request's line and headers, and what is buffered for a client that reads slowly.
const MAX_BUFFER: usize = 64 * 1024;
/// Shorter than the time that container runtimes and systemd allow by default.
const DRAIN: Duration = Duration::from_secs(8);

struct Server {
    app: App,
    router: Router,
    tls: Option<TlsAcceptor>,
    stopping: watch::Sender<bool>,
}

pub async fn serve(
    app: &App,
    router: Router,
    listener: TcpListener,
    shutdown: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let settings = &app.settings;
    allow_many_files();
    let certificate = settings.tls.clone().map(|(chain, key)| tls::Certificate::load(chain, key)).transpose()?;
    let server = Arc::new(Server {
        app: app.clone(),
        router,
        tls: certificate.as_ref().map(tls::Certificate::acceptor).transpose()?,
        stopping: watch::Sender::new(false),
    });
    let mut connections = JoinSet::new();
    let (mut shutdown, mut reloading) = (pin!(shutdown), pin!(tls::keep_current(certificate)));
    loop {
        tokio::select! {
            () = &mut shutdown => break,
            never = &mut reloading => match never {},
            Some(_) = connections.join_next() => {}
            accepted = listener.accept(), if connections.len() < settings.max_connections as usize => match accepted {
                Ok((stream, peer)) => drop(connections.spawn(server.clone().handle_connection(stream, peer))),
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            },
        }
    }
    drop(listener);
    server.stopping.send_replace(true);
    if tokio::time::timeout(DRAIN, async { while connections.join_next().await.is_some() {} }).await.is_err() {
        tracing::warn!("{} connections were cut off at shutdown", connections.len());
    }
    Ok(())
}

/// The usual soft limit of 1024 open files is below `max_connections`.
fn allow_many_files() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum.or(limit.current);
    let _ = setrlimit(Resource::Nofile, limit);
}

impl Server {
    async fn handle_connection(self: Arc<Self>, stream: TcpStream, peer: SocketAddr) {
        let socket = Socket::new(stream, self.app.settings.request_timeout);
        match &self.tls {
            None => self.serve_http(socket, peer).await,
            Some(tls) => {
                if let Ok(Ok(secured)) =
                    tokio::time::timeout(self.app.settings.header_timeout, tls.accept(socket)).await
                {
                    Box::pin(self.serve_http(secured, peer)).await;
                }
            }
        }
    }

    async fn serve_http(&self, io: impl AsyncRead + AsyncWrite + Unpin, peer: SocketAddr) {
        let service = hyper::service::service_fn(|request| self.answer(request, Peer(peer.ip())));
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(self.app.settings.header_timeout).max_buf_size(MAX_BUFFER);
        let mut connection = pin!(http.serve_connection(TokioIo::new(io), service));
        let mut stopping = self.stopping.subscribe();
        // An error here is the client's: it hung up, stalled or spoke no HTTP.
        tokio::select! {
            biased;
            _ = &mut connection => return,
            _ = stopping.wait_for(|stopping| *stopping) => connection.as_mut().graceful_shutdown(),
        }
        let _ = connection.await;
    }

    async fn answer(&self, mut request: Request<Incoming>, peer: Peer) -> Result<Response, Infallible> {
        request.extensions_mut().insert(peer);
        layers::common(self.router.clone()).oneshot(request).await
    }
}
