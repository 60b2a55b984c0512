//! Paths, queries and JSON bodies, read so that every fault becomes a problem that names its cause.

use axum::Json;
use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value, json};

use crate::domain::time::{self, Time};
use crate::http::server::body;
use crate::http::server::rejection::{Code, Rejection};
use crate::service::App;

/// The id in the path.
pub struct Id<T>(pub(super) T);

impl<T: std::str::FromStr> FromRequestParts<App> for Id<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Rejection> {
        let text = Path::<String>::from_request_parts(parts, app).await.ok();
        let advice = "The id in the path is not well formed. Use the id that a list shows.";
        let id = text.and_then(|Path(text)| text.parse().ok());
        id.map(Self).ok_or_else(|| Rejection::new(StatusCode::NOT_FOUND, Code::NotFound, advice))
    }
}

/// The query string.
pub struct Params<T>(pub(super) T);

impl<T: DeserializeOwned> FromRequestParts<App> for Params<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Rejection> {
        read_query(&parts.uri).map(Self)
    }
}

pub fn read_query<T: DeserializeOwned>(uri: &Uri) -> Result<T, Rejection> {
    Query::try_from_uri(uri).map(|Query(query)| query).map_err(|error| unreadable("query", &error))
}

/// A JSON object, whatever its declared type. No body reads as `{}`.
pub struct Body<T>(pub(super) T);

impl<T: DeserializeOwned> FromRequest<App> for Body<T> {
    type Rejection = Rejection;

    async fn from_request(request: Request, app: &App) -> Result<Self, Rejection> {
        Ok(Self(read_json(app, request, body::LIMIT).await?.0))
    }
}

/// The body of an edit: some fields, or a whole record that is sent back with its `id`.
pub struct Changes(Map<String, Value>);

impl FromRequest<App> for Changes {
    type Rejection = Rejection;

    async fn from_request(request: Request, app: &App) -> Result<Self, Rejection> {
        Ok(Self(read_json(app, request, body::LIMIT).await?.0))
    }
}

impl Changes {
    /// Of a whole record, only what differs from `shown` counts.
    pub fn to<T: DeserializeOwned>(self, shown: &impl Serialize) -> Result<T, Rejection> {
        let Self(mut sent) = self;
        if sent.contains_key("id") {
            drop_unchanged(&mut sent, shown);
        }
        parse_body(Value::from(sent).to_string().as_bytes())
    }
}

/// For a record that is sent back whole.
pub fn drop_unchanged(sent: &mut Map<String, Value>, shown: &impl Serialize) {
    let shown = json!(shown);
    sent.retain(|name, value| shown.get(name) != Some(value));
}

/// The body as a `T`, and as it was sent.
pub async fn read_json<T: DeserializeOwned>(
    app: &App,
    request: Request,
    limit: usize,
) -> Result<(T, Value), Rejection> {
    let bytes = body::read(app, request.into_body(), limit).await?;
    // Windows tools save a byte order mark.
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let bytes = if bytes.trim_ascii().is_empty() { &b"{}"[..] } else { bytes };
    // A struct alone would also take an array of its fields.
    let object: Map<String, Value> = serde_json::from_slice(bytes)
        .map_err(|error| Rejection::bad_request(format!("The body must be a JSON object in UTF-8: {error}.")))?;
    Ok((parse_body(bytes)?, object.into()))
}

pub fn parse_body<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Rejection> {
    Json::from_bytes(bytes).map(|Json(typed)| typed).map_err(|error| unreadable("body", &error))
}

fn unreadable(part: &str, rejection: &dyn std::error::Error) -> Rejection {
    let cause = rejection.source().unwrap_or(rejection).to_string();
    Rejection::bad_request(format!("The {part} is not valid: {}.", crate::domain::text::make_storable(&cause, 600)))
}

/// Tells `null`, which clears a field, from its absence.
pub fn clearable<'de, T: Deserialize<'de>, D: Deserializer<'de>>(input: D) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(input).map(Some)
}

/// A time, or a date as its first instant.
#[derive(Clone, Copy)]
pub struct Start(pub(super) Time);

/// A time, or a date as its last instant.
#[derive(Clone, Copy)]
pub struct End(pub(super) Time);

impl<'de> Deserialize<'de> for Start {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        time::parse_start(&String::deserialize(input)?).map(Self).map_err(D::Error::custom)
    }
}

impl<'de> Deserialize<'de> for End {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        time::parse_end(&String::deserialize(input)?).map(Self).map_err(D::Error::custom)
    }
}
