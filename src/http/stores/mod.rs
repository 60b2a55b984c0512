//! `POST /stores/ID`, where payment providers send their events.

use axum::Router;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::routing::post;

use super::server::body;
use super::server::caller::header;
use super::server::rejection::{Code, Rejection};
use crate::formats::stores::translator;
use crate::service::runtime::catalog_cache;
use crate::service::sales::orders::intake;
use crate::service::{App, Error};

const LIMIT: usize = 1 << 20;

pub fn routes() -> Router<App> {
    Router::new().route("/stores/{id}", post(receive).fallback(async || Rejection::method_not_allowed()))
}

async fn receive(
    State(app): State<App>,
    Path(id): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Result<&'static str, Rejection> {
    let body = body::read(&app, body, LIMIT).await?;
    let catalog = catalog_cache::current(&app).await?;
    let store = catalog.store(&id)?;
    let name = translator(store.provider).signature_header;
    match intake::receive(&app, store, header(&headers, name), body).await {
        Ok(()) => Ok("ok\n"),
        Err(Error::Denied) => {
            let advice = format!("The header {name} is missing, too old, or not made with this store's secret.");
            Err(Rejection::new(StatusCode::UNAUTHORIZED, Code::Unauthorized, advice))
        }
        Err(error) => Err(error.into()),
    }
}
