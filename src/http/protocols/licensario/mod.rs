//! The Licensario API: users, license certificates, metered features and the publisher's balance.

mod certificate;
mod request;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{any, delete, get, post};
use axum::{Json, Router};
use chrono::NaiveDateTime;
use rust_decimal::Decimal;
use serde_json::json;

use self::request::{ApiRequest, number};
use crate::domain::amount;
use crate::domain::customer::{Contact, Customer};
use crate::domain::license::License;
use crate::domain::meter::Usage;
use crate::domain::plan::check_currency;
use crate::domain::text::Problem;
use crate::domain::time::Time;
use crate::http::server::caller::idempotency_key;
use crate::http::server::json;
use crate::http::server::rejection::{Code, Rejection};
use crate::service::licensing::usage::{self, Account, Report};
use crate::service::sales::revenue::{self, Span};
use crate::service::sales::{customers, direct_sales};
use crate::service::{App, Entity, Error};

const TIME_LAYOUT: &str = "%Y%m%d%H%M%S";

type Answer = Result<Response, Failure>;

pub fn routes() -> Router<App> {
    let allocation =
        || get(read_allocation).put(|request| count(request, Usage::Set)).post(|request| count(request, Usage::Add));
    let mut routes = Router::new();
    for user in ["/api/v1/users/{user_id}", "/api/v1/users/external/{external_id}"] {
        routes = routes
            .route(user, get(read_user).put(save_user))
            .route(&format!("{user}/licenses"), get(list_licenses).post(create_license).put(ensure_license))
            .route(&format!("{user}/features/{{feature}}/alloc"), allocation())
            .route(&format!("{user}/licenses/features/{{feature}}/alloc"), allocation());
    }
    routes
        .route("/api/v1/users", post(add_user))
        .route("/api/v1/licenses", delete(cancel_license))
        .route("/api/v1/licenses/{license_id}", delete(cancel_license))
        .route("/api/v1/publisher/balance", get(balance))
        .method_not_allowed_fallback(async || refuse(Rejection::method_not_allowed()))
        .route("/api/v1/{*unknown}", any(async || refuse(Error::NotFound(Entity::Endpoint).into())))
}

pub fn refuse(mut rejection: Rejection) -> Response {
    if rejection.code == Code::Forbidden {
        rejection.status = StatusCode::UNAUTHORIZED;
    }
    let body = json!({ "error": rejection.message });
    rejection.reply(Json(body))
}

pub struct Failure(Rejection);

impl<T: Into<Rejection>> From<T> for Failure {
    fn from(cause: T) -> Self {
        Self(cause.into())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        refuse(self.0)
    }
}

fn done() -> Answer {
    Ok(StatusCode::OK.into_response())
}

fn user(customer: &Customer) -> Answer {
    let body =
        json!({ "userId": customer.id.to_string(), "externalUserId": customer.external_id, "email": customer.email });
    Ok(Json(body).into_response())
}

async fn add_user(request: ApiRequest) -> Answer {
    let contact = Contact { name: None, email: Some(request.required("email")?.to_owned()) };
    user(
        &customers::add_once(
            &request.app,
            &request.actor,
            request.idempotent("user", "email")?.as_ref(),
            None,
            &contact,
        )
        .await?,
    )
}

async fn read_user(request: ApiRequest) -> Answer {
    user(&customers::find(&request.app, &request.customer()?).await?)
}

async fn save_user(request: ApiRequest) -> Answer {
    let contact = Contact { name: None, email: request.get("email").map(str::to_owned) };
    customers::save(&request.app, &request.actor, &request.customer()?, &contact).await?;
    done()
}

