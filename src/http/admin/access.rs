//! Who may use the admin API.

use axum::extract::{FromRequestParts, Request, State};
use axum::http::StatusCode;
use axum::http::header::WWW_AUTHENTICATE;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use std::sync::Arc;

use crate::domain::api_key::Scope;
use crate::domain::event::Actor;
use crate::http::server::caller::{Caller, authorization};
use crate::http::server::rejection::{Code, Rejection};
use crate::service::access::api_keys;
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::{App, Error};

/// A request whose key has the scope that its route needs.
#[derive(Clone)]
pub struct Admin {
    pub app: App,
    pub actor: Actor,
    /// As it was when the request arrived.
    pub catalog: Arc<Catalog>,
}

pub async fn guard(State(app): State<App>, caller: Caller, mut request: Request, next: Next) -> Response {
    let credentials = authorization(request.headers(), "bearer").and_then(|token| token.split_once(':'));
    let Some((id, secret)) = credentials else {
        return unauthorized("Send an API key in the header Authorization: Bearer ID:SECRET.");
    };
    let is_upload = request.uri().path().strip_prefix(super::PREFIX) == Some(super::release_uploads::PATH);
    let scope = if is_upload { Scope::Publish } else { Scope::Admin };
    match api_keys::authenticate(&app, caller.address, id, secret, scope).await {
        Ok((actor, catalog)) => request.extensions_mut().insert(Admin { app, actor, catalog }),
        Err(Error::Denied) => {
            return unauthorized(&format!(
                "The API key is wrong or revoked, lacks the {scope} scope, or may not be used from this address."
            ));
        }
        Err(error) => return Rejection::from(error).into_problem(),
    };
    next.run(request).await
}

fn unauthorized(message: &str) -> Response {
    ([(WWW_AUTHENTICATE, "Bearer")], Rejection::new(StatusCode::UNAUTHORIZED, Code::Unauthorized, message))
        .into_response()
}

impl FromRequestParts<App> for Admin {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Rejection> {
        parts.extensions.get().cloned().ok_or_else(|| Error::internal("an admin route lies outside its guard").into())
    }
}
