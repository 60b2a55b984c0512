//! The HTTP way in. Each protocol's folder parses, calls a service and words the answer.

mod admin;
mod downloads;
mod feeds;
mod health;
mod openapi;
mod protocols;
mod server;
mod stores;
pub mod ui;

use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{Redirect, Response};
use axum::routing::get;
use tokio::net::TcpListener;
use tower::{Service, ServiceExt};

use self::protocols::{client, composer, edd, engine, licensario, plesk, updatepulse};
use self::server::rejection::{Code, Rejection};
use self::server::{edge, layers};
use self::ui::{console, portal};
use crate::service::App;

pub async fn serve(app: &App, listener: TcpListener, shutdown: impl Future<Output = ()>) -> anyhow::Result<()> {
    server::serve(app, router(app), listener, shutdown).await
}

fn router(app: &App) -> Router {
    let client_api = edge::wrap(app, client::routes(), Rejection::into_problem).layer(layers::any_origin());
    let routes = Router::new()
        .merge(edge::wrap(app, health::routes(), Rejection::into_text))
        .merge(edge::wrap(app, updatepulse::routes(), updatepulse::refuse))
        .merge(edge::wrap(app, engine::routes(), engine::refuse))
        .merge(edge::wrap(app, licensario::routes(), licensario::refuse))
        .merge(edge::wrap(app, plesk::routes(), plesk::refuse))
        .merge(edge::wrap(app, stores::routes(), Rejection::into_problem))
        .merge(client_api.clone())
        .merge(edge::wrap(app, composer::routes(), composer::refuse))
        .merge(edge::wrap(app, admin::routes(app), Rejection::into_problem))
        .merge(edge::wrap(app, openapi::routes(app), Rejection::into_problem).layer(layers::compression()))
        .merge(edge::wrap(app, feeds::routes(), feeds::refuse))
        .merge(edge::wrap(app, downloads::routes(), Rejection::into_problem))
        .merge(
            edge::wrap(app, console::router(app).merge(ui::assets()), Rejection::into_text)
                .layer(layers::compression()),
        )
        .merge(edge::wrap(app, portal::routes(app), Rejection::into_text).layer(layers::compression()))
        .merge(edge::wrap(app, edd::link_routes(), edd::refuse_link))
        .fallback_service(unrouted(app))
        .with_state(app.clone());
    // A proxy may pass the public URL's path on, or strip it.
    let base = app.base_path();
    if base.is_empty() {
        return routes;
    }
    let below_base = Router::new().nest_service(base, routes.clone()).fallback_service(unrouted(app));
    // Licensario answers for every unknown path under `/api/v1`, which would hide the client API there.
    let routes = if base == "/api" { routes.nest(base, client_api.with_state(app.clone())) } else { routes };
    routes.fallback_service(below_base)
}

/// EDD's plugins may call any path that no route takes. A page can read the 404 of a path under `/v1`. These are not
/// among the routes, where they would hide a public URL whose own path begins with `/v1`.
fn unrouted(
    app: &App,
) -> impl Service<Request, Response = Response, Error = Infallible, Future: Send> + Clone + Send + Sync + use<> {
    let edd = edge::wrap_handler(app, "edd", edd::answer, Rejection::into_problem);
    let home = edge::wrap(app, Router::new().route("/", get(redirect_to_portal)), Rejection::into_text);
    let missing = edge::wrap_fallback(app, not_found);
    let readable = missing.clone().layer(layers::any_origin());
    let shared = Arc::new((app.clone(), edd, home.with_state(app.clone()), readable, missing));
    tower::service_fn(move |mut request: Request| {
        let shared = shared.clone();
        async move {
            let (app, edd, home, readable, missing) = &*shared;
            if edd::claims(app, &mut request).await {
                return edd.clone().oneshot(request).await;
            }
            let router = if request.uri().path() == "/" {
                home
            } else if request.uri().path().split('/').nth(1) == Some("v1") {
                readable
            } else {
                missing
            };
            router.clone().oneshot(request).await
        }
    })
}

/// Whoever types the bare host name is most likely a customer.
async fn redirect_to_portal(State(app): State<App>) -> Redirect {
    Redirect::to(&format!("{}/portal", app.base_path()))
}

fn not_found() -> Response {
    Rejection::new(StatusCode::NOT_FOUND, Code::NotFound, "There is nothing at this path.").into_problem()
}
