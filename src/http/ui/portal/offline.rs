//! Activating a machine that has no network: its request file in, its license file out.

use std::io::Read;

use askama::Template;
use axum::extract::Request;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

use super::Reply;
use super::session::Session;
use crate::formats::licenses::air_gap::MAX_REQUEST_BYTES;
use crate::http::ui::{self, Failure, Form, Page, Upload};
use crate::service::licensing::machines;

#[derive(Template)]
#[template(path = "portal/offline.html")]
struct OfflinePage<'a> {
    page: &'a Page,
    session: &'a Session,
    form: &'a Form,
}

pub async fn show(session: Session) -> Response {
    render(&session, &Form::default())
}

/// The file names its own key, so the form needs no license_tag.
pub async fn activate(session: Session, request: Request) -> Reply {
    let Upload { mut form, file, .. } = Upload::read(&session.app, request, MAX_REQUEST_BYTES as u64).await?;
    let mut content = Vec::new();
    if let Some(mut file) = file {
        file.read_to_end(&mut content).map_err(Failure::internal)?;
    }
    let activation = machines::activate_offline(&session.app, &session.actor, &content, Some(&session.license().key));
    let Some(license_file) = form.submit(activation).await? else { return Ok(render(&session, &form)) };
    let headers = [(CONTENT_TYPE, "application/jwt"), (CONTENT_DISPOSITION, "attachment; filename=license.jwt")];
    Ok((headers, license_file.text).into_response())
}

fn render(session: &Session, form: &Form) -> Response {
    ui::render(form.status(), &OfflinePage { page: &session.page, session, form })
}
