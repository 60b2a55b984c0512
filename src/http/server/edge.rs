//! What every request passes through once it is routed: the caller's address, the hook, the time limit, the
//! log and the metrics.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::Route;
use futures_util::FutureExt;
use tower::layer::layer_fn;
use tower::{Service, service_fn};
use tower_http::request_id::RequestId;

use super::caller::{self, Caller};
use super::rejection::{Cause, Rejection};
use crate::service::runtime::hooks;
use crate::service::{App, Error};

/// How a protocol words a failure.
pub type ErrorFormat = fn(Rejection) -> Response;

/// Puts a protocol's routes behind the edge, which then refuses in that protocol's own words.
pub fn wrap(app: &App, routes: Router<App>, format_error: ErrorFormat) -> Router<App> {
    let app = app.clone();
    routes.route_layer(layer_fn(move |inner| guard(app.clone(), format_error, inner)))
}

/// The same for what no route takes.
pub fn wrap_fallback(app: &App, answer: fn() -> Response) -> Router {
    let (app, fallback) = (app.clone(), Router::new().fallback(move || std::future::ready(answer())));
    fallback.layer(layer_fn(move |inner| guard(app.clone(), Rejection::into_problem, inner)))
}

/// Not axum's `from_fn`, which boxes and copies each request several times more.
fn guard(
    app: App,
    format_error: ErrorFormat,
    inner: Route,
) -> impl Service<Request, Response = Response, Error = Infallible, Future: Send> + Clone + Send + Sync {
    service_fn(move |request| pass(app.clone(), format_error, inner.clone(), request).map(Ok))
}

async fn pass(app: App, format_error: ErrorFormat, mut inner: Route, mut request: Request) -> Response {
    let started = Instant::now();
    // Paths and queries can hold keys and tokens, so only the route's pattern is logged.
    let route = request.extensions().get::<MatchedPath>().map_or("other", |path| intern(path.as_str()));
    let (Some(peer), Some(id)) = (request.extensions_mut().remove(), request.extensions_mut().remove::<RequestId>())
    else {
        return format_error(Error::internal("a request has no peer or no id").into());
    };
    let method = request.method().clone();
    let caller = Caller::new(peer, request.headers(), &app.settings.trusted_proxies);

    let handling = AssertUnwindSafe(async {
        if is_authorized(&app, &request, &caller) {
            request.extensions_mut().insert(caller.clone());
            inner.call(request).map(|Ok(response)| response).await
        } else {
            format_error(Error::Denied.into())
        }
    });
    let mut handling = pin!(handling.catch_unwind());
    // A body that is too slow has its own answer, a little sooner.
    let handled = match tokio::time::timeout(app.settings.request_timeout + Duration::from_secs(1), &mut handling).await
    {
        Ok(handled) => handled,
        Err(_) if caller.has_deadline() => Ok(format_error(Error::unavailable("the request took too long").into())),
        Err(_) => handling.await,
    };
    let response = handled.unwrap_or_else(|_| format_error(Error::internal("a handler panicked").into()));

    let (status, took) = (response.status(), started.elapsed());
    app.metrics.count_request(route, outcome(status), took);
    macro_rules! log {
        ($level:ident, $($message:tt)+) => {
            tracing::$level!(
                request_id = id.header_value().to_str().unwrap_or_default(), %method, route, status = status.as_u16(),
                address = %caller.address, ms = took.as_millis() as u64, $($message)+
            )
        };
    }
    match response.extensions().get::<Cause>() {
        Some(Cause(cause)) if status == StatusCode::SERVICE_UNAVAILABLE => log!(warn, "{cause}"),
        Some(Cause(cause)) => log!(error, "{cause}"),
        None => log!(debug, "request"),
    }
    response
}

fn is_authorized(app: &App, request: &Request, caller: &Caller) -> bool {
    app.hooks.as_ref().is_none_or(|hooks| {
        let header = |name: &str| caller::header(request.headers(), name);
        let (method, path) = (request.method().as_str(), request.uri().path());
        hooks.authorize(&hooks::Request { method, path, address: caller.address, header: &header })
    })
}

fn outcome(status: StatusCode) -> &'static str {
    match status.as_u16() {
        ..400 => "ok",
        429 => "limited",
        400..500 => "refused",
        503 => "unavailable",
        _ => "error",
    }
}

/// Route patterns are a fixed set, so keeping each for good is bounded.
fn intern(route: &str) -> &'static str {
    static ROUTES: RwLock<BTreeSet<&str>> = RwLock::new(BTreeSet::new());
    if let Some(known) = ROUTES.read().unwrap_or_else(PoisonError::into_inner).get(route) {
        return known;
    }
    let route = String::leak(route.to_owned());
    ROUTES.write().unwrap_or_else(PoisonError::into_inner).insert(route);
    route
}
