//! A failure on its way out: the status and sentence that suit it, for a protocol to put in its own envelope.

use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::domain::refusal::Refusal;
use crate::domain::text::Problem;
use crate::service::{Entity, Error};

#[derive(Debug)]
pub struct Rejection {
    pub status: StatusCode,
    pub code: Code,
    /// A sentence that is safe to show.
    pub message: String,
    pub field: Option<&'static str>,
    retry_after: Option<u64>,
    cause: Option<Cause>,
}

/// Why a request failed. Protocols match on this, and never on its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Code {
    InvalidRequest,
    Unauthorized,
    Forbidden,
    LicenseNotFound,
    NotFound,
    MethodNotAllowed,
    Timeout,
    Conflict,
    TooLarge,
    Refused(Refusal),
    RateLimited,
    Internal,
    Unavailable,
    /// A protocol's own code, which is only ever sent.
    Other(&'static str),
}

impl Code {
    /// Stable, in snake case.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::InvalidRequest => "invalid_request",
            Self::Unauthorized => "unauthorized",
            Self::Forbidden => "forbidden",
            Self::LicenseNotFound => "license_not_found",
            Self::NotFound => "not_found",
            Self::MethodNotAllowed => "method_not_allowed",
            Self::Timeout => "timeout",
            Self::Conflict => "conflict",
            Self::TooLarge => "too_large",
            Self::Refused(refusal) => refusal.code(),
            Self::RateLimited => "rate_limited",
            Self::Internal => "internal_error",
            Self::Unavailable => "unavailable",
            Self::Other(code) => code,
        }
    }
}

/// What really went wrong. It travels with the response as far as the log.
#[derive(Clone, Debug)]
pub struct Cause(pub String);

impl Rejection {
    pub fn new(status: StatusCode, code: Code, message: impl Into<String>) -> Self {
        Self { status, code, message: message.into(), field: None, retry_after: None, cause: None }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, Code::InvalidRequest, message)
    }

    /// Names the cause where clients expect the plain code.
    pub fn forbidden(cause: &Refusal) -> Self {
        Self::new(StatusCode::FORBIDDEN, Code::Forbidden, sentence(cause))
    }

    pub fn method_not_allowed() -> Self {
        Self::new(StatusCode::METHOD_NOT_ALLOWED, Code::MethodNotAllowed, "This method is not allowed here.")
    }

    /// Every protocol's error ends here, so that none forgets `Retry-After` or the log.
    pub fn reply(self, body: impl IntoResponse) -> Response {
        let retry_after = self.retry_after.map(|seconds| [(RETRY_AFTER, seconds)]);
        (self.status, retry_after, self.cause.map(axum::Extension), body).into_response()
    }

    /// As an RFC 9457 problem.
    pub fn into_problem(self) -> Response {
        self.into_problem_with([])
    }

    /// As a problem with extension members.
    pub fn into_problem_with<const N: usize>(self, members: [(&str, String); N]) -> Response {
        let mut problem = json!({
            "type": "about:blank",
            "title": self.status.canonical_reason(),
            "status": self.status.as_u16(),
            "code": self.code.as_str(),
            "detail": self.message,
        });
        if let Some(field) = self.field {
            problem["field"] = field.into();
        }
        members.into_iter().for_each(|(name, value)| problem[name] = value.into());
        self.reply(([(CONTENT_TYPE, "application/problem+json")], problem.to_string()))
    }

    pub fn into_text(self) -> Response {
        let text = format!("{}\n", self.message);
        self.reply(text)
    }
}

/// Protocols with an envelope of their own never return a bare rejection.
impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        self.into_problem()
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        let plain = |status, code| Self::new(status, code, sentence(&error));
        let hidden =
            |status, code, message| Self { cause: Some(Cause(error.to_string())), ..Self::new(status, code, message) };
        match &error {
            Error::NotFound(Entity::License) => plain(StatusCode::NOT_FOUND, Code::LicenseNotFound),
            Error::NotFound(_) => plain(StatusCode::NOT_FOUND, Code::NotFound),
            Error::Invalid(problem) => Self { field: Some(problem.field), ..Self::bad_request(format!("{problem}.")) },
            Error::Conflict(_) => plain(StatusCode::CONFLICT, Code::Conflict),
            Error::Refused(refusal) => plain(refusal_status(refusal), Code::Refused(refusal.clone())),
            Error::Denied => plain(StatusCode::FORBIDDEN, Code::Forbidden),
            Error::RateLimited { retry_after } => {
                Self { retry_after: Some(*retry_after), ..plain(StatusCode::TOO_MANY_REQUESTS, Code::RateLimited) }
            }
            Error::Unavailable { .. } => Self {
                retry_after: Some(2),
                ..hidden(
                    StatusCode::SERVICE_UNAVAILABLE,
                    Code::Unavailable,
                    "The service is unavailable for now. Try again shortly.",
                )
            },
            Error::Internal(_) => {
                hidden(StatusCode::INTERNAL_SERVER_ERROR, Code::Internal, "An internal error occurred.")
            }
        }
    }
}

impl From<Problem> for Rejection {
    fn from(problem: Problem) -> Self {
        Error::from(problem).into()
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Error::from(refusal).into()
    }
}

/// 403 when the license itself says no, 409 when its seats or meters do.
fn refusal_status(refusal: &Refusal) -> StatusCode {
    use Refusal::*;
    match refusal {
        Revoked
        | NoTrial
        | TrialUsed
        | Suspended
        | Expired
        | SeatPinned
        | TooEarly { .. }
        | NoSelfService
        | UpdatesEnded
        | LinkExpired
        | LinkOfOldKey
        | Vetoed(_) => StatusCode::FORBIDDEN,
        NoSeatFree | SeatReserved | NotSeated | AlreadySeated | TransferLimit | OverAllocation | BelowZero => {
            StatusCode::CONFLICT
        }
        NotMetered => StatusCode::BAD_REQUEST,
    }
}

/// With a capital letter and a full stop.
pub fn sentence(text: &impl ToString) -> String {
    let mut text = text.to_string();
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    if !text.ends_with(['.', '!', '?']) {
        text.push('.');
    }
    text
}
