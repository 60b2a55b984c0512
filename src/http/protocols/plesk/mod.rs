//! The endpoint that Plesk's Key Administrator calls, in its ISV protocol v1.0.

mod request;

use axum::body::Body;
use axum::extract::State;
use axum::http::header::{ALLOW, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Json, Router};
use rust_decimal::prelude::ToPrimitive;
use serde_json::{Map, json};

use self::request::Request;
use crate::domain::api_key::Scope;
use crate::formats::licenses::engine_payload::NEVER;
use crate::http::server::body;
use crate::http::server::caller::{Caller, basic_credentials};
use crate::http::server::rejection::{Code, Rejection};
use crate::service::access::api_keys;
use crate::service::licensing::machines;
use crate::service::sales::marketplace;
use crate::service::{App, Entity, Error};

/// Activation data and earlier license bodies have no limit of their own.
const BODY_LIMIT: usize = 1 << 20;

pub fn routes() -> Router<App> {
    let wrong_method = async || ([(ALLOW, "POST")], refuse(Rejection::method_not_allowed()));
    Router::new().route("/plesk/ka", post(handle).fallback(wrong_method))
}

pub fn refuse(rejection: Rejection) -> Response {
    let text = format!("Error: {}", rejection.message.trim_end_matches('.'));
    let challenge = (rejection.status == StatusCode::UNAUTHORIZED)
        .then_some([(WWW_AUTHENTICATE, r#"Basic realm="License Key Generator""#)]);
    rejection.reply((challenge, [(CONTENT_TYPE, "text/plain; charset=UTF-8")], text))
}

async fn handle(State(app): State<App>, caller: Caller, headers: HeaderMap, body: Body) -> Response {
    answer(&app, &caller, &headers, body).await.unwrap_or_else(refuse)
}

async fn answer(app: &App, caller: &Caller, headers: &HeaderMap, body: Body) -> Result<Response, Rejection> {
    let anonymous =
        || Rejection::new(StatusCode::UNAUTHORIZED, Code::Unauthorized, "No credentials supplied. Please authorize");
    let (id, secret) = basic_credentials(headers).ok_or_else(anonymous)?;
    let (actor, _) = api_keys::authenticate(app, caller.address, &id, &secret, Scope::Plesk).await?;
    match request::parse(&body::read(app, body, BODY_LIMIT).await?)? {
        Request::Order(order) => {
            let (found, machine) = marketplace::order(app, &actor, &order).await.map_err(|error| match error {
                Error::NotFound(Entity::Plan) => Rejection::bad_request("PRODUCT_ID names no plan"),
                other => other.into(),
            })?;
            let expiry = found.license.expires_at.unwrap_or(NEVER).format("%a, %d %b %Y %H:%M:%S GMT").to_string();
            Ok(([("x-aps-expiration-date", expiry)], Json(machines::signed_payload(&found, machine.as_deref())?))
                .into_response())
        }
        Request::Terminate(purchase) => {
            marketplace::terminate(app, &actor, &purchase).await?;
            Ok(StatusCode::OK.into_response())
        }
        Request::GetInfo(purchase) => {
            let found = marketplace::find(app, &purchase).await?;
            let meters = found.license.allocations(found.now);
            let usage: Map<_, _> =
                meters.map(|(id, meter)| (id.to_owned(), json!(meter.used.floor().to_i64()))).collect();
            Ok(Json(json!({ "version": "isv-reportable-1", "usage": usage })).into_response())
        }
    }
}
