//! The admin API. One router gives both the routes and their OpenAPI description.

mod access;
mod activations;
mod api_keys;
mod batches;
mod customers;
mod idempotency;
mod input;
mod license_fields;
mod licenses;
mod paging;
mod plans;
mod products;
mod release_uploads;
mod releases;
mod reports;
mod stores;
mod support;
mod transfers;
mod usage;
mod webhooks;

use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use axum::{Json, Router};
use utoipa_axum::router::OpenApiRouter;

use super::server::rejection::Rejection;
use crate::domain::text::Problem;
use crate::service::{App, Error};

pub const PREFIX: &str = "/admin/api/v1";

pub fn api() -> OpenApiRouter<App> {
    let nouns = [
        products::routes(),
        plans::routes(),
        customers::routes(),
        licenses::routes(),
        support::routes(),
        batches::routes(),
        activations::routes(),
        usage::routes(),
        transfers::routes(),
        releases::routes(),
        release_uploads::routes(),
        api_keys::routes(),
        webhooks::routes(),
        stores::routes(),
        reports::routes(),
    ];
    OpenApiRouter::default().nest(PREFIX, nouns.into_iter().fold(OpenApiRouter::default(), OpenApiRouter::merge))
}

/// The key is checked in a layer, so that no route can forget it.
pub fn routes(app: &App) -> Router<App> {
    Router::from(api())
        .method_not_allowed_fallback(async || Rejection::method_not_allowed())
        .route_layer(from_fn_with_state(app.clone(), access::guard))
        .route("/admin/api/{*unknown}", any(async || super::not_found()))
}

type Answer<T> = Result<Json<T>, Fault>;

/// A failure, as an RFC 9457 problem.
struct Fault(Rejection);

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let is_refusal = matches!(error, Error::Refused(_));
        let mut rejection = Rejection::from(error);
        // An operator is never forbidden by a license: the request clashes with its state.
        if is_refusal {
            rejection.status = StatusCode::CONFLICT;
        }
        Self(rejection)
    }
}

impl From<Rejection> for Fault {
    fn from(rejection: Rejection) -> Self {
        Self(rejection)
    }
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self(problem.into())
    }
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        self.0.into_problem()
    }
}
