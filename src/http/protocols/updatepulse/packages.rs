//! The Package API: a product's latest stored release, for the vendor's scripts.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::header::CONTENT_RANGE;
use axum::http::{Method, StatusCode};
use axum::response::IntoResponse;
use serde_json::{Map, Value, json};

use super::PACKAGE_API;
use super::reply::{Answer, Fault, Stopwatch};
use super::request::{Submission, Upload, bearer};
use crate::domain::api_key::{ApiKey, Scope};
use crate::domain::event::Actor;
use crate::domain::release::{Channel, Release};
use crate::domain::token::{Api, TokenRequest};
use crate::formats::packages::PackageError;
use crate::formats::updatepulse::record;
use crate::http::server::caller::Caller;
use crate::http::server::files;
use crate::http::server::rejection::sentence;
use crate::service::access::tokens::{self, Bearer};
use crate::service::releases::{publishing, view};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::{App, Error};

pub async fn handle(State(app): State<App>, caller: Caller, request: Request) -> Answer {
    let stopwatch = Stopwatch::start();
    let mut submission = Submission::read_up_to_file(&app, request).await?;
    let (bearer, upload) = authenticate(&app, &caller, &mut submission).await?;
    let form = submission.form()?;
    let path = submission.head.uri.path().trim_start_matches(PACKAGE_API).trim_matches('/');
    let (kind, slug) = path.split_once('/').unwrap_or_default();
    let catalog = catalog_cache::current(&app).await?;
    let actor = match bearer.as_ref().and_then(|bearer| bearer.token.api_key.as_ref()) {
        Some(id) => Actor::api_key(id, Some(caller.address)),
        None => caller.actor("updatepulse"),
    };
    let actions = PackageActions { app: &app, catalog: &catalog, actor, submission: &submission, kind, slug };

    let scope = match form.text("action").unwrap_or_default() {
        "download" => return actions.download(bearer).await,
        "browse" => Scope::PackageBrowse,
        "read" => Scope::PackageRead,
        "add" => Scope::PackageAdd,
        "edit" => Scope::PackageEdit,
        "delete" => Scope::PackageDelete,
        "signed_url" => Scope::PackageSignedUrl,
        "" => return Err(Fault::malformed()),
        _ => return Err(Fault::bad_request("action_not_found", "Package API action not found.")),
    };
    if submission.head.method != Method::POST {
        return Err(Fault::wrong_method(&submission.head.method));
    }
    let key = bearer.as_ref().ok_or(Error::Denied)?.key_for(Api::Package, scope)?;
    stopwatch.succeed(match scope {
        Scope::PackageBrowse => actions.browse(form.text("browse_query")).await?,
        Scope::PackageAdd if catalog.package(slug).is_some() => {
            return Err(Fault::new(StatusCode::CONFLICT, "package_exists", "Package already exists."));
        }
        Scope::PackageAdd => actions.publish(upload).await?,
        Scope::PackageEdit => {
            actions.package()?;
            actions.publish(upload).await?
        }
        Scope::PackageDelete => {
            publishing::delete_all(&app, &actions.actor, &actions.package()?.product).await?;
            return Ok(Json(true).into_response());
        }
        Scope::PackageSignedUrl => actions.signed_url(key).await?,
        _ => publishing::as_package(&app, &catalog, actions.package()?).await?,
    })
}

/// Checks the token before any file is read, unless it comes after the file.
async fn authenticate(
    app: &App,
    caller: &Caller,
    submission: &mut Submission,
) -> Result<(Option<Bearer>, Option<Upload>), Fault> {
    let token = |submission: &Submission| {
        let in_link = submission.form()?.text("token").map(str::to_owned);
        submission.token("api_token").map(|token| in_link.or(token))
    };
    let Some(early) = token(submission)? else {
        let upload = submission.receive_file(app, false).await?;
        return Ok((bearer(app, caller, token(submission)?).await?, upload));
    };
    let bearer = bearer(app, caller, Some(early)).await?;
    let may = |scope| bearer.as_ref().is_some_and(|bearer| bearer.key_for(Api::Package, scope).is_ok());
    if submission.has_file() {
        if !may(Scope::PackageAdd) && !may(Scope::PackageEdit) {
            return Err(Error::Denied.into());
        }
        caller.lift_deadline();
    }
    let upload = submission.receive_file(app, true).await?;
    Ok((bearer, upload))
}

