use axum::Json;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Answer;
use super::access::Admin;
use super::input::{Body, Id, Params};
use super::paging::{Listing, Paging};
use crate::domain::license::{License, LicenseRef};
use crate::domain::seat::Via;
use crate::service::licensing::look_up::{self, Presented};
use crate::service::licensing::seat_lists::{self, SeatFilter};
use crate::service::licensing::seats::{self, Action, Outcome};
use crate::service::runtime::view::Activation;
use crate::service::{App, Error};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default().routes(routes!(list_activations, add_activation, free_seat))
}

/// The seats of one license that are in use.
#[derive(Serialize, ToSchema)]
struct ActivationList {
    items: Vec<Activation>,
    /// Send it as `cursor` for the next page. Null on the last.
    #[schema(required)]
    next_cursor: Option<String>,
}

fn activations(license: &License) -> Answer<ActivationList> {
    Ok(Json(ActivationList { items: license.held_seats().map(Activation::new).collect(), next_cursor: None }))
}

/// List a license's activations
///
/// Without `limit` and `cursor`, the reply holds all of them.
#[utoipa::path(get, path = "/licenses/{id}/activations", tag = "Activations", params(("id" = i64, Path), Paging),
    responses((status = 200, description = "Oldest first.", body = ActivationList)))]
async fn list_activations(
    admin: Admin,
    Id(id): Id<i64>,
    Listing(paging, IgnoredAny): Listing<IgnoredAny>,
) -> Answer<ActivationList> {
    if !paging.is_asked_for() {
        return activations(&look_up::find(&admin.app, LicenseRef::Id(id)).await?.license);
    }
    let held = SeatFilter { without_reserved: true, ..SeatFilter::default() };
    let page = seat_lists::page(&admin.app, admin.license(id).await?.id, held, paging.request()?).await?;
    let items = page.items.iter().map(Activation::new).collect();
    Ok(Json(ActivationList { items, next_cursor: page.next.map(|next| next.to_string()) }))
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
        seats::request_and_list(&admin.app, &admin.actor, presented, &new.fingerprint, via, action).await?;
    verdict.map_err(Error::from)?;
    activations(&found.license)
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
/// Frees any seat, held or reserved, with no wait and no transfer counted. Freeing a reserved seat gives its transfer back.
#[utoipa::path(delete, path = "/licenses/{id}/activations", tag = "Activations", params(("id" = i64, Path), Holder),
    responses((status = 200, description = "The activations that are left.", body = ActivationList)))]
async fn free_seat(admin: Admin, Id(id): Id<i64>, Params(holder): Params<Holder>) -> Answer<ActivationList> {
    activations(&seats::free(&admin.app, &admin.actor, LicenseRef::Id(id), &holder.fingerprint).await?)
}
