use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Answer;
use super::access::Admin;
use super::input::{Body, Id, Params};
use crate::domain::license::{License, LicenseRef};
use crate::domain::seat::Via;
use crate::service::licensing::look_up::Presented;
use crate::service::licensing::seats::{self, Action, Outcome};
use crate::service::runtime::view::Activation;
use crate::service::{App, Error};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default().routes(routes!(list_activations, add_activation, free_seat))
}

/// Every seat of one license that is in use.
#[derive(Serialize, ToSchema)]
struct ActivationList {
    items: Vec<Activation>,
}

fn activations(admin: &Admin, license: &License) -> Answer<ActivationList> {
    Ok(Json(ActivationList { items: admin.view(license).activations }))
}

/// List a license's activations
#[utoipa::path(get, path = "/licenses/{id}/activations", tag = "Activations", params(("id" = i64, Path)),
    responses((status = 200, description = "Oldest first.", body = ActivationList)))]
async fn list_activations(admin: Admin, Id(id): Id<i64>) -> Answer<ActivationList> {
    activations(&admin, &admin.license(id).await?)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "fingerprint": "shop.acme.example", "via": "site" })))]
struct NewActivation {
    /// The machine's fingerprint, or the site.
    #[schema(min_length = 1, max_length = 500)]
    fingerprint: String,
    /// What people call it, such as a host name.
    label: Option<String>,
    /// The protocol whose rules the seat follows. By default `client`.
    via: Option<Via>,
}

/// Activate a machine or a site
///
/// The rules are those for the customer's own request. Activating a holder again takes no second seat.
#[utoipa::path(post, path = "/licenses/{id}/activations", tag = "Activations", params(("id" = i64, Path)),
    request_body = NewActivation,
    responses((status = 200, description = "The license's activations.", body = ActivationList)))]
async fn add_activation(admin: Admin, Id(id): Id<i64>, Body(new): Body<NewActivation>) -> Answer<ActivationList> {
    let license = admin.license(id).await?;
    let presented = Presented { key: &license.key, product: None };
    let (via, action) = (new.via.unwrap_or(Via::Client), Action::activate(&new.label.unwrap_or_default()));
    let Outcome { found, verdict } =
        seats::request(&admin.app, &admin.actor, presented, &new.fingerprint, via, action).await?;
    verdict.map_err(Error::from)?;
    activations(&admin, &found.license)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Holder {
    /// The machine's fingerprint, or the site in any of its spellings.
    fingerprint: String,
}

/// Free a seat
///
/// Frees any seat, held or reserved, with no wait and no transfer counted.
#[utoipa::path(delete, path = "/licenses/{id}/activations", tag = "Activations", params(("id" = i64, Path), Holder),
    responses((status = 200, description = "The activations that are left.", body = ActivationList)))]
async fn free_seat(admin: Admin, Id(id): Id<i64>, Params(holder): Params<Holder>) -> Answer<ActivationList> {
    activations(&admin, &seats::free(&admin.app, &admin.actor, LicenseRef::Id(id), &holder.fingerprint).await?)
}
