//! A request as PHP sees it: the fields of the query and of a urlencoded or multipart body.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use axum::body::Body;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use sha2::{Digest, Sha256};

use super::reply::Fault;
use crate::formats::php::form::{Form, FormError, MAX_FIELDS};
use crate::http::server::body;
use crate::http::server::caller::{Caller, header};
use crate::http::server::rejection::{Code, Rejection};
use crate::service::App;
use crate::service::access::tokens::{self, Bearer};

/// For a body's fields. It leaves room for a license with a long list of domains.
const FIELD_BYTES: usize = 256 << 10;
/// How much of a multipart body is read for a caller who has shown no token yet.
const ANONYMOUS_BYTES: u64 = 4 << 20;

pub struct Submission {
    pub head: Parts,
    urlencoded: Bytes,
    parts: Vec<(String, String)>,
    /// A multipart body that has stopped at its `file`.
    upload: Option<Box<(Multipart, multer::Field<'static>)>>,
}

pub struct Upload {
    pub file: File,
    pub sha256: String,
}

impl Submission {
    pub async fn read(app: &App, request: Request) -> Result<Self, Fault> {
        let mut submission = Self::read_up_to_file(app, request).await?;
        if submission.upload.is_some() {
            Box::pin(submission.receive_file(app, false)).await?;
        }
        Ok(submission)
    }

    /// Leaves a file unread, so that its sender can be refused first.
    pub async fn read_up_to_file(app: &App, request: Request) -> Result<Self, Fault> {
        let (head, body) = request.into_parts();
        let mut submission = Self { head, urlencoded: Bytes::new(), parts: Vec::new(), upload: None };
        match submission.head.method {
            Method::GET | Method::HEAD => {}
            Method::POST => Box::pin(submission.read_body(app, body)).await?,
            ref other => return Err(Fault::wrong_method(other)),
        }
        Ok(submission)
    }

    async fn read_body(&mut self, app: &App, body: Body) -> Result<(), Fault> {
        match multer::parse_boundary(self.header("content-type").unwrap_or_default()) {
            Ok(boundary) => {
                let mut multipart = Multipart::new(body, boundary);
                self.upload = multipart.read_fields(&mut self.parts).await?.map(|file| Box::new((multipart, file)));
            }
            Err(_) => self.urlencoded = body::read(app, body, FIELD_BYTES).await?,
        }
        Ok(())
    }

    pub fn has_file(&self) -> bool {
        self.upload.is_some()
    }

    /// Spools the file, and reads the fields after it. Only a `trusted` sender's may be large.
    pub async fn receive_file(&mut self, app: &App, trusted: bool) -> Result<Option<Upload>, Fault> {
        let Some((mut multipart, file)) = self.upload.take().map(|upload| *upload) else { return Ok(None) };
        if trusted {
            multipart.allowance.store(u64::MAX, Relaxed);
        }
        let mut sha256 = Sha256::new();
        let spooled = body::spool(app, file.inspect_ok(|chunk| sha256.update(chunk))).await;
        let file = spooled.map_err(|rejection| multipart.explain(rejection))?;
        multipart.allowance.fetch_min(ANONYMOUS_BYTES, Relaxed);
        if multipart.read_fields(&mut self.parts).await?.is_some() {
            return Err(Rejection::bad_request("The request holds more than one file.").into());
        }
        Ok(Some(Upload { file, sha256: hex::encode(sha256.finalize()) }))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        header(&self.head.headers, name).filter(|value| !value.is_empty())
    }

    /// The body's fields win over the query's.
    pub fn form(&self) -> Result<Form<'_>, FormError> {
        self.with_body(Form::parse(self.head.uri.query().unwrap_or_default().as_bytes())?)
    }

    pub fn body_form(&self) -> Result<Form<'_>, FormError> {
        self.with_body(Form::default())
    }

    fn with_body<'a>(&'a self, mut form: Form<'a>) -> Result<Form<'a>, FormError> {
        form.extend(&self.urlencoded)?;
        self.parts.iter().try_for_each(|(name, value)| form.insert(name.into(), value.into()))?;
        Ok(form)
    }

    /// The token in the header or in `field`, if there is one.
    pub fn token(&self, field: &str) -> Result<Option<String>, FormError> {
        Ok(self.header("x-updatepulse-token").or(self.form()?.text(field)).map(str::to_owned))
    }
}

/// Who holds `token`. It spends a true nonce, so it comes before any other refusal.
pub async fn bearer(app: &App, caller: &Caller, token: Option<String>) -> Result<Option<Bearer>, Fault> {
    let Some(token) = token else { return Ok(None) };
    Ok(tokens::present(app, Some(caller.address), &token).await?)
}

struct Multipart {
    parser: multer::Multipart<'static>,
    /// Bytes that may still arrive. The parser buffers whatever is not part of a field.
    allowance: Arc<AtomicU64>,
    field_bytes: usize,
}

impl Multipart {
    fn new(body: Body, boundary: String) -> Self {
        let allowance = Arc::new(AtomicU64::new(ANONYMOUS_BYTES));
        let left = allowance.clone();
        let chunks = body.into_data_stream().map(move |chunk| {
            let chunk = chunk?;
            let rest = left.load(Relaxed).saturating_sub(chunk.len() as u64);
            left.store(rest, Relaxed);
            if rest == 0 { Err(axum::Error::new("too large")) } else { Ok(chunk) }
        });
        Self { parser: multer::Multipart::new(chunks, boundary), allowance, field_bytes: 0 }
    }

    /// Reads as far as the part named `file`, and returns that.
    async fn read_fields(
        &mut self,
        fields: &mut Vec<(String, String)>,
    ) -> Result<Option<multer::Field<'static>>, Fault> {
        let broken = || Rejection::bad_request("The multipart body is malformed.");
        while let Some(field) = self.parser.next_field().await.map_err(|_| self.explain(broken()))? {
            let name = field.name().unwrap_or_default().to_owned();
            if name == "file" {
                return Ok(Some(field));
            }
            let value = field.bytes().await.map_err(|_| self.explain(broken()))?;
            self.field_bytes += name.len() + value.len();
            if self.field_bytes > FIELD_BYTES {
                return Err(body::too_large(FIELD_BYTES as u64).into());
            }
            if fields.len() == MAX_FIELDS {
                return Err(FormError::TooManyFields.into());
            }
            fields.push((name, String::from_utf8_lossy(&value).into_owned()));
        }
        Ok(None)
    }

    fn explain(&self, rejection: Rejection) -> Rejection {
        if self.allowance.load(Relaxed) > 0 {
            return rejection;
        }
        let message = format!("A body over {} MiB needs a token that comes before its file.", ANONYMOUS_BYTES >> 20);
        Rejection::new(StatusCode::PAYLOAD_TOO_LARGE, Code::TooLarge, message)
    }
}
