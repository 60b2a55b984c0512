//! The page for a request that cannot be served.

use askama::Template;
use axum::Extension;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use super::show::{MOMENT, counted};
use super::{Page, wording};
use crate::domain::refusal::Refusal;
use crate::http::server::rejection::{Code, Rejection, sentence};
use crate::service::Error;

/// A rejection that [`super::pages`] turns into a whole page.
#[derive(Debug)]
pub struct Failure(Rejection);

/// A failure's sentence, on its way from the handler to the layer that knows the page.
#[derive(Clone)]
pub(super) struct Message(String);

impl Failure {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self(Rejection::new(status, Code::Other("page"), message))
    }

    pub fn not_found() -> Self {
        Self::new(StatusCode::NOT_FOUND, "There is nothing at this address. It may have been removed.")
    }

    pub fn internal(cause: impl ToString) -> Self {
        Error::internal(cause).into()
    }
}

impl From<Rejection> for Failure {
    fn from(rejection: Rejection) -> Self {
        Self(rejection)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let mut rejection = Rejection::from(error.clone());
        if let Error::RateLimited { retry_after } = error {
            rejection.message = format!("Try again in {}.", counted(retry_after.div_ceil(60), "minute"));
        }
        Self(rejection)
    }
}

/// The sentence for a refusal that belongs on the page it came from. Any other error is a failure.
pub fn reason(error: Error) -> Result<String, Failure> {
    match error {
        Error::Invalid(problem) => Ok(wording::by_itself(&problem)),
        Error::Refused(Refusal::TooEarly { until }) => {
            Ok(format!("The next seat can be freed on {}.", until.format(MOMENT)))
        }
        Error::Conflict(_) | Error::Refused(_) => Ok(sentence(&error)),
        other => Err(other.into()),
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let message = Message(self.0.message.clone());
        self.0.reply(Extension(message))
    }
}

impl Message {
    pub(super) fn to_html(&self, status: StatusCode, page: &Page, home: &str) -> askama::Result<String> {
        let title = match status {
            StatusCode::NOT_FOUND => "Not found",
            StatusCode::FORBIDDEN => "Not allowed",
            StatusCode::GONE => "No longer valid",
            StatusCode::TOO_MANY_REQUESTS => "Too many attempts",
            StatusCode::SERVICE_UNAVAILABLE => "Back in a moment",
            status if status.is_server_error() => "Something went wrong",
            _ => "That did not work",
        };
        FailurePage { page, home, title, message: &self.0 }.render()
    }
}

#[derive(Template)]
#[template(path = "ui/failure.html")]
struct FailurePage<'a> {
    page: &'a Page,
    home: &'a str,
    title: &'a str,
    message: &'a str,
}
