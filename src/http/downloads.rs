//! The signed links that Engine v1 and the client API hand out.

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use axum::routing::get;

use super::server::files;
use super::server::rejection::Rejection;
use crate::domain::refusal::Refusal;
use crate::service::releases::downloads;
use crate::service::{App, Error};

pub fn routes() -> Router<App> {
    Router::new().route("/downloads/{release}/{file_name}", get(download))
}

async fn download(State(app): State<App>, uri: Uri, headers: HeaderMap) -> Result<Response, Rejection> {
    let release_id = uri.path().rsplit('/').nth(1).and_then(|id| id.parse().ok()).ok_or(Error::Denied)?;
    let mut query = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
    let (_, token) = query.find(|(name, _)| name == "token").ok_or(Error::Denied)?;
    let release = downloads::open_link(&app, release_id, &token).await.map_err(|error| match error {
        Error::Refused(cause @ (Refusal::NotSeated | Refusal::LinkExpired)) => Rejection::forbidden(&cause),
        other => other.into(),
    })?;
    Ok(files::send(&app, &release, &headers)?)
}
