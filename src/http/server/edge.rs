//! What every request passes through once it is routed: the hook, the time limit, the log and the metrics.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::panic::AssertUnwindSafe;
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::handler::Handler;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::Response;
use futures_util::FutureExt;
use tower::layer::layer_fn;
use tower::{Service, service_fn};

use super::caller::{self, Caller};
use super::layers;
use super::rejection::{Cause, Rejection};
use crate::service::runtime::hooks;
use crate::service::{App, Error};

/// How a protocol words a failure.
pub type ErrorFormat = fn(Rejection) -> Response;

/// Puts a protocol's routes behind the edge, which then refuses in that protocol's own words.
pub fn wrap(app: &App, routes: Router<App>, format_error: ErrorFormat) -> Router<App> {
    let app = app.clone();
    routes.route_layer(layer_fn(move |inner| guard(app.clone(), matched_route, format_error, inner)))
}

/// The same for what no route takes.
pub fn wrap_fallback(app: &App, answer: fn() -> Response) -> Router {
    let (app, fallback) = (app.clone(), Router::new().fallback(move || std::future::ready(answer())));
    fallback.layer(layer_fn(move |inner| guard(app.clone(), matched_route, Rejection::into_problem, inner)))
}

/// The same for a handler that takes any path. `route` stands for the path in logs and metrics.
pub fn wrap_handler<H: Handler<T, App, Future: Unpin>, T: 'static>(
    app: &App,
    route: &'static str,
    handler: H,
    format_error: ErrorFormat,
) -> impl Service<Request, Response = Response, Error = Infallible, Future: Send> + Clone + Send + Sync + use<H, T> {
    guard(app.clone(), move |_| route, format_error, handler.with_state(app.clone()))
}

/// Paths and queries can hold keys and tokens, so only the route's pattern is logged.
fn matched_route(request: &Request) -> &'static str {
    request.extensions().get::<MatchedPath>().map_or("other", |path| intern(path.as_str()))
}

/// Not axum's `from_fn`, which boxes and copies each request several times more.
fn guard(
    app: App,
    route_of: impl Fn(&Request) -> &'static str + Clone + Send + Sync,
    format_error: ErrorFormat,
    mut inner: impl Service<Request, Response = Response, Error = Infallible, Future: Send + Unpin> + Clone + Send + Sync,
) -> impl Service<Request, Response = Response, Error = Infallible, Future: Send> + Clone + Send + Sync {
    service_fn(move |request| {
        // The request is handed on before the future is made, which would otherwise hold several copies of it.
        let passage = Passage::begin(&app, route_of(&request), &request);
        let handling = passage.admit(&request).map(|()| inner.call(request));
        passage.finish(handling, format_error)
    })
}

trait Handling: Future<Output = Result<Response, Infallible>> + Unpin {}

impl<F: Future<Output = Result<Response, Infallible>> + Unpin> Handling for F {}

/// What the edge keeps of a request while it is handled.
struct Passage {
    app: App,
    started: Instant,
    route: &'static str,
    method: Method,
    id: Option<HeaderValue>,
    caller: Option<Caller>,
}

impl Passage {
    fn begin(app: &App, route: &'static str, request: &Request) -> Self {
        Self {
            app: app.clone(),
            started: Instant::now(),
            route,
            method: request.method().clone(),
            id: request.headers().get(layers::REQUEST_ID).cloned(),
            caller: request.extensions().get().cloned(),
        }
    }

    fn admit(&self, request: &Request) -> Result<(), Error> {
        let caller = self.caller.as_ref().ok_or_else(|| Error::internal("a request has no caller"))?;
        match std::panic::catch_unwind(AssertUnwindSafe(|| is_authorized(&self.app, request, caller))) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Error::Denied),
            Err(_) => Err(Error::internal("a hook panicked")),
        }
    }

    async fn finish(
        self,
        mut handling: Result<impl Handling, Error>,
        format_error: ErrorFormat,
    ) -> Result<Response, Infallible> {
        let handled = match &mut handling {
            Ok(handling) => self.in_time(handling).await,
            Err(refusal) => Err(refusal.clone()),
        };
        let response = handled.unwrap_or_else(|error| format_error(error.into()));
        self.record(&response);
        Ok(response)
    }

    async fn in_time(&self, handling: impl Handling) -> Result<Response, Error> {
        let mut handling = AssertUnwindSafe(handling).catch_unwind();
        // A body that is too slow has its own answer, a little sooner.
        let limit = self.app.settings.request_timeout + Duration::from_secs(1);
        let handled = match tokio::time::timeout(limit, &mut handling).await {
            Ok(handled) => handled,
            Err(_) if self.caller.as_ref().is_none_or(Caller::has_deadline) => {
                return Err(Error::unavailable("the request took too long"));
            }
            Err(_) => handling.await,
        };
        handled.map(|Ok(response)| response).map_err(|_| Error::internal("a handler panicked"))
    }

    fn record(&self, response: &Response) {
        let (route, status, took) = (self.route, response.status(), self.started.elapsed());
        self.app.metrics.count_request(route, outcome(status), took);
        macro_rules! log {
            ($level:ident, $($message:tt)+) => {
                tracing::$level!(
                    request_id = self.id.as_ref().and_then(|id| id.to_str().ok()), method = %self.method, route,
                    status = status.as_u16(), address = self.caller.as_ref().map(|caller| display(caller.address)),
                    ms = took.as_millis() as u64, $($message)+
                )
            };
        }
        match response.extensions().get::<Cause>() {
            Some(Cause(cause)) if status == StatusCode::SERVICE_UNAVAILABLE => log!(warn, "{cause}"),
            Some(Cause(cause)) => log!(error, "{cause}"),
            None => log!(debug, "request"),
        }
    }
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
