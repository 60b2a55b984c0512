use axum::Json;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Answer;
use super::access::Admin;
use super::input::Id;
use super::paging::{Listing, Paging, list_of};
use crate::domain::transfer::{Transfer, TransferId, TransferStatus};
use crate::service::App;
use crate::service::licensing::transfers;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_transfers))
        .routes(routes!(get_transfer))
        .routes(routes!(approve_transfer))
        .routes(routes!(reject_transfer))
}

list_of!(TransferList, Transfer);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Filter {
    #[param(inline)]
    status: Option<TransferStatus>,
    license_id: Option<i64>,
}

/// List transfer requests
#[utoipa::path(get, path = "/transfers", tag = "Transfers", params(Filter, Paging),
    responses((status = 200, description = "Newest first.", body = TransferList)))]
async fn list_transfers(admin: Admin, Listing(paging, filter): Listing<Filter>) -> Answer<TransferList> {
    Ok(Json(transfers::list(&admin.app, filter.status, filter.license_id, paging.request()?).await?.into()))
}

/// Get a transfer request
#[utoipa::path(get, path = "/transfers/{id}", tag = "Transfers", params(("id" = String, Path, example = "TR-000001")),
    responses((status = 200, description = "The request.", body = Transfer)))]
async fn get_transfer(admin: Admin, Id(id): Id<TransferId>) -> Answer<Transfer> {
    Ok(Json(transfers::find(&admin.app, id).await?))
}

/// Approve a transfer
///
/// Frees the old machine's seat, and reserves it for the new one to activate.
#[utoipa::path(post, path = "/transfers/{id}/approve", tag = "Transfers",
    params(("id" = String, Path, example = "TR-000001")),
    responses((status = 200, description = "The request.", body = Transfer)))]
async fn approve_transfer(admin: Admin, Id(id): Id<TransferId>) -> Answer<Transfer> {
    Ok(Json(transfers::approve(&admin.app, &admin.actor, id).await?))
}

/// Reject a transfer
///
/// A rejection does not count against the license's limit.
#[utoipa::path(post, path = "/transfers/{id}/reject", tag = "Transfers",
    params(("id" = String, Path, example = "TR-000001")),
    responses((status = 200, description = "The request.", body = Transfer)))]
async fn reject_transfer(admin: Admin, Id(id): Id<TransferId>) -> Answer<Transfer> {
    Ok(Json(transfers::reject(&admin.app, &admin.actor, id).await?))
}