struct PackageActions<'a> {
    app: &'a App,
    catalog: &'a Catalog,
    actor: Actor,
    submission: &'a Submission,
    kind: &'a str,
    slug: &'a str,
}

impl PackageActions<'_> {
    fn package(&self) -> Result<&Release, Fault> {
        let has_type = |release: &&Release| release.file.as_ref().is_some_and(|file| file.kind.as_str() == self.kind);
        let found = self.catalog.package(self.slug).filter(has_type);
        found.ok_or_else(|| Fault::new(StatusCode::NOT_FOUND, "package_not_found", "Package not found."))
    }

    async fn browse(&self, query: Option<&str>) -> Result<Map<String, Value>, Fault> {
        let query = query.filter(|query| !query.is_empty()).map_or(Ok(Value::Null), serde_json::from_str);
        let query = query.map_err(|error| Fault::bad_request("invalid_json", format!("JSON parse error - {error}")))?;
        let search = query["search"].as_str().unwrap_or_default().to_lowercase();
        let mut found = Map::new();
        for release in self.catalog.products.keys().filter_map(|slug| self.catalog.package(slug)) {
            let mut names = release.file.iter().map(|file| &file.name).chain([&release.product]);
            if names.any(|name| name.to_lowercase().contains(&search)) {
                found.insert(
                    release.product.clone(),
                    publishing::as_package(self.app, self.catalog, release).await?.into(),
                );
            }
        }
        if found.is_empty() {
            return Err(Fault::new(StatusCode::NOT_FOUND, "no_packages_found", "No packages found."));
        }
        found.insert("count".into(), found.len().into());
        Ok(found)
    }

    async fn publish(&self, upload: Option<Upload>) -> Result<Map<String, Value>, Fault> {
        let Some(Upload { file, sha256 }) = upload.filter(|_| !self.slug.is_empty()) else {
            return Err(Fault::bad_request("invalid_parameters", "Send a multipart file to the package's TYPE/SLUG."));
        };
        let promised = self.submission.header("file_hash").or(self.submission.header("file-hash"));
        if !promised.is_some_and(|hash| hash.trim().eq_ignore_ascii_case(&sha256)) {
            return Err(Fault::bad_request("invalid_hash", "The File-Hash header is not the file's SHA-256."));
        }
        let failed = |error| match error {
            Error::Invalid(problem) => Fault::bad_request("invalid_package", sentence(&problem)),
            other => other.into(),
        };
        let package = publishing::inspect(file, Some(self.slug.to_owned())).await.map_err(|error| match error {
            PackageError::NotZip(_) => Fault::bad_request("invalid_file_type", sentence(&error)),
            other => failed(other.into()),
        })?;
        if package.kind.as_str() != self.kind {
            return Err(Fault::bad_request("invalid_package", format!("The package's type is {}.", package.kind)));
        }
        let metadata = package.metadata.clone();
        let release =
            publishing::publish(self.app, &self.actor, package, Channel::Stable, None).await.map_err(failed)?;
        Ok(view::package_record(self.catalog, &release, &metadata))
    }

    async fn signed_url(&self, key: &ApiKey) -> Result<Map<String, Value>, Fault> {
        let Self { app, kind, slug, .. } = self;
        self.package()?;
        let (value, token) = tokens::mint(app, Some(key), TokenRequest::for_download(kind, slug)).await?;
        Ok(record::object(json!({
            "url": format!("{}{PACKAGE_API}/{kind}/{slug}/?action=download&token={value}", app.public_url),
            "token": value,
            "expiry": token.expires_at.map(|expiry| expiry.timestamp()),
        })))
    }

    async fn download(&self, bearer: Option<Bearer>) -> Answer {
        bearer.filter(|bearer| bearer.may_download(self.kind, self.slug)).ok_or(Error::Denied)?;
        let (release, head) = (self.package()?, &self.submission.head);
        let response = files::send_only(self.app, release, &head.method, &head.headers).await?;
        // A resumed download is the same download.
        let from_start =
            response.headers().get(CONTENT_RANGE).is_none_or(|range| range.as_bytes().starts_with(b"bytes 0-"));
        let is_sent = response.status().is_success() || response.status() == StatusCode::FOUND;
        if from_start && is_sent && head.method != Method::HEAD {
            publishing::note_download(self.app, &self.actor, release).await?;
        }
        Ok(response)
    }
}
