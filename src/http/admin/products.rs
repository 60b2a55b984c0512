use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Changes, Id, clearable};
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::domain::edd::Edd;
use crate::domain::product::{Downloads, Product, ProductDraft, ProductKind, UpdateKeys};
use crate::service::App;
use crate::service::admin_tasks::Task;
use crate::service::catalog::{products, withdrawing};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_products, create_product))
        .routes(routes!(get_product, edit_product, delete_product))
        .routes(routes!(archive_product))
        .routes(routes!(unarchive_product))
}

list_of!(ProductList, Product);

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "id": "calcpro", "name": "CalcPro" })))]
struct NewProduct {
    /// What clients send as the product or package slug.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length = 200)]
    id: String,
    /// By default the id.
    name: Option<String>,
    /// By default `generic`.
    #[serde(rename = "type")]
    kind: Option<ProductKind>,
    /// Who may download its releases. By default each package's header decides.
    downloads: Option<Downloads>,
    /// The public keys that an app's updates are signed for.
    update_keys: Option<UpdateKeys>,
    /// With it, `downloads` is `licensed` by default.
    edd: Option<Edd>,
}

/// What is absent stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "name": "CalcPro 2" })))]
struct ProductEdit {
    name: Option<String>,
    /// All its licenses follow. It cannot differ from the type of a stored release that is not yanked.
    #[serde(rename = "type")]
    kind: Option<ProductKind>,
    /// Who may download its releases. Null leaves it to each package's header.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<Downloads>)]
    downloads: Option<Option<Downloads>>,
    /// Replaces all of them.
    update_keys: Option<UpdateKeys>,
    /// Replaces all of it. Null removes it.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<Edd>)]
    edd: Option<Option<Edd>>,
}

/// List products
#[utoipa::path(get, path = "/products", tag = "Products", params(Paging),
    responses((status = 200, description = "In the order of their ids.", body = ProductList)))]
async fn list_products(admin: Admin, Listing(paging, _): Listing) -> Json<ProductList> {
    let (items, next_cursor) = paging.by_name(&admin.catalog.products, |_| true);
    Json(ProductList { items, next_cursor })
}

/// Create a product
#[utoipa::path(post, path = "/products", tag = "Products", params(IdempotencyKey), request_body = NewProduct,
    responses((status = 201, description = "The new product.", body = Product)))]
async fn create_product(admin: Admin, Retryable(new, idempotent): Retryable<NewProduct>) -> Result<Response, Fault> {
    let draft = ProductDraft {
        id: new.id,
        name: new.name,
        kind: new.kind,
        downloads: new.downloads.map(Some),
        update_keys: new.update_keys,
        edd: new.edd.map(Some),
    };
    admin.create("products", idempotent, Task::Product(draft)).await
}

/// Get a product
#[utoipa::path(get, path = "/products/{id}", tag = "Products", params(("id" = String, Path)),
    responses((status = 200, description = "The product.", body = Product)))]
async fn get_product(admin: Admin, Id(id): Id<String>) -> Answer<Product> {
    Ok(Json(admin.catalog.product(&id)?.clone()))
}

/// Edit a product
#[utoipa::path(patch, path = "/products/{id}", tag = "Products", params(("id" = String, Path)),
    request_body = ProductEdit, responses((status = 200, description = "The product.", body = Product)))]
async fn edit_product(admin: Admin, Id(id): Id<String>, changes: Changes) -> Answer<Product> {
    let edit: ProductEdit = changes.to(admin.catalog.product(&id)?)?;
    let draft = ProductDraft {
        id,
        name: edit.name,
        kind: edit.kind,
        downloads: edit.downloads,
        update_keys: edit.update_keys,
        edd: edit.edd,
    };
    Ok(Json(products::save(&admin.app, &admin.actor, &draft).await?))
}

/// Archive a product
///
/// It takes no new licenses, except from stores and Plesk, whose orders are paid already. Its licenses go on working.
#[utoipa::path(post, path = "/products/{id}/archive", tag = "Products", params(("id" = String, Path)),
    responses((status = 200, description = "The product.", body = Product)))]
async fn archive_product(admin: Admin, Id(id): Id<String>) -> Answer<Product> {
    Ok(Json(withdrawing::archive_product(&admin.app, &admin.actor, &id, true).await?))
}

/// Put a product back on sale
#[utoipa::path(post, path = "/products/{id}/unarchive", tag = "Products", params(("id" = String, Path)),
    responses((status = 200, description = "The product.", body = Product)))]
async fn unarchive_product(admin: Admin, Id(id): Id<String>) -> Answer<Product> {
    Ok(Json(withdrawing::archive_product(&admin.app, &admin.actor, &id, false).await?))
}

/// Delete a product
///
/// Only one that nothing uses. Otherwise the answer is 409, and names what does.
#[utoipa::path(delete, path = "/products/{id}", tag = "Products", params(("id" = String, Path)),
    responses((status = 204, description = "It is deleted.")))]
async fn delete_product(admin: Admin, Id(id): Id<String>) -> Result<StatusCode, Fault> {
    withdrawing::delete_product(&admin.app, &admin.actor, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}
