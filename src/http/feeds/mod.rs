//! The feeds of desktop updaters, and the links in them.

mod electron;
mod links;
mod request;
mod sparkle;
mod tauri;
mod velopack;

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::WWW_AUTHENTICATE;
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::server::rejection::{Code, Rejection};
use crate::service::{App, Entity, Error};

const ACTOR: &str = "feed";

pub fn routes() -> Router<App> {
    Router::new()
        .route("/feeds/{product}/{key}/electron/{name}", get(electron::answer))
        .route("/feeds/{product}/{key}/tauri/{target}/{arch}/{version}", get(tauri::answer))
        .route("/feeds/{product}/{key}/sparkle/{name}", get(sparkle::answer))
        .route("/feeds/{product}/{key}/velopack/{name}", get(velopack::answer))
        .route("/feeds/{product}/{key}/files/{version}/{platform}/{name}", get(links::download))
}

pub fn refuse(mut rejection: Rejection) -> Response {
    if rejection.code != Code::LicenseNotFound {
        return rejection.into_text();
    }
    rejection.status = StatusCode::UNAUTHORIZED;
    rejection.message = "This feed needs a license key of its product, in its path or as a Bearer token.".to_owned();
    ([(WWW_AUTHENTICATE, "Bearer")], rejection.into_text()).into_response()
}

type Answer = Result<Response, Fault>;

pub struct Fault(Error);

const NO_SUCH_FEED: Fault = Fault(Error::NotFound(Entity::File));

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        refuse(self.0.into())
    }
}
