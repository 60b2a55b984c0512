//! JSON replies for the busiest routes. axum's `Json` starts with so small a buffer that each would be copied twice.

use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};

use crate::service::{Error, Result};

pub fn reply(value: &impl serde::Serialize) -> Result<Response> {
    let mut body = Vec::with_capacity(768);
    serde_json::to_writer(&mut body, value).map_err(Error::internal)?;
    Ok(rendered(body))
}

pub fn rendered(body: Vec<u8>) -> Response {
    ([(CONTENT_TYPE, HeaderValue::from_static("application/json"))], axum::body::Body::from(body)).into_response()
}
