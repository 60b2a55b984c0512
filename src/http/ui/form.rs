//! A form's fields as they were typed, and what is wrong with them.

use std::str::FromStr;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;

use super::failure::reason;
use super::{Failure, Page, wording};
use crate::http::server::body;
use crate::http::server::rejection::sentence;
use crate::service::{self, App, Error};

pub(super) const MAX_BYTES: usize = 256 * 1024;
const MAX_FIELDS: usize = 500;

#[derive(Clone, Default)]
pub struct Form {
    fields: Vec<(String, String)>,
    errors: Vec<(String, String)>,
    problem: Option<String>,
    doubts: Vec<Doubt>,
}

/// A value that is allowed, but is probably a slip.
#[derive(Clone)]
pub struct Doubt {
    field: String,
    pub warning: String,
    /// The page that shows the warning posts this back as `accepted`. It holds the value, so another is doubted anew.
    pub acceptance: String,
}

impl Form {
    pub fn decode(encoded: &[u8]) -> Result<Self, Failure> {
        let mut form = Self::default();
        for (name, value) in form_urlencoded::parse(encoded) {
            form.receive(&name, &value)?;
        }
        Ok(form)
    }

    pub(super) fn receive(&mut self, name: &str, value: &str) -> Result<(), Failure> {
        if self.fields.len() == MAX_FIELDS {
            return Err(Failure::new(StatusCode::BAD_REQUEST, format!("A form may have {MAX_FIELDS} fields at most.")));
        }
        if value.contains('\0') {
            return Err(Failure::new(
                StatusCode::BAD_REQUEST,
                "A field holds a NUL character, which cannot be stored.",
            ));
        }
        self.fields.push((name.to_owned(), value.replace("\r\n", "\n")));
        Ok(())
    }

    /// Fills a field in ahead of the visitor.
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.fields.retain(|(known, _)| known != name);
        self.fields.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn with_some(self, name: &str, value: Option<impl ToString>) -> Self {
        self.with(name, value.map(|value| value.to_string()).unwrap_or_default())
    }

    /// Fills in a field that repeats.
    pub fn with_all(mut self, name: &str, values: &[String]) -> Self {
        self.fields.extend(values.iter().map(|value| (name.to_owned(), value.clone())));
        self
    }

