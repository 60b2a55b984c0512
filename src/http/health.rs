//! Routes for the systems that run Keystead.

use axum::Router;
use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::server::caller::{Caller, authorization};
use super::server::rejection::Rejection;
use crate::service::runtime::{catalog_cache, metrics};
use crate::service::{App, Error};

pub fn routes() -> Router<App> {
    Router::new().route("/healthz", get("ok\n")).route("/readyz", get(ready)).route("/metrics", get(scrape))
}

async fn ready(State(app): State<App>) -> Response {
    catalog_cache::current(&app)
        .await
        .map_or_else(|error| Rejection::from(error).into_text(), |_| "ready\n".into_response())
}

async fn scrape(State(app): State<App>, caller: Caller, headers: HeaderMap) -> Response {
    match metrics::scrape(&app, caller.address, authorization(&headers, "bearer").unwrap_or_default()).await {
        Ok(text) => {
            ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text).into_response()
        }
        Err(Error::Denied) => {
            (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], "A bearer token is required.\n").into_response()
        }
        Err(error) => Rejection::from(error).into_text(),
    }
}
