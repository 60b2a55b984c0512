use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Answer;
use super::access::Admin;
use super::idempotency::IdempotencyKey;
use super::input::{Body, Id};
use crate::domain::amount::Amount;
use crate::domain::customer::CustomerRef;
use crate::domain::license::{License, LicenseRef};
use crate::domain::meter::{self, Allocation, Usage};
use crate::domain::text::Problem;
use crate::service::App;
use crate::service::licensing::usage;
use crate::service::sales::customers;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default().routes(routes!(get_license_usage, count_license_usage)).routes(routes!(get_customer_usage))
}

/// A metered feature, in exact decimals.
#[derive(Serialize, ToSchema)]
struct Meter {
    feature: String,
    #[schema(value_type = String)]
    used: Amount,
    #[schema(value_type = String)]
    total: Amount,
    #[schema(value_type = String)]
    available: Amount,
}

impl From<(&str, Allocation)> for Meter {
    fn from((feature, allocation): (&str, Allocation)) -> Self {
        let [used, total, available] = [allocation.used, allocation.total, allocation.available()].map(Amount);
        Self { feature: feature.to_owned(), used, total, available }
    }
}

#[derive(Serialize, ToSchema)]
struct MeterList {
    items: Vec<Meter>,
}

fn meters(admin: &Admin, licenses: &[License]) -> Answer<MeterList> {
    Ok(Json(MeterList { items: meter::pools(licenses, admin.app.now()).into_iter().map(Meter::from).collect() }))
}

/// Get a license's usage
#[utoipa::path(get, path = "/licenses/{id}/usage", tag = "Usage", params(("id" = i64, Path)),
    responses((status = 200, description = "Every metered feature.", body = MeterList)))]
async fn get_license_usage(admin: Admin, Id(id): Id<i64>) -> Answer<MeterList> {
    meters(&admin, &[admin.license(id).await?])
}

/// Get a customer's usage
#[utoipa::path(get, path = "/customers/{id}/usage", tag = "Usage", params(("id" = i64, Path)),
    responses((status = 200, description = "Each feature's sum over the licenses that may run.", body = MeterList)))]
async fn get_customer_usage(admin: Admin, Id(id): Id<i64>) -> Answer<MeterList> {
    meters(&admin, &customers::live_licenses(&admin.app, &CustomerRef::Id(id)).await?)
}

/// Needs either `add` or `set`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "feature": "reports", "add": "1" })))]
struct UsageEdit {
    feature: String,
    /// An amount to count. A negative one is given back.
    add: Option<Amount>,
    /// The amount that is used from now on.
    set: Option<Amount>,
}

/// Count or correct usage
///
/// It counts whole or not at all, and only on a license that may run.
#[utoipa::path(post, path = "/licenses/{id}/usage", tag = "Usage", params(("id" = i64, Path), IdempotencyKey),
    request_body = UsageEdit, responses((status = 200, description = "The meter afterwards.", body = Meter)))]
async fn count_license_usage(
    admin: Admin,
    Id(id): Id<i64>,
    IdempotencyKey { key }: IdempotencyKey,
    Body(UsageEdit { feature, add, set }): Body<UsageEdit>,
) -> Answer<Meter> {
    let usage = match (add, set) {
        (Some(Amount(amount)), None) => Usage::Add(amount),
        (None, Some(Amount(amount))) => Usage::Set(amount),
        _ => return Err(Problem::new("add", "or set is required, and only one of them").into()),
    };
    let meter = usage::correct(&admin.app, &admin.actor, LicenseRef::Id(id), &feature, usage, key).await?;
    Ok(Json((feature.as_str(), meter).into()))
}
