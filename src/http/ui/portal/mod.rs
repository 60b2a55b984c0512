//! The customer portal: whoever has a key sees that license, and nothing of who owns it.

mod brand;
mod downloads;
mod license;
mod lost_key;
mod offline;
mod order;
mod session;
mod sign_in;
mod transfer;

use axum::Router;
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::{any, get, post};

use super::{Failure, Page};
use crate::http::ui;
use crate::service::App;

const HOME: &str = "/portal";
const LICENSE: &str = "/portal/license";

type Reply = Result<Response, Failure>;

pub fn routes(app: &App) -> Router<App> {
    let routes = Router::new()
        .route(HOME, get(sign_in::show).post(sign_in::sign_in))
        .route("/portal/leave", post(sign_in::sign_out))
        .route(LICENSE, get(license::show))
        .route("/portal/free-seat", post(license::free_seat))
        .route("/portal/transfer", get(transfer::show).post(transfer::ask))
        .route("/portal/offline", get(offline::show).post(offline::activate))
        .route("/portal/releases/{id}", get(downloads::fetch))
        .route("/portal/lost-key", get(lost_key::show).post(lost_key::ask))
        .route("/portal/order/{secret}", get(order::show))
        .route_layer(axum::middleware::from_fn_with_state(app.clone(), brand::apply))
        .route("/portal/theme.css", get(brand::stylesheet))
        .route("/portal/", get(async |page: Page| page.redirect(HOME)))
        .route("/portal/{*unknown}", any(async || Failure::not_found()))
        .method_not_allowed_fallback(async || {
            Failure::new(StatusCode::METHOD_NOT_ALLOWED, "This address cannot be opened in this way.")
        });
    ui::pages(routes, &app.public_url, HOME)
}
