//! A posted form with files, which go to disk as they arrive.

use std::fs::File;

use axum::extract::Request;
use axum::http::StatusCode;

use super::{Failure, Form, Page};
use crate::http::server::body::{self, FormPart, FormParts};
use crate::http::server::caller;
use crate::service::App;

/// The name of the file's field.
const FILE: &str = "file";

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
        let (form, mut files) = Self::read_all(app, request, max_bytes).await?;
        let (file_name, file) = files.pop().unzip();
        Ok(Self { form, file, file_name: file_name.unwrap_or_default() })
    }

    /// The same for several files, each with its name. Empty ones are left out.
    pub async fn read_all(app: &App, request: Request, max_bytes: u64) -> Result<(Form, Vec<(String, File)>), Failure> {
        let page = Page::of(request.extensions())?;
        let content_type = caller::header(request.headers(), "content-type").unwrap_or_default();
        let boundary = multer::parse_boundary(content_type).map_err(broken)?;
        let mut parts = FormParts::new(request.into_body(), boundary, max_bytes)?;
        let (mut form, mut files) = (Form::default(), Vec::new());
        while let Some(part) = parts.next(app).await? {
            match part {
                FormPart::Text(name, bytes) => form.receive(&name, &String::from_utf8_lossy(&bytes))?,
                FormPart::File(upload) => {
                    page.check_csrf(form.get("csrf"))?;
                    let (name, file) = upload.spool(app).await?;
                    match file.metadata().map_err(Failure::internal)?.len() {
                        0 => {}
                        size if size > max_bytes => return Err(body::too_large(max_bytes).into()),
                        _ => files.push((name, file)),
                    }
                }
            }
        }
        page.check_csrf(form.get("csrf"))?;
        if files.is_empty() {
            form.reject(FILE, "Choose a file that is not empty.");
        }
        Ok((form, files))
    }
}

fn broken(_: multer::Error) -> Failure {
    Failure::new(StatusCode::BAD_REQUEST, "The upload did not arrive whole, so nothing was changed.")
}
