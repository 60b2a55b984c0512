//! The Nonce API: a signed request buys a reusable token or a true nonce.

use axum::Json;
use axum::extract::{Request, State};
use axum::response::IntoResponse;

use super::reply::{Answer, Fault};
use super::request::Submission;
use crate::crypto::nonce_signature;
use crate::domain::api_key::ApiKey;
use crate::domain::token::TokenRequest;
use crate::formats::php::form::{Field, Form, Numbers};
use crate::formats::php::json::{self, Dialect};
use crate::formats::updatepulse::record;
use crate::http::server::caller::Caller;
use crate::service::access::tokens;
use crate::service::{App, Error};

const MAX_AGE_SECONDS: i64 = 60;

pub async fn token(State(app): State<App>, caller: Caller, request: Request) -> Answer {
    mint(&app, &caller, request, false).await
}

pub async fn true_nonce(State(app): State<App>, caller: Caller, request: Request) -> Answer {
    mint(&app, &caller, request, true).await
}

async fn mint(app: &App, caller: &Caller, request: Request, single_use: bool) -> Answer {
    let submission = Submission::read(app, request).await?;
    let (form, body_form) = (submission.form()?, submission.body_form()?);
    let sent = |header, field| submission.header(header).or(form.text(field)).unwrap_or_default();
    let signature = sent("x-updatepulse-api-signature", "api_signature");
    let (timestamp, key_id) =
        sent("x-updatepulse-api-credentials", "api_credentials").split_once(['|', '/']).unwrap_or_default();
    let now = app.now().timestamp();
    let is_fresh = timestamp.parse().is_ok_and(|signed_at| (now - MAX_AGE_SECONDS..=now).contains(&signed_at));

    // UpdatePulse Server signs only the body. Of a query left unsigned, only `api` counts.
    let prove = |key: &ApiKey| {
        let is_signed = |fields: &&Form| {
            let holds = |dialect| {
                nonce_signature::verify(&key.id, &key.secret, timestamp, &json::canonical(fields, dialect), signature)
            };
            is_fresh && (holds(Dialect::Documented) || holds(Dialect::WordPress))
        };
        let signed = [&form, &body_form].into_iter().find(is_signed)?;
        Some(TokenRequest {
            api: form.text("api").and_then(|api| api.parse().ok()),
            single_use,
            seconds: signed.text("expiry_length").and_then(|text| text.trim().parse().ok()).map(whole_seconds),
            data: match signed.get("data") {
                Some(Field::Array(data)) => data.to_map(Numbers::PlainIntegers),
                _ => Default::default(),
            },
        })
    };
    match tokens::mint_for_caller(app, caller.address, key_id, prove).await {
        Ok((value, token)) => Ok(Json(record::token(&value, &token)).into_response()),
        Err(Error::Denied) => {
            Err(Fault::new(axum::http::StatusCode::FORBIDDEN, "unauthorized", "Unauthorized access."))
        }
        Err(other) => Err(other.into()),
    }
}

/// The cast saturates, so a negative length is none and a huge one is 136 years.
fn whole_seconds(length: f64) -> u32 {
    length as u32
}