    /// Every value of a field that repeats, such as a group of checkboxes.
    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.fields.iter().filter(move |(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    /// Exactly what was typed, as a password needs it.
    pub fn raw(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default()
    }

    /// What was typed, trimmed. Empty when the field is absent.
    pub fn get(&self, name: &str) -> &str {
        self.raw(name).trim()
    }

    /// A value that the page wrote in hex, because browsers rewrite the line breaks that it may hold.
    pub fn exact(&self, name: &str) -> Option<String> {
        String::from_utf8(hex::decode(self.get(name)).ok()?).ok()
    }

    pub fn has(&self, name: &str, value: &str) -> bool {
        self.all(name).any(|found| found == value)
    }

    pub fn optional(&self, name: &str) -> Option<String> {
        Some(self.get(name)).filter(|value| !value.is_empty()).map(str::to_owned)
    }

    /// Marks the field if it is empty.
    pub fn required(&mut self, name: &str) -> String {
        if self.get(name).is_empty() {
            self.reject(name, "Fill this in.");
        }
        self.get(name).to_owned()
    }

    /// `None` for an empty field, and for one that does not parse, which is marked with the fault.
    pub fn read<T>(&mut self, name: &str, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        parse(&self.optional(name)?).map_err(|fault| self.reject(name, sentence(&fault))).ok()
    }

    pub fn whole<T: FromStr>(&mut self, name: &str) -> Option<T> {
        self.read(name, |text| text.parse().map_err(|_| "enter a whole number, such as 30".to_owned()))
    }

    /// Runs `action` unless a field is marked. `None` means that the form goes back to the visitor.
    pub async fn submit<T>(&mut self, action: impl Future<Output = service::Result<T>>) -> Result<Option<T>, Failure> {
        if self.is_valid() { self.absorb(action.await) } else { Ok(None) }
    }

    /// Puts a service's refusal on the form. Errors that the visitor cannot mend become a failure page.
    pub fn absorb<T>(&mut self, outcome: service::Result<T>) -> Result<Option<T>, Failure> {
        match outcome {
            Ok(value) => return Ok(Some(value)),
            Err(Error::Invalid(problem)) => {
                let (field, advice) = wording::beside_its_field(&problem);
                // A field that was not posted may not be on this form, so the whole sentence goes above it too.
                if self.all(field).next().is_none() {
                    self.refuse(wording::by_itself(&problem));
                }
                self.reject(field, advice);
            }
            Err(Error::NotFound(noun)) if self.all(noun.as_str()).next().is_some() => {
                self.reject(noun.as_str(), format!("No such {noun}."))
            }
            Err(other) => self.refuse(reason(other)?),
        }
        Ok(None)
    }

    /// Marks a field.
    pub fn reject(&mut self, name: &str, advice: impl Into<String>) {
        self.errors.push((name.to_owned(), advice.into()));
    }

    /// Sends the form back once with a warning. Sent again with the same value, it goes through.
    pub fn doubt(&mut self, name: &str, warning: impl Into<String>) {
        let acceptance = format!("{name}={}", self.get(name));
        self.doubts.push(Doubt { field: name.to_owned(), warning: warning.into(), acceptance });
    }

    pub fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }

    pub fn has_doubts(&self) -> bool {
        !self.doubts.is_empty()
    }

    pub(super) fn is_doubted(&self, name: &str) -> bool {
        self.doubts.iter().any(|doubt| doubt.field == name)
    }

    /// Refuses the form for a reason that belongs to no one field.
    pub fn refuse(&mut self, reason: impl Into<String>) {
        self.problem = Some(reason.into());
    }

    pub fn error(&self, name: &str) -> Option<&str> {
        self.errors.iter().find(|(known, _)| known == name).map(|(_, advice)| advice.as_str())
    }

    pub(super) fn first_marked(&self) -> Option<&str> {
        self.errors.first().map(|(name, _)| name.as_str())
    }

    /// The sentence above a form that came back.
    pub fn problem(&self) -> Option<&str> {
        self.problem.as_deref().or(self.first_marked().map(|_| "That did not go through. Check what is marked below."))
    }

    pub fn is_valid(&self) -> bool {
        self.problem().is_none() && self.doubts.iter().all(|doubt| self.has("accepted", &doubt.acceptance))
    }

    /// The status of a page that shows this form.
    pub fn status(&self) -> StatusCode {
        if self.is_valid() { StatusCode::OK } else { StatusCode::UNPROCESSABLE_ENTITY }
    }

    /// The fields that are filled in, as a query string.
    pub fn to_query(&self) -> String {
        let filled = self.fields.iter().filter(|(_, value)| !value.is_empty());
        form_urlencoded::Serializer::new(String::new()).extend_pairs(filled).finish()
    }

    /// `path` with these fields as its query.
    pub fn link(&self, path: &str) -> String {
        let query = self.to_query();
        if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") }
    }
}

/// A posted form whose CSRF token is right. Every handler that changes something takes this or reads an `Upload`.
pub struct Posted(pub(crate) Form);

impl FromRequest<App> for Posted {
    type Rejection = Failure;

    async fn from_request(request: Request, app: &App) -> Result<Self, Failure> {
        let page = Page::of(request.extensions())?;
        let form = Form::decode(&body::read(app, request.into_body(), MAX_BYTES).await?)?;
        page.check_csrf(form.get("csrf"))?;
        Ok(Self(form))
    }
}

/// The query string, as a form.
pub struct Queried(pub(crate) Form);

impl<S: Sync> FromRequestParts<S> for Queried {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        Form::decode(parts.uri.query().unwrap_or_default().as_bytes()).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_that_does_not_parse_is_marked_and_keeps_its_text() {
        let mut form = Form::decode(b"seats=+%22many%22&days=+30+").unwrap();
        assert_eq!(form.whole::<u32>("days"), Some(30));
        assert_eq!(form.whole::<u32>("absent"), None);
        assert!(form.is_valid());

        assert_eq!(form.whole::<u32>("seats"), None);
        assert_eq!(form.status(), StatusCode::UNPROCESSABLE_ENTITY);
        let html = form.text("seats", "Seats").to_string();
        for part in [r#"value=" &#34;many&#34;""#, r#"aria-invalid="true""#, "autofocus", "Enter a whole number"] {
            assert!(html.contains(part), "{part} is not in {html}");
        }
    }

    #[test]
    fn a_password_is_never_sent_back() {
        let form = Form::decode(b"password=correct+horse").unwrap();
        assert!(!form.password("password", "Password", "current-password").to_string().contains("horse"));
    }

    #[test]
    fn nul_and_too_many_fields_are_refused() {
        assert!(Form::decode(b"name=a%00b").is_err());
        assert!(Form::decode("a=1&".repeat(MAX_FIELDS).as_bytes()).is_ok());
        assert!(Form::decode("a=1&".repeat(MAX_FIELDS + 1).as_bytes()).is_err());
    }
}
