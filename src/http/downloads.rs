//! The signed links that Engine v1 and the client API hand out.

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Method, Uri};
use axum::response::Response;
use axum::routing::get;
use percent_encoding::percent_decode_str;

use super::server::caller::Caller;
use super::server::files;
use super::server::rejection::Rejection;
use crate::domain::refusal::Refusal;
use crate::service::releases::downloads;
use crate::service::{App, Entity, Error};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/downloads/{release}/{file_name}", get(download))
        .route("/downloads/{release}/{platform}/{file_name}", get(download))
}

async fn download(
    State(app): State<App>,
    caller: Caller,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Rejection> {
    let mut segments = uri.path().trim_start_matches("/downloads/").split('/');
    let release_id = segments.next().and_then(|id| id.parse().ok()).ok_or(Error::Denied)?;
    let name = percent_decode_str(segments.next_back().unwrap_or_default()).decode_utf8_lossy();
    let platform = segments.next().and_then(|platform| platform.parse().ok());
    let mut query = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
    let token = query.find(|(name, _)| name == "token").map(|(_, token)| token).unwrap_or_default();
    let opened = downloads::open_link(&app, &caller.actor("download"), release_id, &token).await;
    let release = opened.map_err(|error| match error {
        Error::Refused(cause @ (Refusal::NotSeated | Refusal::LinkExpired | Refusal::LinkOfOldKey)) => {
            Rejection::forbidden(&cause)
        }
        other => other.into(),
    })?;
    // A package's link works under any name.
    let file = if release.is_app() { release.file_named(&name, platform) } else { release.files.first() };
    Ok(files::send(&app, file.ok_or(Error::NotFound(Entity::File))?, &method, &headers).await?)
}
