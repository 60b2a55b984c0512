use axum::Json;
use axum::response::Response;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Body, Id};
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::domain::plan::{FlatPlan, Plan};
use crate::domain::text::Problem;
use crate::service::App;
use crate::service::admin_tasks::Task;
use crate::service::catalog::products;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default().routes(routes!(list_plans, create_plan)).routes(routes!(get_plan, replace_plan))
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
    let plan = Plan::from(plan);
    products::save_plan(&admin.app, &admin.actor, &plan).await?;
    Ok(Json(plan.into()))
}
