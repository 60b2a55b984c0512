//! The feeds of desktop updaters.

use axum::Router;
use axum::response::Response;

use super::server::rejection::Rejection;
use crate::service::App;

pub fn routes() -> Router<App> {
    Router::new().route("/feeds/{*rest}", axum::routing::get(async || ""))
}

pub fn refuse(rejection: Rejection) -> Response {
    rejection.into_text()
}
