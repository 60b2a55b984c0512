use axum::Json;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Answer;
use super::access::Admin;
use super::input::{End, Id, Params, Start};
use super::paging::{Listing, MAX_LIMIT, Paging, list_of};
use crate::domain::event::{Event, EventFilter};
use crate::domain::ledger::Revenue;
use crate::service::App;
use crate::service::reports::audit;
use crate::service::sales::revenue::{self, Span};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_events))
        .routes(routes!(get_license_history))
        .routes(routes!(get_revenue))
}

list_of!(EventList, Event);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// Such as `issued`, `activated` or `revoked`.
    kind: Option<String>,
    license_id: Option<i64>,
    /// Who did it, such as `api:shop`.
    actor: Option<String>,
}

/// List audit events
#[utoipa::path(get, path = "/events", tag = "Audit log", params(Filter, Paging),
    responses((status = 200, description = "Newest first.", body = EventList)))]
async fn list_events(admin: Admin, Listing(paging, filter): Listing<Filter>) -> Answer<EventList> {
    let filter = EventFilter { kind: filter.kind, license_id: filter.license_id, actor: filter.actor };
    Ok(Json(audit::list(&admin.app, &filter, paging.request()?).await?.into()))
}

#[derive(Serialize, ToSchema)]
struct History {
    items: Vec<Event>,
}

/// Get a license's history
#[utoipa::path(get, path = "/licenses/{id}/history", tag = "Audit log", params(("id" = i64, Path)),
    responses((status = 200, description = "Its latest 500 events and check-ins, newest first.", body = History)))]
async fn get_license_history(admin: Admin, Id(id): Id<i64>) -> Answer<History> {
    Ok(Json(History { items: audit::history(&admin.app, &admin.license(id).await?, MAX_LIMIT).await? }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Period {
    /// RFC 3339 or a date. By default 30 days before `to`.
    #[param(value_type = Option<String>, example = "2030-01-01")]
    from: Option<Start>,
    /// RFC 3339, or a date, meaning the end of that day. By default now.
    #[param(value_type = Option<String>, example = "2030-03-31")]
    to: Option<End>,
}

#[derive(Serialize, ToSchema)]
struct RevenueReport {
    from: DateTime<Utc>,
    to: DateTime<Utc>,
    /// Charges less refunds, for each currency.
    totals: Vec<Revenue>,
}

/// Get the revenue of a period
#[utoipa::path(get, path = "/revenue", tag = "Revenue", params(Period),
    responses((status = 200, description = "What the ledger booked.", body = RevenueReport)))]
async fn get_revenue(admin: Admin, Params(Period { from, to }): Params<Period>) -> Answer<RevenueReport> {
    let span = Span::new(from.map(|Start(time)| time), to.map(|End(time)| time), admin.app.now())?;
    Ok(Json(RevenueReport { from: span.start, to: span.end, totals: revenue::between(&admin.app, span).await? }))
}
