//! UpdatePulse Server's four APIs: licenses, nonces, updates and packages.

mod licenses;
mod nonces;
mod packages;
mod records;
mod reply;
mod request;
mod seats;
mod updates;

use axum::Router;
use axum::extract::State;
use axum::http::Method;
use axum::response::IntoResponse;
use axum::routing::any;
use futures_util::FutureExt;

use self::reply::Answer;
pub use self::reply::refuse;
use crate::http::server::shortcuts::Shortcut;
use crate::service::App;

const LICENSE_API: &str = "/updatepulse-server-license-api";
const UPDATE_API: &str = "/updatepulse-server-update-api";
const PACKAGE_API: &str = "/updatepulse-server-package-api";

pub const LICENSES: Shortcut = Shortcut {
    methods: &[Method::GET, Method::POST],
    paths: &[LICENSE_API, "/updatepulse-server-license-api/"],
    format_error: refuse,
    handle: |app, caller, request| Box::pin(licenses::handle(State(app), caller, request).map(Answer::into_response)),
};

pub const UPDATES: Shortcut = Shortcut {
    paths: &[UPDATE_API, "/updatepulse-server-update-api/"],
    handle: |app, caller, request| Box::pin(updates::handle(State(app), caller, request).map(Answer::into_response)),
    ..LICENSES
};

pub fn routes() -> Router<App> {
    let paths = [
        (LICENSE_API.to_owned(), any(licenses::handle)),
        ("/updatepulse-server-token".to_owned(), any(nonces::token)),
        ("/updatepulse-server-nonce".to_owned(), any(nonces::true_nonce)),
        (UPDATE_API.to_owned(), any(updates::handle)),
        (PACKAGE_API.to_owned(), any(packages::handle)),
        (format!("{PACKAGE_API}/{{type}}/{{slug}}"), any(packages::handle)),
    ];
    paths.into_iter().fold(Router::new(), |router, (path, handler)| {
        router.route(&format!("{path}/"), handler.clone()).route(&path, handler)
    })
}
