use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Changes, Id};
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::crypto::random;
use crate::domain::webhook::{Delivery, DeliveryStatus, Webhook, WebhookChanges, WebhookDraft};
use crate::service::admin_tasks::Task;
use crate::service::notifications::webhooks::{self, DeliveryDetail};
use crate::service::{App, Entity, Error};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_webhooks, create_webhook))
        .routes(routes!(get_webhook, edit_webhook, delete_webhook))
        .routes(routes!(test_webhook))
        .routes(routes!(list_deliveries))
        .routes(routes!(get_delivery))
        .routes(routes!(replay_delivery))
}

list_of!(WebhookList, Webhook);
list_of!(DeliveryList, Delivery);

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "url": "https://shop.example/hook", "events": ["license"] })))]
struct NewWebhook {
    url: String,
    /// Families (`license`, `package`, `transfer`, `customer`) and single events, such as `license_activate`.
    #[schema(min_items = 1)]
    events: Vec<String>,
    /// Signs each delivery. By default a random one.
    #[schema(min_length = 16, max_length = 255)]
    secret: Option<String>,
}

/// What is absent stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "events": ["license", "transfer"] })))]
struct WebhookEdit {
    /// Deliveries that wait go to the new URL.
    url: Option<String>,
    #[schema(min_items = 1)]
    events: Option<Vec<String>>,
    #[schema(min_length = 16, max_length = 255)]
    secret: Option<String>,
}

fn find(admin: &Admin, id: i64) -> Result<Webhook, Error> {
    admin.catalog.webhooks.iter().find(|webhook| webhook.id == id).cloned().ok_or(Error::NotFound(Entity::Webhook))
}

/// List webhooks
#[utoipa::path(get, path = "/webhooks", tag = "Webhooks", params(Paging),
    responses((status = 200, description = "Newest first, without secrets.", body = WebhookList)))]
async fn list_webhooks(admin: Admin, Listing(paging, _): Listing) -> Answer<WebhookList> {
    Ok(Json(paging.by_number(admin.catalog.webhooks.iter(), |webhook| webhook.id)?.into()))
}

/// Create a webhook
#[utoipa::path(post, path = "/webhooks", tag = "Webhooks", params(IdempotencyKey), request_body = NewWebhook,
    responses((status = 201, description = "The new webhook. No other reply shows its `secret`.", body = Webhook)))]
async fn create_webhook(admin: Admin, Retryable(new, idempotent): Retryable<NewWebhook>) -> Result<Response, Fault> {
    let draft = WebhookDraft { url: new.url, secret: new.secret.unwrap_or_else(random::secret), events: new.events };
    admin.create("webhooks", idempotent, Task::Webhook(draft)).await
}

/// Get a webhook
#[utoipa::path(get, path = "/webhooks/{id}", tag = "Webhooks", params(("id" = i64, Path)),
    responses((status = 200, description = "The webhook, without its secret.", body = Webhook)))]
async fn get_webhook(admin: Admin, Id(id): Id<i64>) -> Answer<Webhook> {
    Ok(Json(find(&admin, id)?))
}

/// Edit a webhook
#[utoipa::path(patch, path = "/webhooks/{id}", tag = "Webhooks", params(("id" = i64, Path)),
    request_body = WebhookEdit,
    responses((status = 200, description = "The webhook, without its secret.", body = Webhook)))]
async fn edit_webhook(admin: Admin, Id(id): Id<i64>, changes: Changes) -> Answer<Webhook> {
    let WebhookEdit { url, events, secret } = changes.to(&find(&admin, id)?)?;
    Ok(Json(webhooks::edit(&admin.app, &admin.actor, id, WebhookChanges { url, secret, events }).await?))
}

/// Send a test to a webhook
///
/// The event is `webhook_test`, and it is not retried. The reply waits up to 3 seconds for the receiver's answer.
#[utoipa::path(post, path = "/webhooks/{id}/test", tag = "Webhooks", params(("id" = i64, Path)),
    responses((status = 200, description = "The delivery, still pending if the receiver is slow.", body = DeliveryDetail)))]
async fn test_webhook(admin: Admin, Id(id): Id<i64>) -> Answer<DeliveryDetail> {
    Ok(Json(webhooks::send_test(&admin.app, &admin.actor, id).await?))
}

/// Delete a webhook
///
/// Its deliveries, waiting or finished, go with it.
#[utoipa::path(delete, path = "/webhooks/{id}", tag = "Webhooks", params(("id" = i64, Path)),
    responses((status = 204, description = "It is deleted.")))]
async fn delete_webhook(admin: Admin, Id(id): Id<i64>) -> Result<StatusCode, Fault> {
    webhooks::delete(&admin.app, &admin.actor, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Filter {
    webhook_id: Option<i64>,
    #[param(inline)]
    status: Option<DeliveryStatus>,
}

/// List deliveries
#[utoipa::path(get, path = "/deliveries", tag = "Webhooks", params(Filter, Paging),
    responses((status = 200, description = "Newest first.", body = DeliveryList)))]
async fn list_deliveries(admin: Admin, Listing(paging, filter): Listing<Filter>) -> Answer<DeliveryList> {
    Ok(Json(webhooks::deliveries(&admin.app, filter.webhook_id, filter.status, paging.request()?).await?.into()))
}

/// Get a delivery
#[utoipa::path(get, path = "/deliveries/{id}", tag = "Webhooks", params(("id" = i64, Path)),
    responses((status = 200, description = "The delivery, with its payload and the latest answer.", body = DeliveryDetail)))]
async fn get_delivery(admin: Admin, Id(id): Id<i64>) -> Answer<DeliveryDetail> {
    Ok(Json(webhooks::delivery(&admin.app, id).await?))
}

/// Send a delivery again
///
/// It keeps its `public_id`, so a receiver can tell that it has seen it.
#[utoipa::path(post, path = "/deliveries/{id}/replay", tag = "Webhooks", params(("id" = i64, Path)),
    responses((status = 200, description = "The delivery, pending again.", body = Delivery)))]
async fn replay_delivery(admin: Admin, Id(id): Id<i64>) -> Answer<Delivery> {
    Ok(Json(webhooks::replay(&admin.app, &admin.actor, id).await?))
}
