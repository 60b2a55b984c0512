//! A reply that the browser saves as a file.

use axum::http::header;
use axum::response::{IntoResponse, Response};

/// `name` is never a visitor's text, so it needs no quoting.
pub fn download(name: &str, media_type: &str, content: Vec<u8>) -> Response {
    let saved_as = format!("attachment; filename=\"{name}\"");
    ([(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &saved_as)], content).into_response()
}
