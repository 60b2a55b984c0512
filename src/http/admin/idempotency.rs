//! `Idempotency-Key`: a request that is sent again gets its first reply.

use axum::Json;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::header::LOCATION;
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;
use serde_json::Value;
use utoipa::IntoParams;

use super::access::Admin;
use super::input::read_json;
use super::{Fault, PREFIX};
use crate::domain::text::Problem;
use crate::http::server::rejection::Rejection;
use crate::service::App;
use crate::service::admin_tasks::{self, Reply, Task};
use crate::service::catalog::products;
use crate::service::runtime::idempotency::IdempotentRequest;

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub struct IdempotencyKey {
    /// Any text that is unique to this request. For seven days, a retry with the same text changes nothing more.
    #[param(rename = "Idempotency-Key", min_length = 1, max_length = 255, nullable = false)]
    pub key: Option<String>,
}

impl FromRequestParts<App> for IdempotencyKey {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Rejection> {
        let key = parts.headers.get("idempotency-key").map(|key| String::from_utf8(key.as_bytes().to_vec()));
        Ok(Self { key: key.transpose().map_err(|_| Problem::new("Idempotency-Key", "must be UTF-8"))? })
    }
}

/// A JSON body, and the means to carry it out only once.
pub struct Retryable<T>(pub(super) T, pub(super) Option<IdempotentRequest>);

impl<T: DeserializeOwned> FromRequest<App> for Retryable<T> {
    type Rejection = Rejection;

    async fn from_request(request: Request, app: &App) -> Result<Self, Rejection> {
        let (mut parts, body) = request.into_parts();
        let IdempotencyKey { key } = IdempotencyKey::from_request_parts(&mut parts, app).await?;
        let path = parts.uri.path().to_owned();
        let (typed, mut sent) =
            read_json(app, Request::from_parts(parts, body), crate::http::server::body::LIMIT).await?;
        // Some languages write an object's members in another order each time.
        sent.sort_all_objects();
        Ok(Self(typed, key.map(|key| IdempotentRequest { key, request: format!("{path} {sent}") })))
    }
}

impl Admin {
    /// Answers 200 with the task's outcome.
    pub async fn perform(&self, idempotent: Option<IdempotentRequest>, task: Task) -> Result<Response, Fault> {
        Ok(respond(admin_tasks::perform(&self.app, &self.actor, idempotent, task).await?))
    }

    /// Answers 201 with what the task added to `collection`.
    pub async fn create(
        &self,
        collection: &str,
        idempotent: Option<IdempotentRequest>,
        task: Task,
    ) -> Result<Response, Fault> {
        let reply = admin_tasks::perform(&self.app, &self.actor, idempotent, task).await?;
        let id = match &reply.document["id"] {
            Value::String(name) => name.clone(),
            number => number.to_string(),
        };
        let location = format!("{}{PREFIX}/{collection}/{id}", self.app.base_path());
        let notice = self.notice(reply.document["product"].as_str());
        Ok((StatusCode::CREATED, [(LOCATION, location)], notice, respond(reply)).into_response())
    }

    /// A header that says so, if this request has created `product` on the side.
    pub fn notice(&self, product: Option<&str>) -> Option<[(&'static str, HeaderValue); 1]> {
        notice_header(products::creation_notice(&self.catalog, product?)?)
    }
}

pub fn notice_header(text: String) -> Option<[(&'static str, HeaderValue); 1]> {
    Some([("keystead-notice", HeaderValue::try_from(text).ok()?)])
}

fn respond(reply: Reply) -> Response {
    (replayed(reply.is_replay), Json(reply.document)).into_response()
}

pub fn replayed(is_replay: bool) -> Option<[(&'static str, &'static str); 1]> {
    is_replay.then_some([("idempotent-replayed", "true")])
}
