//! UpdatePulse's answers and errors. Clients need JSON at every status, and go by `code`.

use std::time::Instant;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::domain::license::License;
use crate::formats::php::form::FormError;
use crate::formats::updatepulse::input::BadFields;
use crate::formats::updatepulse::record;
use crate::http::server::json;
use crate::http::server::rejection::{Code, Rejection};
use crate::service::{App, Error};

pub type Answer = Result<Response, Fault>;

/// A rejection, with one more member for its body.
pub struct Fault {
    rejection: Rejection,
    member: Option<Box<(&'static str, Value)>>,
}

impl Fault {
    pub fn new(status: StatusCode, code: &'static str, message: impl Into<String>) -> Self {
        Self { rejection: Rejection::new(status, Code::Other(code), message), member: None }
    }

    pub fn bad_request(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, code, message)
    }

    pub fn malformed() -> Self {
        Self::bad_request("malformed_request", "Malformed request")
    }

    pub fn wrong_method(method: &axum::http::Method) -> Self {
        Self::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", format!("Unauthorized {method} method"))
    }

    pub fn with(self, name: &'static str, value: Value) -> Self {
        Self { member: Some(Box::new((name, value))), ..self }
    }
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        let (code, message) = match &self.rejection.code {
            Code::Forbidden => ("unauthorized", "Unauthorized access"),
            Code::Internal => ("unexpected_error", "An unexpected error occurred while processing the request."),
            Code::InvalidRequest => ("malformed_request", self.rejection.message.as_str()),
            code => (code.as_str(), self.rejection.message.as_str()),
        };
        let mut body = json!({ "code": code, "message": message });
        if let Some((name, value)) = self.member.map(|member| *member) {
            body[name] = value;
        }
        self.rejection.reply(Json(body))
    }
}

pub fn refuse(rejection: Rejection) -> Response {
    Fault::from(rejection).into_response()
}

impl From<Rejection> for Fault {
    fn from(rejection: Rejection) -> Self {
        Self { rejection, member: None }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Rejection::from(error).into()
    }
}

impl From<FormError> for Fault {
    fn from(error: FormError) -> Self {
        Rejection::bad_request(crate::http::server::rejection::sentence(&error)).into()
    }
}

impl From<BadFields> for Fault {
    fn from(BadFields(errors): BadFields) -> Self {
        Self::bad_request("invalid_license_data", "Invalid license data.").with("errors", errors.into())
    }
}

/// Seconds since the request began, as `time_elapsed` has them.
#[derive(Clone, Copy)]
pub struct Stopwatch(Instant);

impl Stopwatch {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn succeed(self, body: impl Serialize) -> Answer {
        #[derive(Serialize)]
        struct Timed<T> {
            #[serde(flatten)]
            body: T,
            #[serde(serialize_with = "record::as_text")]
            time_elapsed: Stopwatch,
        }
        Ok(json::reply(&Timed { body, time_elapsed: self })?)
    }
}

impl std::fmt::Display for Stopwatch {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let elapsed = self.0.elapsed();
        write!(formatter, "{}.{:03}", elapsed.as_secs(), elapsed.subsec_millis())
    }
}

/// Without a hook, no JSON tree is built.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Output<T> {
    Plain(T),
    Amended(Map<String, Value>),
}

pub fn output<T: Serialize>(app: &App, license: &License, public: T) -> Output<T> {
    match app.hooks {
        Some(_) => Output::Amended(amended(app, license, record::object(json!(public)))),
        None => Output::Plain(public),
    }
}

pub fn amended(app: &App, license: &License, mut output: Map<String, Value>) -> Map<String, Value> {
    app.ask_hook(license, |hooks, view| hooks.amend_license(view, &mut output));
    output
}
