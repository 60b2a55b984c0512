use axum::Json;
use axum::body::HttpBody;
use axum::http::HeaderMap;
use axum::response::Response;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Id, Params, Start};
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::domain::page::Page;
use crate::domain::release::{Channel, Release};
use crate::http::server::caller::Caller;
use crate::http::server::{body, files};
use crate::service::admin_tasks::Task;
use crate::service::releases::publishing::{self, Link};
use crate::service::releases::view::ReleaseView;
use crate::service::runtime::idempotency::IdempotentRequest;
use crate::service::{App, Error};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_releases, add_release))
        .routes(routes!(upload_release))
        .routes(routes!(get_release))
        .routes(routes!(download_release))
        .routes(routes!(yank_release))
        .routes(routes!(restore_release))
}

list_of!(ReleaseList, ReleaseView);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// A product's id.
    product: Option<String>,
    #[param(inline)]
    channel: Option<Channel>,
}

/// List releases
#[utoipa::path(get, path = "/releases", tag = "Releases", params(Filter, Paging),
    responses((status = 200, description = "The last to be added first, yanked ones included.", body = ReleaseList)))]
async fn list_releases(admin: Admin, Listing(paging, filter): Listing<Filter>) -> Answer<ReleaseList> {
    let products =
        admin.catalog.products.keys().filter(|id| filter.product.as_ref().is_none_or(|wanted| wanted == *id));
    let releases = products.flat_map(|product| admin.catalog.releases(product));
    let releases = releases.filter(|release| filter.channel.is_none_or(|channel| channel == release.channel));
    let Page { items, next } = paging.by_number(releases, |release| release.id)?;
    let items = items.iter().map(|release| ReleaseView::new(&admin.catalog, release)).collect();
    Ok(Json(Page { items, next }.into()))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "product": "calcpro", "version": "1.5.0", "url": "https://example.com/calcpro-1.5.0.zip" })))]
struct NewRelease {
    product: String,
    version: String,
    /// Where customers download it. Keystead never fetches it.
    url: String,
    /// By default `stable`.
    channel: Option<Channel>,
    /// What update windows are compared with: RFC 3339 or a date. By default now.
    #[schema(value_type = Option<String>, examples("2030-01-31"))]
    released_at: Option<Start>,
}

/// Add a release that is hosted elsewhere
///
/// Adding a version again corrects its date, channel or URL.
#[utoipa::path(post, path = "/releases", tag = "Releases", params(IdempotencyKey), request_body = NewRelease,
    responses((status = 201, description = "The release.", body = ReleaseView)))]
async fn add_release(admin: Admin, Retryable(new, idempotent): Retryable<NewRelease>) -> Result<Response, Fault> {
    let NewRelease { product, version, url, channel, released_at } = new;
    let (channel, released_at) = (channel.unwrap_or_default(), released_at.map(|Start(time)| time));
    admin.create("releases", idempotent, Task::Link(Link { product, version, url, channel, released_at })).await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Upload {
    /// The product, when the zip's root folder is not named after it.
    product: Option<String>,
    /// By default `stable`.
    #[param(inline)]
    channel: Option<Channel>,
    /// What update windows are compared with: RFC 3339 or a date. By default now.
    #[param(value_type = Option<String>, example = "2030-01-31")]
    released_at: Option<Start>,
}

/// Upload a package
///
/// The body is the zip itself: a plugin, a theme or a generic package. Product and version are read from it. An
/// unknown product is created, and a version that exists is replaced.
#[utoipa::path(post, path = "/releases/upload", tag = "Releases", params(Upload, IdempotencyKey),
    request_body(content(("application/zip"))),
    responses((status = 201, description = "The release.", body = ReleaseView)))]
async fn upload_release(
    admin: Admin,
    caller: Caller,
    Params(upload): Params<Upload>,
    IdempotencyKey { key }: IdempotencyKey,
    zip: axum::body::Body,
) -> Result<Response, Fault> {
    let limit = admin.app.settings.max_upload_bytes;
    if zip.size_hint().lower() > limit {
        return Err(body::too_large(limit).into());
    }
    caller.lift_deadline();
    let file = body::spool(&admin.app, zip.into_data_stream()).await?;
    let package = Box::new(publishing::inspect(file, upload.product).await.map_err(Error::from)?);
    let (channel, released_at) = (upload.channel.unwrap_or_default(), upload.released_at.map(|Start(time)| time));
    let request = serde_json::json!(["upload", package.digests.sha256, channel, released_at]).to_string();
    admin
        .create(
            "releases",
            key.map(|key| IdempotentRequest { key, request }),
            Task::Package { package, channel, released_at },
        )
        .await
}

/// Get a release
#[utoipa::path(get, path = "/releases/{id}", tag = "Releases", params(("id" = i64, Path)),
    responses((status = 200, description = "The release.", body = ReleaseView)))]
async fn get_release(admin: Admin, Id(id): Id<i64>) -> Answer<ReleaseView> {
    Ok(Json(ReleaseView::new(&admin.catalog, admin.catalog.release(id)?)))
}

/// Download a stored package
///
/// It honours `Range` and `If-None-Match`, and serves a yanked release too.
#[utoipa::path(get, path = "/releases/{id}/file", tag = "Releases", params(("id" = i64, Path)),
    responses((status = 200, description = "The zip.", content(("application/zip")))))]
async fn download_release(admin: Admin, Id(id): Id<i64>, headers: HeaderMap) -> Result<Response, Fault> {
    Ok(files::send(&admin.app, admin.catalog.release(id)?, &headers)?)
}

/// Yank a release
///
/// It is kept, but not offered, so the one before it is the latest again. Links in Composer's lock files still get it.
#[utoipa::path(post, path = "/releases/{id}/yank", tag = "Releases", params(("id" = i64, Path)),
    responses((status = 200, description = "The release.", body = ReleaseView)))]
async fn yank_release(admin: Admin, Id(id): Id<i64>) -> Answer<ReleaseView> {
    set_yanked(&admin, id, true).await
}

/// Offer a yanked release again
#[utoipa::path(post, path = "/releases/{id}/restore", tag = "Releases", params(("id" = i64, Path)),
    responses((status = 200, description = "The release.", body = ReleaseView)))]
async fn restore_release(admin: Admin, Id(id): Id<i64>) -> Answer<ReleaseView> {
    set_yanked(&admin, id, false).await
}

async fn set_yanked(admin: &Admin, id: i64, yanked: bool) -> Answer<ReleaseView> {
    let Release { product, version, .. } = admin.catalog.release(id)?;
    let release = publishing::set_yanked(&admin.app, &admin.actor, product, version, yanked).await?;
    Ok(Json(ReleaseView::new(&admin.catalog, &release)))
}
