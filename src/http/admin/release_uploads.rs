//! The one route that a key with only the `publish` scope may use.

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::http::header::LOCATION;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, notice_header, replayed};
use super::input::{Params, Start};
use super::{Fault, PREFIX};
use crate::domain::release::{Channel, Rollout};
use crate::domain::text::Problem;
use crate::formats::desktop::build::{Given, Input};
use crate::formats::text;
use crate::http::server::body::{self, FormPart, FormParts};
use crate::http::server::caller::{Caller, header};
use crate::http::server::rejection::Rejection;
use crate::service::App;
use crate::service::releases::files::NO_PROGRESS;
use crate::service::releases::publishing::Terms;
use crate::service::releases::submissions::{self, Published, Submission};
use crate::service::releases::view::ReleaseView;

pub const PATH: &str = "/releases/upload";

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default().routes(routes!(upload_release))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Upload {
    /// The product. A package needs it only when the zip's root folder is not named after it.
    product: Option<String>,
    /// The name of an app's file that is sent as the whole body.
    name: Option<String>,
    /// When no manifest or signature names it.
    version: Option<String>,
    /// Like `macos-aarch64`, when the files do not say.
    platform: Option<String>,
    /// By default `stable`, or `beta` for an app's pre-release.
    #[param(inline)]
    channel: Option<Channel>,
    /// What update windows are compared with: RFC 3339 or a date. By default now.
    #[param(value_type = Option<String>, example = "2030-01-31")]
    released_at: Option<Start>,
    /// The percentage of installs that are offered it. By default 100.
    #[param(value_type = Option<u8>, maximum = 100)]
    rollout: Option<Rollout>,
    /// Publishes installers without a signature, although the product has update keys.
    unsigned: Option<bool>,
}

/// Upload a package or an app's files
///
/// The body is one file, or a multipart form with any number of `file` parts and optional `notes` in Markdown.
///
/// A plugin, theme or generic package is one zip, which names its product and version. An unknown product is created,
/// and a version that exists is replaced. An app's files come with their manifests and signatures, and add to a version
/// that exists. A key with the `publish` scope may use this route and no other.
#[utoipa::path(post, path = "/releases/upload", tag = "Releases", params(Upload, IdempotencyKey),
    request_body(content(("application/zip"), ("application/octet-stream"), ("multipart/form-data"))),
    responses((status = 201, description = "The release.", body = ReleaseView)))]
async fn upload_release(
    admin: Admin,
    caller: Caller,
    Params(upload): Params<Upload>,
    IdempotencyKey { key }: IdempotencyKey,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Fault> {
    let Admin { app, actor, .. } = &admin;
    let platform = upload.platform.as_deref().map(str::parse).transpose();
    let platform = platform.map_err(|message| Problem { field: "platform", message })?;
    caller.lift_deadline();
    let (inputs, notes) = match multer::parse_boundary(header(&headers, "content-type").unwrap_or_default()) {
        Ok(boundary) => read_form(app, FormParts::new(body, boundary, app.settings.max_upload_bytes)?).await?,
        Err(_) if body.size_hint().lower() > app.settings.max_upload_bytes => {
            return Err(body::too_large(app.settings.max_upload_bytes).into());
        }
        Err(_) => {
            let file = body::spool(app, body.into_data_stream()).await?;
            (vec![Input::uploaded(&upload.name.unwrap_or_default(), file)], None)
        }
    };
    let released_at = upload.released_at.map(|Start(time)| time);
    let submission = Submission {
        inputs,
        product: upload.product,
        given: Given { version: upload.version, platform },
        terms: Terms { channel: upload.channel, released_at, rollout: upload.rollout, notes },
        allow_unsigned: upload.unsigned.unwrap_or_default(),
        idempotency_key: key,
    };
    let Published { release, is_replay, warning } =
        Box::pin(submissions::publish(app, actor, submission, NO_PROGRESS)).await?;
    let location = [(LOCATION, format!("{}{PREFIX}/releases/{}", app.base_path(), release.id))];
    let notice = admin.notice(Some(&release.product)).or_else(|| notice_header(warning?));
    Ok((StatusCode::CREATED, location, replayed(is_replay), notice, Json(release)).into_response())
}

async fn read_form(app: &App, mut parts: FormParts) -> Result<(Vec<Input>, Option<String>), Rejection> {
    let (mut inputs, mut notes) = (Vec::new(), None);
    while let Some(part) = parts.next(app).await? {
        match part {
            FormPart::File(upload) => {
                let (name, file) = upload.spool(app).await?;
                inputs.push(Input::uploaded(&name, file));
            }
            FormPart::Text(name, bytes) if name == "notes" => {
                notes = Some(
                    text::decode(&bytes)
                        .map_err(|error| Problem::new("notes", format_args!("are not text: {error}")))?,
                );
            }
            FormPart::Text(name, _) => {
                let advice = "Send only file and notes in the form, and the rest in the query.";
                return Err(Rejection::bad_request(format!("The form has a field {name:?}. {advice}")));
            }
        }
    }
    Ok((inputs, notes))
}
