//! A Composer repository of plugins and themes. The HTTP Basic password holds one or more license keys.

use axum::extract::rejection::PathRejection;
use axum::extract::{Path, RawQuery, State};
use axum::http::header::{CACHE_CONTROL, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value, json};

use crate::domain::product::ProductKind;
use crate::domain::release::{Channel, Release};
use crate::domain::time::rfc3339;
use crate::formats::packages::composer as rules;
use crate::formats::packages::composer::Stability;
use crate::http::server::caller::{Caller, basic_credentials};
use crate::http::server::files;
use crate::http::server::rejection::{Code, Rejection, sentence};
use crate::service::licensing::look_up::Found;
use crate::service::releases::composer::{self, Licenses};
use crate::service::releases::publishing;
use crate::service::{App, Entity, Error};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

pub fn routes() -> Router<App> {
    Router::new()
        .route("/composer/packages.json", get(async |app, caller, headers| finish(index(app, caller, headers).await)))
        .route(
            "/composer/dist/{product}/{file_name}",
            get(async |app, caller, method, headers, path, query| {
                finish(dist(app, caller, method, headers, path, query).await)
            }),
        )
}

/// Composer prints `warning`, and asks for a password after a 401.
pub fn refuse(mut rejection: Rejection) -> Response {
    if rejection.code == Code::LicenseNotFound {
        rejection.status = StatusCode::UNAUTHORIZED;
        rejection.message = "The password must be a license key. The user name can be anything.".to_owned();
    }
    let is_challenge = rejection.status == StatusCode::UNAUTHORIZED;
    let challenge = is_challenge.then_some([(WWW_AUTHENTICATE, r#"Basic realm="License key", charset="UTF-8""#)]);
    let body = Json(json!({ "warning": rejection.message }));
    rejection.reply((challenge, body))
}

fn finish(answer: Result<Response, Error>) -> Response {
    ([(CACHE_CONTROL, "private, no-cache")], answer.unwrap_or_else(|error| refuse(error.into()))).into_response()
}

async fn open(app: &App, caller: &Caller, headers: &HeaderMap) -> Result<Licenses, Error> {
    let (_, password) = basic_credentials(headers).ok_or(Error::NO_LICENSE)?;
    composer::open(app, &caller.actor("composer"), &password).await
}

async fn index(State(app): State<App>, caller: Caller, headers: HeaderMap) -> Result<Response, Error> {
    let licenses = open(&app, &caller, &headers).await?;
    let (mut packages, mut warnings) = (Map::new(), Vec::new());
    for (found, place) in licenses.usable(&app).zip(1..) {
        match found {
            Ok(found) => list(&app, &caller, found, &mut packages).await?,
            Err(verdict @ (Error::NotFound(_) | Error::Refused(_))) => {
                warnings.push(format!("Key {place} of the password: {}", sentence(&verdict)));
            }
            Err(error) => return Err(error),
        }
    }
    let mut index = json!({ "packages": packages });
    if !warnings.is_empty() {
        index["warning"] = warnings.join(" ").into();
    }
    Ok(Json(index).into_response())
}

async fn list(app: &App, caller: &Caller, found: &Found, packages: &mut Map<String, Value>) -> Result<(), Error> {
    for (release, kind) in composer::entitled(app, found).into_iter().filter(|(release, _)| is_listable(release)) {
        let name = format!("{}/{}", app.settings.composer_vendor, rules::name_part(&release.product));
        composer::note_listed(app, &caller.actor("composer"), found, release).await?;
        let entry = describe(app, found, &name, release, kind).await?;
        packages.entry(name).or_insert_with(|| Map::new().into())[&release.version] = entry;
    }
    Ok(())
}

/// Composer knows a beta only by its version, and would install one named like `2.0` for everybody.
fn is_listable(release: &Release) -> bool {
    rules::stability(&release.version)
        .is_some_and(|stability| release.channel == Channel::Stable || stability == Stability::Prerelease)
}

async fn describe(app: &App, found: &Found, name: &str, release: &Release, kind: ProductKind) -> Result<Value, Error> {
    let mut entry = json!({
        "name": name,
        "version": release.version,
        "type": format!("wordpress-{kind}"),
        "time": rfc3339(release.released_at),
        "dist": { "type": "zip", "url": release.url },
        // WordPress knows a package by its folder, which must stay the slug.
        "extra": { "installer-name": release.product },
    });
    if let Some(file) = &release.file {
        // The link goes into `composer.lock`, so it holds no secret and never expires.
        let [product, version] = [&release.product, &release.version].map(|part| utf8_percent_encode(part, RESERVED));
        let mut url = format!("{}/composer/dist/{product}/{version}.zip", app.public_url);
        if let Some(sha1) = composer::pin(&found.catalog, release) {
            url.extend(["?sha1=", sha1]);
            // A new reference makes `composer update` install the same version again.
            entry["dist"]["reference"] = sha1.into();
        }
        entry["dist"]["url"] = url.into();
        entry["dist"]["shasum"] = file.digest("sha1").into();
        let metadata = publishing::metadata(app, &found.catalog, release).await?;
        let php = metadata.get("requires_php").and_then(Value::as_str);
        if let Some(php) = php.filter(|php| rules::stability(php) == Some(Stability::Stable)) {
            entry["require"] = json!({ "php": format!(">={php}") });
        }
    }
    Ok(entry)
}

async fn dist(
    State(app): State<App>,
    caller: Caller,
    method: Method,
    headers: HeaderMap,
    path: Result<Path<(String, String)>, PathRejection>,
    RawQuery(query): RawQuery,
) -> Result<Response, Error> {
    let licenses = open(&app, &caller, &headers).await?;
    let Path((product, file_name)) = path.map_err(|_| Error::NotFound(Entity::Release))?;
    let version = file_name.strip_suffix(".zip").ok_or(Error::NotFound(Entity::Release))?;
    let query = query.unwrap_or_default();
    let pin = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "sha1").map(|(_, sha1)| sha1);
    let release = licenses.download(&app, &caller.actor("composer"), (&product, version), pin.as_deref()).await?;
    files::send_only(&app, release, &method, &headers).await
}
