use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Body, End, Id};
use super::license_fields::{Edit, NewLicense, SentEdit};
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::domain::amount::Amount;
use crate::domain::ledger::Price;
use crate::domain::license::{License, LicenseFilter, LicenseRef, Standing};
use crate::domain::page::Page;
use crate::domain::seat::SeatQuery;
use crate::domain::text::Problem;
use crate::service::admin_tasks::Task;
use crate::service::licensing::licenses::{self, Renewal};
use crate::service::licensing::look_up;
use crate::service::runtime::view::LicenseView;
use crate::service::{App, Error};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_licenses, issue_license))
        .routes(routes!(get_license, edit_license, delete_license))
        .routes(routes!(renew_license))
        .routes(routes!(suspend_license))
        .routes(routes!(resume_license))
        .routes(routes!(revoke_license))
}

impl Admin {
    /// Without its seats.
    pub async fn license(&self, id: i64) -> Result<License, Error> {
        Ok(look_up::find_with(&self.app, LicenseRef::Id(id), SeatQuery::COUNTS).await?.license)
    }

    pub fn view(&self, license: &License) -> LicenseView {
        LicenseView::new(license, self.app.now())
    }
}

list_of!(LicenseList, LicenseView);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// The start of a key, email, order, site, fingerprint or machine's name, or of words in a name or company. Also a
    /// key's last five characters, or an email's domain.
    q: Option<String>,
    /// One whole key, in any letter case. It takes no other filter.
    key: Option<String>,
    /// A product's id.
    product: Option<String>,
    /// A plan's id.
    plan: Option<String>,
    /// A customer's number.
    customer_id: Option<i64>,
    /// As of now, so an expiry counts from its instant.
    #[param(inline)]
    state: Option<Standing>,
    /// Licenses that still run, but end by this time or date, grace included.
    #[param(value_type = Option<String>, example = "2030-12-31")]
    ends_before: Option<End>,
}

/// Search licenses
#[utoipa::path(get, path = "/licenses", tag = "Licenses", params(Filter, Paging),
    responses((status = 200, description = "Those that match every filter, newest first.", body = LicenseList)))]
async fn list_licenses(admin: Admin, Listing(paging, filter): Listing<Filter>) -> Answer<LicenseList> {
    let page = paging.request()?;
    let Page { items, next } = match filter {
        Filter { key: None, q, product, plan, customer_id, state, ends_before } => {
            let ends_before = ends_before.map(|End(end)| end);
            let filter = LicenseFilter { search: q, product, plan, customer_id, standing: state, ends_before };
            licenses::search(&admin.app, &filter, &SeatQuery::ALL, page).await?
        }
        Filter {
            key: Some(key),
            q: None,
            product: None,
            plan: None,
            customer_id: None,
            state: None,
            ends_before: None,
        } => match look_up::find(&admin.app, LicenseRef::Key(&key)).await {
            Err(Error::NotFound(_)) => Page { items: Vec::new(), next: None },
            found => Page { items: vec![found?.license], next: None },
        },
        Filter { .. } => return Err(Problem::new("key", "takes no other filter").into()),
    };
    Ok(Json(Page { items: items.iter().map(|license| admin.view(license)).collect(), next }.into()))
}

/// Issue a license
#[utoipa::path(post, path = "/licenses", tag = "Licenses", params(IdempotencyKey), request_body = NewLicense,
    responses((status = 201, description = "The new license.", body = LicenseView)))]
async fn issue_license(admin: Admin, Retryable(new, idempotent): Retryable<NewLicense>) -> Result<Response, Fault> {
    admin.create("licenses", idempotent, new.try_into()?).await
}

/// Get a license
#[utoipa::path(get, path = "/licenses/{id}", tag = "Licenses", params(("id" = i64, Path)),
    responses((status = 200, description = "The license.", body = LicenseView)))]
async fn get_license(admin: Admin, Id(id): Id<i64>) -> Answer<LicenseView> {
    Ok(Json(admin.view(&look_up::find(&admin.app, LicenseRef::Id(id)).await?.license)))
}

/// Edit a license
#[utoipa::path(patch, path = "/licenses/{id}", tag = "Licenses", params(("id" = i64, Path)), request_body = Edit,
    responses((status = 200, description = "The license.", body = LicenseView)))]
