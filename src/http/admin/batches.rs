use axum::Json;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Fault;
use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable, replayed};
use super::input::Params;
use super::license_fields::NewLicense;
use crate::domain::text::Problem;
use crate::formats::key_sheet;
use crate::service::admin_tasks::{self, Task};
use crate::service::runtime::view::LicenseView;
use crate::service::{App, Error};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default().routes(routes!(issue_batch))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "count": 50, "license": { "plan": "calcpro-yearly", "order": "reseller-7" } })))]
struct NewBatch {
    #[schema(minimum = 1, maximum = 10_000)]
    count: u32,
    /// What each is like. It takes no `key`, `amount` or `send_mail`.
    license: NewLicense,
}

#[derive(Serialize, ToSchema)]
struct Batch {
    items: Vec<LicenseView>,
}

#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Format {
    #[default]
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Wanted {
    /// By default `json`.
    #[param(inline)]
    format: Option<Format>,
}

/// Issue a batch of licenses
///
/// They differ only in their keys. All are issued, or none.
#[utoipa::path(post, path = "/licenses/batch", tag = "Licenses", params(Wanted, IdempotencyKey), request_body = NewBatch,
    responses((status = 201, description = "The new licenses.", content((Batch = "application/json"), ("text/csv")))))]
async fn issue_batch(
    admin: Admin,
    Params(Wanted { format }): Params<Wanted>,
    Retryable(NewBatch { count, license }, idempotent): Retryable<NewBatch>,
) -> Result<Response, Fault> {
    let Task::License { new, price: None, send_mail: false } = license.try_into()? else {
        return Err(Problem::new("license", "of a batch takes no amount and no send_mail").into());
    };
    let reply = admin_tasks::perform(&admin.app, &admin.actor, idempotent, Task::Batch { new, count }).await?;
    let notice = admin.notice(reply.document[0]["product"].as_str());
    let body = match format.unwrap_or_default() {
        Format::Json => Json(json!({ "items": reply.document })).into_response(),
        Format::Csv => {
            let sheet = key_sheet::write(&reply.document).map_err(Error::internal)?;
            ([(CONTENT_TYPE, "text/csv; charset=utf-8")], sheet).into_response()
        }
    };
    Ok((StatusCode::CREATED, replayed(reply.is_replay), notice, body).into_response())
}
