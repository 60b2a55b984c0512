//! What support does for one license: a new key, another owner, one more transfer.

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Body, Id};
use super::license_fields::customer_ref;
use super::{Answer, Fault};
use crate::domain::license::LicenseRef;
use crate::http::server::caller::Caller;
use crate::service::App;
use crate::service::admin_tasks::Task;
use crate::service::licensing::reissuing::{Reissue, Seats};
use crate::service::notifications::mail::keys;
use crate::service::runtime::view::LicenseView;
use crate::service::sales::attaching::{self, AttachReport, Owner};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(reissue_license))
        .routes(routes!(mail_key))
        .routes(routes!(grant_transfer))
        .routes(routes!(attach_license, detach_license))
        .routes(routes!(attach_licenses))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Reissue, examples(json!({ "free_seats": true })))]
struct NewKey {
    /// Frees every seat, since some may be a thief's.
    #[serde(default)]
    free_seats: bool,
    /// Mails the new key to the license's `email`.
    #[serde(default)]
    send_mail: bool,
}

/// Give a license a new key
///
/// It keeps its id, terms and history. The old key is refused as revoked, and can never be issued again.
#[utoipa::path(post, path = "/licenses/{id}/reissue", tag = "Licenses", params(("id" = i64, Path), IdempotencyKey),
    request_body = NewKey, responses((status = 200, description = "The license, with its new key.", body = LicenseView)))]
async fn reissue_license(
    admin: Admin,
    Id(license_id): Id<i64>,
    Retryable(NewKey { free_seats, send_mail }, idempotent): Retryable<NewKey>,
) -> Result<Response, Fault> {
    let how = Reissue { seats: if free_seats { Seats::Free } else { Seats::Keep }, send_mail };
    admin.perform(idempotent, Task::Reissue { license_id, how }).await
}

/// Mail a license's key
///
/// It goes to the license's `email`.
#[utoipa::path(post, path = "/licenses/{id}/mail", tag = "Licenses", params(("id" = i64, Path)),
    responses((status = 204, description = "The message is queued.")))]
async fn mail_key(admin: Admin, Id(id): Id<i64>) -> Result<StatusCode, Fault> {
    keys::send(&admin.app, &admin.actor, LicenseRef::Id(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Nothing {}

/// Grant one more transfer
#[utoipa::path(post, path = "/licenses/{id}/grant-transfer", tag = "Licenses", params(("id" = i64, Path), IdempotencyKey),
    responses((status = 200, description = "The license.", body = LicenseView)))]
async fn grant_transfer(
    admin: Admin,
    Id(license_id): Id<i64>,
    Retryable(Nothing {}, idempotent): Retryable<Nothing>,
) -> Result<Response, Fault> {
    admin.perform(idempotent, Task::GrantTransfer { license_id }).await
}

/// With neither id, it is the customer who has the license's email, or else a new one.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "customer_external_id": "CUST-192" })))]
struct NewOwner {
    /// The customer, by Keystead's number.
    customer_id: Option<i64>,
    /// The customer, by your own id. An unknown one is created.
    customer_external_id: Option<String>,
}

/// Attach a license to a customer
///
/// It keeps its own name and email.
#[utoipa::path(put, path = "/licenses/{id}/customer", tag = "Licenses", params(("id" = i64, Path)),
    request_body = NewOwner, responses((status = 200, description = "The license.", body = LicenseView)))]
async fn attach_license(admin: Admin, Id(id): Id<i64>, Body(new): Body<NewOwner>) -> Answer<LicenseView> {
    let owner = customer_ref(new.customer_id, new.customer_external_id)?.map_or(Owner::ByEmail, Owner::Customer);
    Ok(Json(admin.view(&attaching::attach(&admin.app, &admin.actor, LicenseRef::Id(id), owner).await?)))
}

/// Detach a license from its customer
#[utoipa::path(delete, path = "/licenses/{id}/customer", tag = "Licenses", params(("id" = i64, Path)),
    responses((status = 200, description = "The license.", body = LicenseView)))]
async fn detach_license(admin: Admin, Id(id): Id<i64>) -> Answer<LicenseView> {
    Ok(Json(admin.view(&attaching::attach(&admin.app, &admin.actor, LicenseRef::Id(id), Owner::Nobody).await?)))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "dry_run": true })))]
struct AttachAll {
    /// Only counts.
    #[serde(default)]
    dry_run: bool,
}

/// Attach all licenses by email
///
/// Each license that has an email and no customer gets the customer with that email, or a new one.
#[utoipa::path(post, path = "/customers/attach-licenses", tag = "Customers", request_body = AttachAll,
    responses((status = 200, description = "What was done.", body = AttachReport)))]
async fn attach_licenses(admin: Admin, caller: Caller, Body(all): Body<AttachAll>) -> Answer<AttachReport> {
    caller.lift_deadline();
    Ok(Json(attaching::attach_all_by_email(&admin.app, &admin.actor, all.dry_run).await?))
}
