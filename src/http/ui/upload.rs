//! A posted form with one file, which goes to disk as it arrives.

use std::fs::File;

use axum::extract::Request;
use axum::http::StatusCode;
use multer::{Constraints, Multipart, SizeLimit};

use super::{Failure, Form, Page, form};
use crate::http::server::{body, caller};
use crate::service::App;

/// The name of the file's field.
const FILE: &str = "file";
const MAX_TEXT_FIELD: u64 = 4096;

pub struct Upload {
    pub form: Form,
    /// `None` if no file or an empty one was chosen, and then the form's `file` field is marked.
    pub file: Option<File>,
    /// The name on the visitor's machine: for showing only.
    pub file_name: String,
}

impl Upload {
    /// Checks the CSRF token, which must come before the file, and takes a file of up to `max_bytes`.
    pub async fn read(app: &App, request: Request, max_bytes: u64) -> Result<Self, Failure> {
        let page = Page::of(request.extensions())?;
        let headers = request.headers();
        let boundary =
            multer::parse_boundary(caller::header(headers, "content-type").unwrap_or_default()).map_err(broken)?;
        let whole = max_bytes + form::MAX_BYTES as u64;
        if caller::header(headers, "content-length").and_then(|length| length.parse().ok()) > Some(whole) {
            return Err(body::too_large(max_bytes).into());
        }
        let limits = SizeLimit::new().whole_stream(whole).per_field(MAX_TEXT_FIELD).for_field(FILE, whole);
        let chunks = request.into_body().into_data_stream();
        let mut parts = Multipart::with_constraints(chunks, boundary, Constraints::new().size_limit(limits));

        let mut upload = Self { form: Form::default(), file: None, file_name: String::new() };
        while let Some(part) = parts.next_field().await.map_err(broken)? {
            let name = part.name().unwrap_or_default().to_owned();
            if name != FILE {
                upload.form.receive(&name, &part.text().await.map_err(broken)?)?;
                continue;
            }
            page.check_csrf(upload.form.get("csrf"))?;
            upload.file_name = part.file_name().unwrap_or_default().replace(char::is_control, "");
            let file = body::spool(app, part).await?;
            match file.metadata().map_err(Failure::internal)?.len() {
                size if size > max_bytes => return Err(body::too_large(max_bytes).into()),
                size => upload.file = (size > 0).then_some(file),
            }
        }
        page.check_csrf(upload.form.get("csrf"))?;
        if upload.file.is_none() {
            upload.form.reject(FILE, "Choose a file that is not empty.");
        }
        Ok(upload)
    }
}

fn broken(_: multer::Error) -> Failure {
    Failure::new(StatusCode::BAD_REQUEST, "The upload did not arrive whole, so nothing was changed.")
}
