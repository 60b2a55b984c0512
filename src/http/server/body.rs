//! Reading request bodies within limits of size and time.

use std::io::Seek;
use std::pin::pin;

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::{Stream, StreamExt};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use multer::{Constraints, Multipart, SizeLimit};
use tokio::io::AsyncWriteExt;

use super::rejection::{Code, Rejection};
use crate::service::{App, Error};

/// For everything but uploads, unless a protocol has its own.
pub const LIMIT: usize = 64 * 1024;

/// A declared length over `limit` is refused before any of it is read.
pub async fn read(app: &App, body: Body, limit: usize) -> Result<Bytes, Rejection> {
    if body.is_end_stream() {
        return Ok(Bytes::new());
    }
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large(limit as u64));
    }
    match tokio::time::timeout(app.settings.request_timeout, Limited::new(body, limit).collect()).await {
        Ok(Ok(collected)) => Ok(collected.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large(limit as u64)),
        Ok(Err(_)) => Err(broken()),
        Err(_) => Err(too_slow()),
    }
}

/// Streams an upload into an unnamed temporary file, and rewinds it. It may take as long as it keeps moving.
pub async fn spool<E>(app: &App, chunks: impl Stream<Item = Result<Bytes, E>>) -> Result<std::fs::File, Rejection> {
    let disk_error = |error| Rejection::from(Error::unavailable(format_args!("cannot store an upload: {error}")));
    let mut file = tokio::fs::File::from_std(tempfile::tempfile().map_err(disk_error)?);
    let (mut chunks, mut size) = (pin!(chunks), 0);
    while let Some(chunk) =
        tokio::time::timeout(app.settings.request_timeout, chunks.next()).await.map_err(|_| too_slow())?.map(Result::ok)
    {
        let chunk = chunk.ok_or_else(broken)?;
        size += chunk.len() as u64;
        if size > app.settings.max_upload_bytes {
            return Err(too_large(app.settings.max_upload_bytes));
        }
        file.write_all(&chunk).await.map_err(disk_error)?;
    }
    file.flush().await.map_err(disk_error)?;
    let mut file = file.into_std().await;
    file.rewind().map_err(disk_error)?;
    Ok(file)
}

/// A multipart form, whose files are its parts named `file`.
pub struct FormParts {
    parts: Multipart<'static>,
    files: usize,
}

pub enum FormPart {
    Text(String, Bytes),
    File(Box<FilePart>),
}

/// Nothing of it is stored until it is spooled.
pub struct FilePart(multer::Field<'static>);

impl FormParts {
    const FILE: &str = "file";
    /// Each stays open until the request ends.
    const MAX_FILES: usize = 200;
    /// For all that is not a file's bytes, and for one text field.
    const MAX_TEXT: u64 = 256 * 1024;

    /// `max_bytes` is for all its files together.
    pub fn new(body: Body, boundary: String, max_bytes: u64) -> Result<Self, Rejection> {
        let whole = max_bytes + Self::MAX_TEXT;
        if body.size_hint().lower() > whole {
            return Err(too_large(max_bytes));
        }
        let limits = SizeLimit::new().whole_stream(whole).per_field(Self::MAX_TEXT).for_field(Self::FILE, whole);
        let parts =
            Multipart::with_constraints(body.into_data_stream(), boundary, Constraints::new().size_limit(limits));
        Ok(Self { parts, files: 0 })
    }

    pub async fn next(&mut self, app: &App) -> Result<Option<FormPart>, Rejection> {
        let reading = async {
            let Some(part) = self.parts.next_field().await? else { return Ok(None) };
            Ok(Some(match part.name().unwrap_or_default().to_owned() {
                name if name == Self::FILE => FormPart::File(FilePart(part).into()),
                name => FormPart::Text(name, part.bytes().await?),
            }))
        };
        let part = tokio::time::timeout(app.settings.request_timeout, reading).await.map_err(|_| too_slow())?;
        let part = part.map_err(|error| match error {
            multer::Error::FieldSizeExceeded { limit, .. } | multer::Error::StreamSizeExceeded { limit } => {
                too_large(limit)
            }
            _ => broken(),
        })?;
        self.files += usize::from(matches!(part, Some(FormPart::File(_))));
        if self.files > Self::MAX_FILES {
            return Err(Rejection::bad_request(format!("A form may have {} files at most.", Self::MAX_FILES)));
        }
        Ok(part)
    }
}

impl FilePart {
    /// With its name on the sender's machine.
    pub async fn spool(self, app: &App) -> Result<(String, std::fs::File), Rejection> {
        let name = self.0.file_name().unwrap_or_default().replace(char::is_control, "");
        Ok((name, spool(app, self.0).await?))
    }
}

pub fn too_large(limit: u64) -> Rejection {
    let size = if limit >= 1 << 20 { format!("{} MiB", limit >> 20) } else { format!("{} KiB", limit >> 10) };
    Rejection::new(StatusCode::PAYLOAD_TOO_LARGE, Code::TooLarge, format!("The request body is larger than {size}."))
}

fn too_slow() -> Rejection {
    Rejection::new(StatusCode::REQUEST_TIMEOUT, Code::Timeout, "The request body did not arrive in time.")
}

fn broken() -> Rejection {
    Rejection::bad_request("The request body is incomplete.")
}
