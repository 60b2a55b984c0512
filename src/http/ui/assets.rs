//! The stylesheet, the script and the logo, compiled into the binary.

use std::sync::LazyLock;

use axum::Router;
use axum::extract::{Path, RawQuery};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use sha2::{Digest, Sha256};

const FILES: [(&str, &str, &[u8]); 3] = [
    ("keystead.css", "text/css; charset=utf-8", include_bytes!("../../../assets/keystead.css")),
    ("keystead.js", "text/javascript; charset=utf-8", include_bytes!("../../../assets/keystead.js")),
    ("logo.svg", "image/svg+xml", include_bytes!("../../../assets/logo.svg")),
];

/// Changes with any asset. Links carry it, so that an upgrade never meets a stale stylesheet.
pub(super) static VERSION: LazyLock<String> = LazyLock::new(|| {
    let digest = FILES.iter().fold(Sha256::new(), |digest, (_, _, content)| digest.chain_update(content)).finalize();
    hex::encode(&digest[..6])
});

pub fn assets<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new().route("/assets/{name}", get(serve))
}

async fn serve(Path(name): Path<String>, RawQuery(query): RawQuery, request: HeaderMap) -> Response {
    let Some((_, media_type, content)) = FILES.into_iter().find(|(known, ..)| *known == name) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let etag = format!("\"{}\"", *VERSION);
    // During a rolling upgrade a node may be asked for another version than its own, which must not be kept.
    let caching = if query.as_ref() == Some(&*VERSION) { "public, max-age=31536000, immutable" } else { "no-cache" };
    let headers = [(header::CONTENT_TYPE, media_type), (header::ETAG, etag.as_str()), (header::CACHE_CONTROL, caching)];
    let known = request.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok()).unwrap_or_default();
    if known.contains(&etag) {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (headers, content).into_response()
}
