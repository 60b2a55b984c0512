//! Telling EDD's requests from others, and reading their fields.

use std::borrow::Cow;
use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method};
use bytes::Bytes;
use percent_encoding::percent_decode_str;

use crate::domain::edd::Item;
use crate::domain::release::Channel;
use crate::formats::php::form::{Array, Field, Form, pairs};
use crate::http::server::body;
use crate::http::server::caller::header;
use crate::http::server::rejection::{Rejection, sentence};
use crate::service::App;

/// It leaves room for the largest batch.
const BODY_BYTES: usize = 256 << 10;

/// A request's form body, urlencoded.
#[derive(Clone)]
struct FormBody(Result<Bytes, Arc<Rejection>>);

/// Whether the request has an `edd_action`. That may be in a form body, so this reads one, and keeps it with the request.
/// A form that cannot be read is claimed too, to be told why.
pub async fn claims(app: &App, request: &mut Request) -> bool {
    let has_action = |form: &[u8]| pairs(form).any(|(name, _)| name == "edd_action");
    let in_query = has_action(request.uri().query().unwrap_or_default().as_bytes());
    if request.method() != Method::POST {
        return in_query && request.method() == Method::GET;
    }
    let form = read_form(app, request).await;
    let in_body = form.as_deref().map_or(true, has_action);
    request.extensions_mut().insert(FormBody(form.map_err(Arc::new)));
    in_query || in_body
}

async fn read_form(app: &App, request: &mut Request) -> Result<Bytes, Rejection> {
    let content_type = header(request.headers(), "content-type").unwrap_or_default();
    let media_type = content_type.split(';').next().unwrap_or_default().trim();
    let is_urlencoded = media_type.is_empty() || media_type.eq_ignore_ascii_case("application/x-www-form-urlencoded");
    let boundary = if is_urlencoded { None } else { multer::parse_boundary(content_type).ok() };
    if !is_urlencoded && boundary.is_none() {
        return Ok(Bytes::new());
    }
    let bytes = body::read(app, std::mem::take(request.body_mut()), BODY_BYTES).await?;
    let Some(boundary) = boundary else { return Ok(bytes) };
    Box::pin(urlencoded(bytes, boundary)).await.map_err(|_| Rejection::bad_request("The multipart body is malformed."))
}

/// PHP's curl sends an array of fields as a multipart body.
async fn urlencoded(multipart: Bytes, boundary: String) -> multer::Result<Bytes> {
    let mut parts = multer::Multipart::new(futures_util::stream::iter([Ok::<_, Infallible>(multipart)]), boundary);
    let mut fields = Vec::new();
    while let Some(part) = parts.next_field().await? {
        fields.push((part.name().unwrap_or_default().to_owned(), part.text().await?));
    }
    Ok(form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish().into())
}

pub struct Submission {
    head: Parts,
    body: Bytes,
}

impl Submission {
    pub fn of(request: Request) -> Result<Self, Rejection> {
        let (mut head, _) = request.into_parts();
        let body = head.extensions.remove().map_or(Ok(Bytes::new()), |FormBody(body)| body);
        let body = body.map_err(|unread| Rejection::new(unread.status, unread.code.clone(), &unread.message))?;
        Ok(Self { head, body })
    }

    /// The query's fields win over the body's.
    pub fn form(&self) -> Result<Form<'_>, Rejection> {
        let query = self.head.uri.query().unwrap_or_default().as_bytes();
        let form = Form::parse(&self.body).and_then(|mut form| form.extend(query).map(|()| form));
        form.map_err(|error| Rejection::bad_request(sentence(&error)))
    }

    pub fn claimed_url(&self) -> &str {
        claimed_url(&self.head.headers)
    }
}

/// WordPress calls itself `WordPress/6.8; https://example.com`. A browser's `Mozilla/5.0 (X11; Linux)` names no site.
pub fn claimed_url(headers: &HeaderMap) -> &str {
    let mut parts = header(headers, "user-agent").unwrap_or_default().split(';');
    let is_comment = parts.next().is_some_and(|first| first.matches('(').count() > first.matches(')').count());
    parts.next().filter(|_| !is_comment).unwrap_or_default().trim()
}

/// The fields of a request, or of one product in a batch.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    form: &'a Array<'a>,
    claimed_url: &'a str,
}

impl<'a> Fields<'a> {
    pub fn new(form: &'a Array<'a>, claimed_url: &'a str) -> Self {
        Self { form, claimed_url }
    }

    pub fn text(self, name: &str) -> &'a str {
        self.form.text(name).unwrap_or_default()
    }

    /// Updaters send `0` for "none", which PHP takes as empty.
    pub fn given(self, name: &str) -> Option<&'a str> {
        Some(self.text(name)).filter(|text| !matches!(*text, "" | "0"))
    }

    pub fn key(self) -> Cow<'a, str> {
        decoded(self.given("license").unwrap_or_default())
    }

    pub fn url(self) -> Cow<'a, str> {
        decoded(self.given("url").unwrap_or(self.claimed_url))
    }

    pub fn channel(self) -> Channel {
        if self.given("beta").is_some() { Channel::Beta } else { Channel::Stable }
    }

    pub fn environment(self) -> &'a str {
        self.given("environment").unwrap_or("production")
    }

    /// `name` is the field that holds its title.
    pub fn item(self, name: &str) -> SentItem<'a> {
        let name = self.given(name).map(|sent| {
            let plus_as_space = |text: &str| decoded(&text.replace('+', " ")).into_owned();
            (decoded(sent), plus_as_space(&plus_as_space(sent)))
        });
        SentItem { id: item_id(self.text("item_id")), name }
    }

    /// A batch's products, by their keys.
    pub fn products(self) -> Option<&'a Array<'a>> {
        match self.form.get("products")? {
            Field::Array(products) => Some(products),
            Field::Text(_) => None,
        }
    }

    pub fn of_product(self, form: &'a Array<'a>) -> Self {
        Self { form, ..self }
    }
}

/// Plugins encode some values before their HTTP client does so again.
pub fn decoded(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

/// Its leading digits, as PHP reads a number.
pub fn item_id(text: &str) -> Option<i64> {
    let digits =
        text.trim().split(|letter: char| !letter.is_ascii_digit()).next().filter(|digits| !digits.is_empty())?;
    Some(digits.parse().unwrap_or(i64::MAX)).filter(|id| *id > 0)
}

pub struct SentItem<'a> {
    pub id: Option<i64>,
    /// Decoded once more, and decoded in full.
    name: Option<(Cow<'a, str>, String)>,
}

impl SentItem<'_> {
    /// As replies echo it.
    pub fn name(&self) -> Option<&str> {
        self.name.as_ref().map(|(name, _)| name.as_ref())
    }

    pub fn as_item(&self) -> Item<'_> {
        Item { id: self.id, names: self.name.as_ref().map(|(once, in_full)| [once.as_ref(), in_full]) }
    }
}
