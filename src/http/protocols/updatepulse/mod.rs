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
use axum::routing::any;

pub use self::reply::refuse;
use crate::service::App;

const LICENSE_API: &str = "/updatepulse-server-license-api";
const UPDATE_API: &str = "/updatepulse-server-update-api";
const PACKAGE_API: &str = "/updatepulse-server-package-api";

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
