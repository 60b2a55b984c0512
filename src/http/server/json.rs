//! JSON replies that do not go through axum's `Json`.

use axum::body::Body;
use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};

use crate::service::{Error, Result};

/// For the busiest routes: `Json` starts with so small a buffer that each reply would be copied twice.
pub fn reply(value: &impl serde::Serialize) -> Result<Response> {
    let mut body = Vec::with_capacity(768);
    serde_json::to_writer(&mut body, value).map_err(Error::internal)?;
    Ok(rendered(body))
}

pub fn rendered(body: impl Into<Body>) -> Response {
    ([(CONTENT_TYPE, HeaderValue::from_static("application/json"))], body.into()).into_response()
}
