use axum::Json;
use axum::http::{HeaderMap, Method};
use axum::response::Response;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Admin;
use super::idempotency::{IdempotencyKey, Retryable};
use super::input::{Body, Id, Params, Start};
use super::paging::{Listing, Paging, list_of};
use super::{Answer, Fault};
use crate::domain::page::Page;
use crate::domain::release::{Channel, Release, Rollout};
use crate::http::server::files;
use crate::service::admin_tasks::Task;
use crate::service::releases::publishing::{self, Link};
use crate::service::releases::rollouts;
use crate::service::releases::view::ReleaseView;
use crate::service::{App, Entity, Error};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
        .routes(routes!(list_releases, add_release))
        .routes(routes!(get_release))
        .routes(routes!(download_release))
        .routes(routes!(set_rollout))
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

/// Get a release
#[utoipa::path(get, path = "/releases/{id}", tag = "Releases", params(("id" = i64, Path)),
    responses((status = 200, description = "The release.", body = ReleaseView)))]
async fn get_release(admin: Admin, Id(id): Id<i64>) -> Answer<ReleaseView> {
    Ok(Json(ReleaseView::new(&admin.catalog, admin.catalog.release(id)?)))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct WhichFile {
    /// The `id` of one of the release's `files`. A release with only one needs none.
    file: Option<i64>,
}

/// Download a stored file
///
/// It honours `Range` and `If-None-Match`, and serves a yanked release too.
#[utoipa::path(get, path = "/releases/{id}/file", tag = "Releases", params(("id" = i64, Path), WhichFile),
    responses((status = 200, description = "The file.", content(("application/zip"), ("application/octet-stream")))))]
async fn download_release(
    admin: Admin,
    Id(id): Id<i64>,
    Params(which): Params<WhichFile>,
    method: Method,
    headers: HeaderMap,
) -> Result<Response, Fault> {
    let release = admin.catalog.release(id)?;
    let file = which.file.map_or(release.installer_for(None), |id| release.files.iter().find(|file| file.id == id));
    Ok(files::send(&admin.app, file.ok_or(Error::NotFound(Entity::File))?, &method, &headers).await?)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "percent": 25 })))]
struct NewRollout {
    #[schema(value_type = u8, maximum = 100)]
    percent: Rollout,
}

/// Change a release's rollout
///
/// That share of installs is offered it, and the others get the release before. Raising it only adds installs.
#[utoipa::path(post, path = "/releases/{id}/rollout", tag = "Releases", params(("id" = i64, Path)),
    request_body = NewRollout, responses((status = 200, description = "The release.", body = ReleaseView)))]
async fn set_rollout(admin: Admin, Id(id): Id<i64>, Body(new): Body<NewRollout>) -> Answer<ReleaseView> {
    let Release { product, version, .. } = admin.catalog.release(id)?;
    let release = rollouts::set(&admin.app, &admin.actor, product, version, new.percent).await?;
    Ok(Json(ReleaseView::new(&admin.catalog, &release)))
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
