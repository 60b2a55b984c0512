use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Body, Id};
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::domain::plan::{FlatPlan, Plan};
use crate::domain::text::Problem;
use crate::http::server::caller::Caller;
use crate::service::App;
use crate::service::admin_tasks::Task;
use crate::service::catalog::plan_terms::{self, Extras, TermsReport};
use crate::service::catalog::{products, withdrawing};
use crate::service::runtime::catalog_cache;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_plans, create_plan))
        .routes(routes!(get_plan, replace_plan, delete_plan))
        .routes(routes!(apply_terms))
        .routes(routes!(archive_plan))
        .routes(routes!(unarchive_plan))
}

list_of!(PlanList, FlatPlan);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// A product's id.
    product: Option<String>,
}

/// List plans
#[utoipa::path(get, path = "/plans", tag = "Plans", params(Filter, Paging),
    responses((status = 200, description = "In the order of their ids.", body = PlanList)))]
async fn list_plans(admin: Admin, Listing(paging, filter): Listing<Filter>) -> Json<PlanList> {
    let is_wanted = |plan: &Plan| filter.product.as_ref().is_none_or(|product| *product == plan.product);
    let (plans, next_cursor) = paging.by_name(&admin.catalog.plans, is_wanted);
    Json(PlanList { items: plans.into_iter().map(FlatPlan::from).collect(), next_cursor })
}

/// Create a plan
#[utoipa::path(post, path = "/plans", tag = "Plans", params(IdempotencyKey), request_body = FlatPlan,
    responses((status = 201, description = "The new plan, with its defaults filled in.", body = FlatPlan)))]
async fn create_plan(admin: Admin, Retryable(plan, idempotent): Retryable<FlatPlan>) -> Result<Response, Fault> {
    admin.create("plans", idempotent, Task::Plan(plan.into())).await
}

/// Get a plan
#[utoipa::path(get, path = "/plans/{id}", tag = "Plans", params(("id" = String, Path)),
    responses((status = 200, description = "The plan.", body = FlatPlan)))]
async fn get_plan(admin: Admin, Id(id): Id<String>) -> Answer<FlatPlan> {
    Ok(Json(admin.catalog.plan(&id)?.clone().into()))
}

/// Replace a plan
///
/// What is absent takes its default. `id` and `product` cannot change. Licenses that exist keep the terms that they
/// were issued with.
#[utoipa::path(put, path = "/plans/{id}", tag = "Plans", params(("id" = String, Path)), request_body = FlatPlan,
    responses((status = 200, description = "The plan.", body = FlatPlan)))]
async fn replace_plan(admin: Admin, Id(id): Id<String>, Body(plan): Body<FlatPlan>) -> Answer<FlatPlan> {
    if admin.catalog.plan(&id)?.id != plan.id {
        return Err(Problem::new("id", "must be the one in the path").into());
    }
    products::save_plan(&admin.app, &admin.actor, &plan.into()).await?;
    Ok(Json(catalog_cache::current(&admin.app).await?.plan(&id)?.clone().into()))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "dry_run": true })))]
struct ApplyTerms {
    /// Only says what would change.
    #[serde(default)]
    dry_run: bool,
    /// Also takes away seats and transfers that a license has beyond the plan's.
    #[serde(default)]
    lower_limits: bool,
}

/// Apply a plan's terms to its licenses
///
/// Each that is not revoked copies the plan as it is now. Seats and usage stay, and nobody is evicted.
#[utoipa::path(post, path = "/plans/{id}/apply-terms", tag = "Plans", params(("id" = String, Path)),
    request_body = ApplyTerms, responses((status = 200, description = "What changed.", body = TermsReport)))]
async fn apply_terms(
    admin: Admin,
    caller: Caller,
    Id(id): Id<String>,
    Body(how): Body<ApplyTerms>,
) -> Answer<TermsReport> {
    caller.lift_deadline();
    let extra = if how.lower_limits { Extras::Remove } else { Extras::Keep };
    Ok(Json(plan_terms::apply(&admin.app, &admin.actor, &id, extra, how.dry_run).await?))
}

/// Archive a plan
///
/// It takes no new licenses, except from stores and Plesk, whose orders are paid already. Its licenses go on working.
#[utoipa::path(post, path = "/plans/{id}/archive", tag = "Plans", params(("id" = String, Path)),
    responses((status = 200, description = "The plan.", body = FlatPlan)))]
async fn archive_plan(admin: Admin, Id(id): Id<String>) -> Answer<FlatPlan> {
    Ok(Json(withdrawing::archive_plan(&admin.app, &admin.actor, &id, true).await?.into()))
}

/// Put a plan back on sale
#[utoipa::path(post, path = "/plans/{id}/unarchive", tag = "Plans", params(("id" = String, Path)),
    responses((status = 200, description = "The plan.", body = FlatPlan)))]
async fn unarchive_plan(admin: Admin, Id(id): Id<String>) -> Answer<FlatPlan> {
    Ok(Json(withdrawing::archive_plan(&admin.app, &admin.actor, &id, false).await?.into()))
}

/// Delete a plan
///
/// Only one that nothing uses. Otherwise the answer is 409, and names what does.
#[utoipa::path(delete, path = "/plans/{id}", tag = "Plans", params(("id" = String, Path)),
    responses((status = 204, description = "It is deleted.")))]
async fn delete_plan(admin: Admin, Id(id): Id<String>) -> Result<StatusCode, Fault> {
    withdrawing::delete_plan(&admin.app, &admin.actor, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}
