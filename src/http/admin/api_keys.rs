use axum::Json;
use axum::response::Response;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::Id;
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::crypto::random;
use crate::domain::api_key::{ApiKey, ApiKeyDraft, Scope, parse_network};
use crate::domain::text::Problem;
use crate::service::App;
use crate::service::access::api_keys;
use crate::service::admin_tasks::Task;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_api_keys, create_api_key))
        .routes(routes!(get_api_key))
        .routes(routes!(revoke_api_key))
}

list_of!(ApiKeyList, ApiKey);

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "id": "shop", "scopes": ["license:all"] })))]
struct NewApiKey {
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length = 200)]
    id: String,
    #[schema(min_items = 1)]
    scopes: Vec<Scope>,
    /// Addresses and networks that it works from. By default any.
    #[serde(default)]
    #[schema(examples(json!(["203.0.113.0/24"])))]
    allowed_ips: Vec<String>,
    /// By default a random one.
    #[schema(min_length = 16, max_length = 255)]
    secret: Option<String>,
}

/// List API keys
#[utoipa::path(get, path = "/api-keys", tag = "API keys", params(Paging),
    responses((status = 200, description = "In the order of their ids, without secrets.", body = ApiKeyList)))]
async fn list_api_keys(admin: Admin, Listing(paging, _): Listing) -> Json<ApiKeyList> {
    let (items, next_cursor) = paging.by_name(&admin.catalog.api_keys, |_| true);
    Json(ApiKeyList { items, next_cursor })
}

/// Create an API key
#[utoipa::path(post, path = "/api-keys", tag = "API keys", params(IdempotencyKey), request_body = NewApiKey,
    responses((status = 201, description = "The new key. No other reply shows its `secret`.", body = ApiKey)))]
async fn create_api_key(admin: Admin, Retryable(new, idempotent): Retryable<NewApiKey>) -> Result<Response, Fault> {
    let networks = new.allowed_ips.iter().map(|network| parse_network(network)).collect::<Result<_, _>>();
    let allowed_ips = networks.map_err(|message| Problem { field: "allowed_ips", message })?;
    let secret = new.secret.unwrap_or_else(random::secret);
    admin
        .create(
            "api-keys",
            idempotent,
            Task::ApiKey(ApiKeyDraft { id: new.id, secret, scopes: new.scopes, allowed_ips }),
        )
        .await
}

/// Get an API key
#[utoipa::path(get, path = "/api-keys/{id}", tag = "API keys", params(("id" = String, Path)),
    responses((status = 200, description = "The key, without its secret.", body = ApiKey)))]
async fn get_api_key(admin: Admin, Id(id): Id<String>) -> Answer<ApiKey> {
    Ok(Json(api_keys::find(&admin.app, &id).await?))
}

/// Revoke an API key
///
/// It ends at once on every node, with every token that it made.
#[utoipa::path(post, path = "/api-keys/{id}/revoke", tag = "API keys", params(("id" = String, Path)),
    responses((status = 200, description = "The key.", body = ApiKey)))]
async fn revoke_api_key(admin: Admin, Id(id): Id<String>) -> Answer<ApiKey> {
    Ok(Json(api_keys::revoke(&admin.app, &admin.actor, &id).await?))
}
