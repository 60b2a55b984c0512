use axum::Json;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Answer;
use super::access::Admin;
use super::input::{Id, Params};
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

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Notice {
    /// Mails the decision to the address on the license.
    send_mail: Option<bool>,
}

impl Notice {
    fn tell(&self) -> transfers::Tell {
        if self.send_mail == Some(true) { transfers::Tell::Holder } else { transfers::Tell::Nobody }
    }
}

/// Approve a transfer
///
/// Frees the old machine's seat, and reserves it for the new one to activate.
#[utoipa::path(post, path = "/transfers/{id}/approve", tag = "Transfers",
    params(("id" = String, Path, example = "TR-000001"), Notice),
    responses((status = 200, description = "The request.", body = Transfer)))]
async fn approve_transfer(admin: Admin, Id(id): Id<TransferId>, Params(notice): Params<Notice>) -> Answer<Transfer> {
    Ok(Json(transfers::approve(&admin.app, &admin.actor, id, notice.tell()).await?))
}

/// Reject a transfer
///
/// A rejection does not count against the license's limit.
#[utoipa::path(post, path = "/transfers/{id}/reject", tag = "Transfers",
    params(("id" = String, Path, example = "TR-000001"), Notice),
    responses((status = 200, description = "The request.", body = Transfer)))]
async fn reject_transfer(admin: Admin, Id(id): Id<TransferId>, Params(notice): Params<Notice>) -> Answer<Transfer> {
    Ok(Json(transfers::reject(&admin.app, &admin.actor, id, notice.tell()).await?))
}
