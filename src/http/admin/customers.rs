use axum::Json;
use axum::response::Response;
use serde::Deserialize;
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Changes, Id};
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::http::server::caller::Caller;
use crate::service::App;
use crate::service::admin_tasks::Task;
use crate::service::data::privacy::{self, Erasure};
use crate::service::sales::customers;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_customers, create_customer))
        .routes(routes!(get_customer, edit_customer))
        .routes(routes!(export_customer))
        .routes(routes!(erase_customer))
}

list_of!(CustomerList, Customer);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// The start of an external id, a name or an email, or an email's domain.
    q: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "external_id": "CUST-192", "name": "Acme Ltd", "email": "it@acme.example" })))]
struct NewCustomer {
    /// Your own id for the customer. It is unique, and never changes.
    external_id: Option<String>,
    name: Option<String>,
    email: Option<String>,
}

/// What is absent stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "email": "billing@acme.example" })))]
struct CustomerEdit {
    name: Option<String>,
    email: Option<String>,
}

/// Search customers
#[utoipa::path(get, path = "/customers", tag = "Customers", params(Filter, Paging),
    responses((status = 200, description = "Newest first.", body = CustomerList)))]
async fn list_customers(admin: Admin, Listing(paging, filter): Listing<Filter>) -> Answer<CustomerList> {
    Ok(Json(customers::list(&admin.app, filter.q.as_deref(), paging.request()?).await?.into()))
}

/// Create a customer
#[utoipa::path(post, path = "/customers", tag = "Customers", params(IdempotencyKey), request_body = NewCustomer,
    responses((status = 201, description = "The new customer.", body = Customer)))]
async fn create_customer(admin: Admin, Retryable(new, idempotent): Retryable<NewCustomer>) -> Result<Response, Fault> {
    let contact = Contact { name: new.name, email: new.email };
    admin.create("customers", idempotent, Task::Customer { external_id: new.external_id, contact }).await
}

/// Get a customer
#[utoipa::path(get, path = "/customers/{id}", tag = "Customers", params(("id" = i64, Path)),
    responses((status = 200, description = "The customer.", body = Customer)))]
async fn get_customer(admin: Admin, Id(id): Id<i64>) -> Answer<Customer> {
    Ok(Json(customers::find(&admin.app, &CustomerRef::Id(id)).await?))
}

/// Edit a customer
///
/// Their licenses follow, unless one was given a name or an email of its own.
#[utoipa::path(patch, path = "/customers/{id}", tag = "Customers", params(("id" = i64, Path)),
    request_body = CustomerEdit, responses((status = 200, description = "The customer.", body = Customer)))]
async fn edit_customer(admin: Admin, Id(id): Id<i64>, changes: Changes) -> Answer<Customer> {
    let edit: CustomerEdit = changes.to(&customers::find(&admin.app, &CustomerRef::Id(id)).await?)?;
    let contact = Contact { name: edit.name, email: edit.email };
    Ok(Json(customers::save(&admin.app, &admin.actor, &CustomerRef::Id(id), &contact).await?))
}

/// Export what is held about a customer
///
/// Their licenses, history, check-ins, transfers, payments, orders and mail. It includes staff notes, so read it before
/// you pass it on. Other customers with the same email are included, with their keys, so be sure that it is theirs.
#[utoipa::path(get, path = "/customers/{id}/export", tag = "Customers", params(("id" = i64, Path)),
    responses((status = 200, description = "A list for each kind of record.", body = Object)))]
async fn export_customer(admin: Admin, caller: Caller, Id(id): Id<i64>) -> Answer<Value> {
    caller.lift_deadline();
    Ok(Json(privacy::export(&admin.app, &admin.actor, &CustomerRef::Id(id)).await?))
}

/// Erase a customer's personal details
///
/// Their keys go on working, and the ledger keeps its sums. Other customers with the same email are erased too.
/// Nothing brings the details back.
#[utoipa::path(post, path = "/customers/{id}/erase", tag = "Customers", params(("id" = i64, Path)),
    responses((status = 200, description = "How many records were rid of them.", body = Erasure)))]
async fn erase_customer(admin: Admin, caller: Caller, Id(id): Id<i64>) -> Answer<Erasure> {
    caller.lift_deadline();
    Ok(Json(privacy::erase(&admin.app, &admin.actor, &CustomerRef::Id(id)).await?))
}