async fn edit_license(admin: Admin, Id(id): Id<i64>, edit: SentEdit) -> Answer<LicenseView> {
    let license =
        licenses::edit(&admin.app, &admin.actor, LicenseRef::Id(id), |license| edit.of(license, admin.app.now()))
            .await?;
    Ok(Json(admin.view(&license)))
}

/// Delete a license
///
/// Its seats, meters and transfers go with it; its audit events and ledger entries stay. To end a license and keep
/// its record, revoke it.
#[utoipa::path(delete, path = "/licenses/{id}", tag = "Licenses", params(("id" = i64, Path)),
    responses((status = 204, description = "It is deleted.")))]
async fn delete_license(admin: Admin, Id(id): Id<i64>) -> Result<StatusCode, Fault> {
    licenses::delete(&admin.app, &admin.actor, LicenseRef::Id(id), |_| Ok(())).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// With neither `days` nor `until`, the license gets one more period of its terms.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Renewal, examples(json!({ "days": 365 })))]
struct Extension {
    /// Days to add to the time that is left.
    #[schema(minimum = 1)]
    days: Option<u32>,
    /// The new expiry: RFC 3339, or a date, meaning the end of that day.
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    until: Option<End>,
    /// What the buyer paid, to book as revenue. By default nothing is booked.
    amount: Option<Amount>,
    /// Of the amount. By default the plan's.
    currency: Option<String>,
}

/// Renew a license
///
/// A suspension stays. A perpetual license renews its update window instead of its expiry.
#[utoipa::path(post, path = "/licenses/{id}/renew", tag = "Licenses", params(("id" = i64, Path), IdempotencyKey),
    request_body = Extension, responses((status = 200, description = "The license.", body = LicenseView)))]
async fn renew_license(
    admin: Admin,
    Id(license_id): Id<i64>,
    Retryable(extension, idempotent): Retryable<Extension>,
) -> Result<Response, Fault> {
    let renewal = match (extension.days, extension.until) {
        (None, None) => Renewal::Period,
        (Some(days), None) => Renewal::Days(days),
        (None, Some(End(until))) => Renewal::Until(until),
        (Some(_), Some(_)) => return Err(Problem::new("days", "and until exclude each other").into()),
    };
    let price = Price::new(extension.amount, extension.currency)?;
    admin.perform(idempotent, Task::Renewal { license_id, renewal, price }).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "reason": "Payment disputed" })))]
struct Reason {
    /// Kept in the audit log.
    reason: Option<String>,
}

/// Suspend a license
///
/// It stops working until it is resumed.
#[utoipa::path(post, path = "/licenses/{id}/suspend", tag = "Licenses", params(("id" = i64, Path)),
    request_body = Reason, responses((status = 200, description = "The license.", body = LicenseView)))]
async fn suspend_license(admin: Admin, Id(id): Id<i64>, Body(Reason { reason }): Body<Reason>) -> Answer<LicenseView> {
    Ok(Json(admin.view(&licenses::suspend(&admin.app, &admin.actor, LicenseRef::Id(id), reason.as_deref()).await?)))
}

/// Resume a license
#[utoipa::path(post, path = "/licenses/{id}/resume", tag = "Licenses", params(("id" = i64, Path)),
    responses((status = 200, description = "The license.", body = LicenseView)))]
async fn resume_license(admin: Admin, Id(id): Id<i64>) -> Answer<LicenseView> {
    Ok(Json(admin.view(&licenses::resume(&admin.app, &admin.actor, LicenseRef::Id(id)).await?)))
}

/// Revoke a license
///
/// It ends in every protocol, and nothing brings it back.
#[utoipa::path(post, path = "/licenses/{id}/revoke", tag = "Licenses", params(("id" = i64, Path)),
    request_body = Reason, responses((status = 200, description = "The license.", body = LicenseView)))]
async fn revoke_license(admin: Admin, Id(id): Id<i64>, Body(Reason { reason }): Body<Reason>) -> Answer<LicenseView> {
    Ok(Json(admin.view(&licenses::revoke(&admin.app, &admin.actor, LicenseRef::Id(id), reason.as_deref()).await?)))
}