async fn list_licenses(request: ApiRequest) -> Answer {
    let (features, plans) = (request.list("featureIds"), request.list("paymentPlanIds"));
    let matches = |license: &&License| {
        (features.is_empty() || features.iter().any(|id| license.terms.features.contains_key(*id)))
            && (plans.is_empty() || license.plan.as_deref().is_some_and(|plan| plans.contains(&plan)))
    };
    let licenses = customers::live_licenses(&request.app, &request.customer()?).await?;
    certificate::list(licenses.iter().rev().filter(matches), request.app.now())
}

async fn create_license(request: ApiRequest) -> Answer {
    let license = direct_sales::sell(
        &request.app,
        &request.actor,
        request.idempotent("sell", "paymentPlanId")?.as_ref(),
        &request.customer()?,
        request.required("paymentPlanId")?,
    )
    .await?;
    certificate::one(&license, request.app.now())
}

async fn ensure_license(request: ApiRequest) -> Answer {
    let license = direct_sales::ensure(
        &request.app,
        &request.actor,
        request.idempotent("ensure", "paymentPlanId")?.as_ref(),
        &request.customer()?,
        request.required("paymentPlanId")?,
    )
    .await?;
    certificate::one(&license, request.app.now())
}

async fn cancel_license(request: ApiRequest) -> Answer {
    // The protocol answers a request without an id with 401.
    let unnamed = || Rejection::new(StatusCode::UNAUTHORIZED, Code::Unauthorized, "licenseId is required.");
    let id = request.segment("license_id").or(request.get("licenseId")).ok_or_else(unnamed)?;
    direct_sales::cancel(
        &request.app,
        &request.actor,
        number(id).ok_or(Error::NO_LICENSE)?,
        request.get("revokeReason"),
    )
    .await?;
    done()
}

/// The feature, and the plan that narrows it.
fn meter(request: &ApiRequest) -> Result<(&str, Option<&str>), Error> {
    let plan = request.get("paymentPlanId").map(|id| request.catalog.plan(id)).transpose()?;
    Ok((request.segment("feature").unwrap_or_default(), plan.map(|plan| plan.id.as_str())))
}

async fn read_allocation(request: ApiRequest) -> Answer {
    let (feature, plan) = meter(&request)?;
    let pool = usage::allocation(&request.app, &request.customer()?, plan, feature).await?;
    let [total, used, available] = [pool.total, pool.used, pool.available()].map(|part| amount::format(part, 1));
    // Written by hand: `available` is a JSON number, and must not pass through a float.
    let body = format!(r#"{{"total":"{total}","used":"{used}","available":{available}}}"#);
    Ok(json::rendered(body))
}

async fn count(request: ApiRequest, usage: fn(Decimal) -> Usage) -> Answer {
    let amount = amount::parse(request.required("amount")?).map_err(|fault| Problem::new("amount", fault))?;
    let (feature, plan) = meter(&request)?;
    let report = Report {
        actor: request.actor.clone(),
        account: Account::Customer { customer: request.customer()?, plan: plan.map(str::to_owned) },
        feature: feature.to_owned(),
        usage: usage(amount),
        idempotency_key: idempotency_key(&request.headers)?,
    };
    usage::report(&request.app, report).await?;
    done()
}

async fn balance(request: ApiRequest) -> Answer {
    let span = Span::new(time(&request, "startDate")?, time(&request, "endDate")?, request.app.now())?;
    let currency = request.get("currency").map(str::to_ascii_uppercase);
    currency.as_deref().map_or(Ok(()), check_currency)?;
    let balance = revenue::balance(&request.app, span, currency).await?;
    Ok(Json(json!({ "balance": amount::format(balance, 2) })).into_response())
}

fn time(request: &ApiRequest, name: &'static str) -> Result<Option<Time>, Problem> {
    let parse = |text: &str| {
        let time = NaiveDateTime::parse_from_str(text, TIME_LAYOUT)
            .ok()
            .filter(|_| text.len() == 14 && number(text).is_some());
        time.map(|time| time.and_utc()).ok_or_else(|| Problem::new(name, "must be a time like 20300131235959"))
    };
    request.get(name).map(parse).transpose()
}
