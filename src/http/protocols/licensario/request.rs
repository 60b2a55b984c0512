//! One authenticated call, with its parameters from the path, the query and the body.

use std::collections::HashMap;
use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::{HeaderMap, StatusCode};
use serde_json::json;
use serde_json::value::RawValue;

use super::Failure;
use crate::domain::api_key::Scope;
use crate::domain::customer::CustomerRef;
use crate::domain::event::Actor;
use crate::domain::text::Problem;
use crate::formats::flat_form;
use crate::http::server::body;
use crate::http::server::caller::{Caller, header, idempotency_key};
use crate::http::server::rejection::{Code, Rejection};
use crate::service::access::api_keys;
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::runtime::idempotency::IdempotentRequest;
use crate::service::{App, Entity, Error};

type Parameters = HashMap<&'static str, Vec<String>>;

const SINGLE: [&str; 8] =
    ["amount", "currency", "email", "endDate", "licenseId", "paymentPlanId", "revokeReason", "startDate"];
const LISTS: [&str; 2] = ["featureIds", "paymentPlanIds"];

pub struct ApiRequest {
    pub app: App,
    pub actor: Actor,
    pub catalog: Arc<Catalog>,
    pub headers: HeaderMap,
    path: RawPathParams,
    parameters: Parameters,
}

impl FromRequest<App> for ApiRequest {
    type Rejection = Failure;

    async fn from_request(request: Request, app: &App) -> Result<Self, Failure> {
        let (mut parts, body) = request.into_parts();
        let caller = Caller::from_request_parts(&mut parts, app).await?;
        // The spelling with hyphens passes proxies that drop headers with underscores.
        let credential =
            |name: &str| header(&parts.headers, name).or_else(|| header(&parts.headers, &name.replace('_', "-")));
        let (Some(id), Some(secret)) = (credential("isv_api_key"), credential("isv_api_secret")) else {
            let advice = "The ISV_API_KEY and ISV_API_SECRET headers are required. A proxy may have dropped them.";
            return Err(Rejection::new(StatusCode::UNAUTHORIZED, Code::Unauthorized, advice).into());
        };
        let (actor, catalog) = api_keys::authenticate(app, caller.address, id, secret, Scope::Licensario).await?;

        let path = RawPathParams::from_request_parts(&mut parts, app).await;
        let path = path.map_err(|_| Rejection::bad_request("The path is not valid UTF-8."))?;
        let mut parameters = from_form(parts.uri.query().unwrap_or_default().as_bytes())?;
        let body = body::read(app, body, body::LIMIT).await?;
        let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&body).trim_ascii();
        let says_json =
            header(&parts.headers, "content-type").is_some_and(|kind| kind.to_ascii_lowercase().contains("json"));
        parameters.extend(if body.starts_with(b"{") || says_json && !body.is_empty() {
            from_json(body)
        } else {
            from_form(body)
        }?);
        Ok(Self { app: app.clone(), actor, catalog, headers: parts.headers, path, parameters })
    }
}

impl ApiRequest {
    pub fn segment(&self, name: &str) -> Option<&str> {
        self.path.iter().find(|(found, _)| *found == name).map(|(_, value)| value)
    }

    /// The user that the base URL names.
    pub fn customer(&self) -> Result<CustomerRef, Error> {
        match self.segment("external_id") {
            Some(id) => Ok(CustomerRef::External(id.to_owned())),
            None => {
                self.segment("user_id").and_then(number).map(CustomerRef::Id).ok_or(Error::NotFound(Entity::Customer))
            }
        }
    }

    /// The `Idempotency-Key`, with what tells a retry from another request: the action, its user and its `parameter`.
    pub fn idempotent(&self, action: &str, parameter: &str) -> Result<Option<IdempotentRequest>, Rejection> {
        let request = json!([action, self.segment("user_id"), self.segment("external_id"), self.get(parameter)]);
        Ok(idempotency_key(&self.headers)?.map(|key| IdempotentRequest { key, request: request.to_string() }))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.parameters.get(name)?.last().map(String::as_str)
    }

    pub fn required(&self, name: &str) -> Result<&str, Rejection> {
        self.get(name).ok_or_else(|| Rejection::bad_request(format!("{name} is required.")))
    }

    /// From repeated keys and commas. Each value also counts whole, since an id may hold a comma.
    pub fn list(&self, name: &str) -> Vec<&str> {
        let values =
            self.parameters.get(name).into_iter().flatten().filter(|value| !value.trim_matches([',', ' ']).is_empty());
        values.flat_map(|value| value.split(',').map(str::trim).chain([value.as_str()])).collect()
    }
}

pub fn number(text: &str) -> Option<i64> {
    text.parse().ok().filter(|_| text.bytes().all(|digit| digit.is_ascii_digit()))
}

/// Any other parameter is ignored, whatever it holds.
fn known(name: &[u8]) -> Option<&'static str> {
    SINGLE.into_iter().chain(LISTS).find(|known| known.as_bytes() == name)
}

/// Empty values are left out, here and in JSON.
fn from_form(form: &[u8]) -> Result<Parameters, Rejection> {
    let mut parameters = Parameters::new();
    for (name, value) in flat_form::fields(form) {
        let Some(name) = known(name.strip_suffix(b"[]").unwrap_or(&name)) else { continue };
        let value = String::from_utf8(value).map_err(|_| Problem::new(name, "is not valid UTF-8"))?;
        parameters.entry(name).or_default().push(value);
    }
    Ok(parameters)
}

fn from_json(body: &[u8]) -> Result<Parameters, Rejection> {
    let members: HashMap<String, &RawValue> =
        serde_json::from_slice(body).map_err(|_| Rejection::bad_request("The body is not a JSON object."))?;
    let mut parameters = Parameters::new();
    for (name, raw) in members {
        let Some(name) = known(name.as_bytes()) else { continue };
        let list = serde_json::from_str::<Vec<&RawValue>>(raw.get()).ok().filter(|_| LISTS.contains(&name));
        for item in list.unwrap_or_else(|| vec![raw]) {
            let value = scalar(item).ok_or_else(|| Problem::new(name, "must be text or a number"))?;
            if !value.is_empty() {
                parameters.entry(name).or_default().push(value);
            }
        }
    }
    Ok(parameters)
}

/// A number keeps the digits that it was written with, and null is empty.
fn scalar(raw: &RawValue) -> Option<String> {
    if raw.get().starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
        return Some(raw.get().to_owned());
    }
    serde_json::from_str::<Option<String>>(raw.get()).ok().map(Option::unwrap_or_default)
}
