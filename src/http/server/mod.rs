//! Accepting connections, and letting them finish when the server stops.

pub mod body;
pub mod caller;
pub mod edge;
pub mod files;
mod idle;
pub mod json;
pub mod layers;
pub mod rejection;
mod socket;
mod tls;

use std::convert::Infallible;
use std::future::poll_fn;
use std::net::{IpAddr, SocketAddr};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Router;
use axum::http::Request;
use axum::response::Response;
use futures_util::FutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;

use self::caller::Caller;
use self::idle::{Activity, Watchdog};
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
    /// Asks the connection that has been idle longest to close.
    place_wanted: Notify,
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
        place_wanted: Notify::new(),
    });
    let mut connections = JoinSet::new();
    let (mut shutdown, mut reloading) = (pin!(shutdown), pin!(tls::keep_current(certificate)));
    let has_place = |connections: &JoinSet<()>| connections.len() < settings.max_connections as usize;
    // One client is accepted past the limit, since that is the only way to learn that somebody waits.
    let mut next = None;
    loop {
        tokio::select! {
            () = &mut shutdown => break,
            never = &mut reloading => match never {},
            // A place is free, so a request for one that nobody has taken up is withdrawn.
            Some(_) = connections.join_next() => {
                server.place_wanted.notified().now_or_never();
            }
            accepted = listener.accept(), if next.is_none() => match accepted {
                Ok(client) => {
                    next = Some(client);
                    if !has_place(&connections) {
                        server.place_wanted.notify_one();
                    }
                }
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    // The usual cause is that no file descriptor is left.
                    server.place_wanted.notify_one();
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            },
        }
        if let Some((stream, peer)) = next.take_if(|_| has_place(&connections)) {
            connections.spawn(server.clone().handle_connection(stream, peer));
        }
    }
    drop((listener, next));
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

/// A connection's error is the client's: it hung up, stalled or spoke no HTTP.
fn poll_ended(connection: Pin<&mut impl Future>, watchdog: &mut Watchdog<'_>, context: &mut Context<'_>) -> Poll<()> {
    if connection.poll(context).is_ready() { Poll::Ready(()) } else { watchdog.poll_expired(context) }
}

impl Server {
    async fn handle_connection(self: Arc<Self>, stream: TcpStream, peer: SocketAddr) {
        let (settings, activity) = (&self.app.settings, Activity::begin());
        let socket = Socket::new(stream, settings.request_timeout, activity.clone());
        let Some(tls) = &self.tls else { return self.serve_http(socket, peer, activity).await };
        let handshake = tokio::select! {
            handshake = tokio::time::timeout(settings.header_timeout, tls.accept(socket)) => handshake,
            () = self.until_stopping() => return,
        };
        if let Ok(Ok(secured)) = handshake {
            Box::pin(self.serve_http(secured, peer, activity)).await;
        }
    }

    async fn serve_http(&self, io: impl AsyncRead + AsyncWrite + Unpin, peer: SocketAddr, activity: Activity) {
        let service = hyper::service::service_fn(|request| {
            activity.note_request();
            self.answer(request, peer.ip())
        });
        let mut http = http1::Builder::new();
        http.timer(activity.clone()).header_read_timeout(self.app.settings.header_timeout).max_buf_size(MAX_BUFFER);
        let mut connection = pin!(http.serve_connection(TokioIo::new(io), service));
        let mut watchdog = Watchdog::new(&activity, &self.app.settings, &self.place_wanted);
        tokio::select! {
            biased;
            () = poll_fn(|context| poll_ended(connection.as_mut(), &mut watchdog, context)) => return,
            () = self.until_stopping() => connection.as_mut().graceful_shutdown(),
        }
        if !watchdog.is_spare() {
            poll_fn(|context| poll_ended(connection.as_mut(), &mut watchdog, context)).await;
        }
    }

    async fn until_stopping(&self) {
        let _ = self.stopping.subscribe().wait_for(|stopping| *stopping).await;
    }

    fn answer(
        &self,
        mut request: Request<Incoming>,
        peer: IpAddr,
    ) -> impl Future<Output = Result<Response, Infallible>> + use<> {
        let caller = Caller::new(peer, request.headers(), &self.app.settings.trusted_proxies);
        request.extensions_mut().insert(caller);
        layers::common(self.router.clone()).oneshot(request)
    }
}
