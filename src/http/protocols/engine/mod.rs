//! Licensing Engine v1: four actions at one path, in one envelope.

mod request;

use axum::body::Body;
use axum::extract::State;
use axum::http::header::ALLOW;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::Response;
use axum::routing::post;
use axum::{Json, Router};
use serde::Serialize;
use serde_json::{Value, json};

use self::request::Members;
use crate::domain::event::Actor;
use crate::domain::license::Standing;
use crate::domain::plan::Policy;
use crate::domain::refusal::Refusal;
use crate::domain::release::{Channel, Install, Release};
use crate::domain::seat::{SeatQuery, Via};
use crate::domain::time::rfc3339;
use crate::domain::transfer::TransferRequest;
use crate::formats::licenses::engine_payload::{end_time, status};
use crate::http::server::caller::{Caller, header};
use crate::http::server::rejection::{Code, Rejection};
use crate::http::server::{body, json};
use crate::service::App;
use crate::service::licensing::check_ins::{self, Validation};
use crate::service::licensing::look_up::{self, Found};
use crate::service::licensing::machines;
use crate::service::licensing::seats::{self, Action, Outcome};
use crate::service::licensing::transfers;
use crate::service::releases::downloads;

type Answer = Result<Response, Rejection>;

const PATH: &str = "/license_api.php";

pub fn routes() -> Router<App> {
    let wrong_method = async || ([(ALLOW, "POST")], refuse(Rejection::method_not_allowed()));
    Router::new().route(PATH, post(handle).fallback(wrong_method))
}

pub fn refuse(mut rejection: Rejection) -> Response {
    let (code, wording) = match rejection.code {
        Code::LicenseNotFound => ("LICENSE_NOT_FOUND", Some("License not found.")),
        Code::Refused(Refusal::Revoked) => ("LICENSE_REVOKED", None),
        Code::Refused(Refusal::Suspended) => ("LICENSE_SUSPENDED", None),
        Code::Refused(Refusal::Expired) => ("LICENSE_EXPIRED", None),
        Code::Refused(Refusal::NoSeatFree | Refusal::NotSeated) => {
            ("FINGERPRINT_MISMATCH", Some("License is bound to a different machine."))
        }
        Code::Refused(Refusal::TransferLimit) => {
            ("TRANSFER_LIMIT_REACHED", Some("Transfer limit reached for this license."))
        }
        Code::Refused(Refusal::SeatReserved | Refusal::Vetoed(_)) | Code::Forbidden => {
            rejection.status = StatusCode::FORBIDDEN;
            ("ACTIVATION_NOT_ALLOWED", None)
        }
        Code::Refused(Refusal::AlreadySeated) => {
            rejection.status = StatusCode::BAD_REQUEST;
            ("INVALID_REQUEST", None)
        }
        Code::RateLimited => ("RATE_LIMITED", None),
        _ if rejection.status.is_server_error() => ("INTERNAL_ERROR", None),
        _ => ("INVALID_REQUEST", None),
    };
    let envelope = json!({ "ok": false, "error": wording.unwrap_or(&rejection.message), "code": code });
    rejection.reply(Json(envelope))
}

fn succeed(data: impl Serialize) -> Answer {
    #[derive(Serialize)]
    struct Envelope<T> {
        ok: bool,
        data: T,
    }
    Ok(json::reply(&Envelope { ok: true, data })?)
}

async fn handle(State(app): State<App>, caller: Caller, request: axum::extract::Request) -> Response {
    let (parts, body) = request.into_parts();
    dispatch(&app, &caller.actor("engine"), &parts.uri, &parts.headers, body).await.unwrap_or_else(refuse)
}

async fn dispatch(app: &App, actor: &Actor, uri: &Uri, headers: &HeaderMap, body: Body) -> Answer {
    let query = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
    let action = query.filter(|(name, _)| name == "action").last().map(|(_, action)| action).unwrap_or_default();
    let body = body::read(app, body, body::LIMIT).await?;
    match &*action {
        "activate" => activate(app, actor, &Members::parse(&body)?).await,
        "validate" => validate(app, actor, &Members::parse(&body)?, headers).await,
        "updates" => updates(app, actor, &Members::parse(&body)?).await,
        "transfer_request" => Box::pin(request_transfer(app, actor, &Members::parse(&body)?)).await,
        _ => Err(Rejection::bad_request("action must be activate, validate, updates or transfer_request.")),
    }
}

async fn activate(app: &App, actor: &Actor, members: &Members<'_>) -> Answer {
    let fingerprint = members.required("fingerprint_hash")?;
    let machine = members.texts("machine");
    let label = machine.get("hostname").and_then(Value::as_str).unwrap_or_default().to_owned();
    let action = Action::Activate { label, about: if machine.is_empty() { Value::Null } else { machine.into() } };
    let Outcome { found, verdict } =
        seats::request(app, actor, members.presented(), &fingerprint, Via::Engine, action).await?;
    verdict?;
    let mut data = json!({ "server_time": rfc3339(found.now), "status": status(&found.license, found.now), "message": "Activated" });
    data["license_payload"] = machines::signed_payload(&found, Some(&fingerprint))?;
    succeed(data)
}

#[derive(Serialize)]
struct Validated<'a> {
    server_time: String,
    status: &'static str,
    message: &'static str,
    policy: Policy,
    updates_until: String,
    latest_version: Option<LatestVersion<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    in_grace: bool,
}

async fn validate(app: &App, actor: &Actor, members: &Members<'_>, headers: &HeaderMap) -> Answer {
    #[derive(serde::Deserialize)]
    struct AppMember {
        version: String,
    }
    let fingerprint = members.required("fingerprint_hash")?;
    let sent_version = members.get::<AppMember>("app").map(|app| app.version);
    let app_version = sent_version.as_deref().or_else(|| header(headers, "x-app-version"));
    let validation =
        Validation { presented: members.presented(), fingerprint: &fingerprint, app_version, allow_unbound: true };
    let (found, seated) = check_ins::validate(app, actor, validation).await?;
    seated?;
    let (license, now) = (&found.license, found.now);
    let standing = license.standing(now);
    let release = latest(&found, &fingerprint).filter(|_| license.ensure_usable(now).is_ok());
    succeed(Validated {
        server_time: rfc3339(now),
        status: status(license, now),
        message: match standing {
            Standing::Active => "OK",
            Standing::Grace => "License is in its grace period. Renew it soon.",
            Standing::Suspended => "License suspended. Contact support.",
            Standing::Expired => "License expired.",
            Standing::Blocked | Standing::Revoked => "License revoked.",
        },
        policy: license.terms.policy,
        updates_until: end_time(license.updates_end(now)),
        latest_version: release.map(|release| LatestVersion::new(app, &found, &fingerprint, release)),
        in_grace: standing == Standing::Grace,
    })
}

async fn updates(app: &App, actor: &Actor, members: &Members<'_>) -> Answer {
    let fingerprint = members.required("fingerprint_hash")?;
    let found =
        look_up::presented_with(app, actor, members.presented(), SeatQuery::named(&fingerprint, Via::Engine)).await?;
    let (license, now) = (&found.license, found.now);
    license.ensure_usable(now)?;
    license.ensure_unbound_or_seated(&fingerprint)?;
    let release = latest(&found, &fingerprint);
    succeed(json!({
        "updates_until": end_time(license.updates_end(now)),
        "eligible": release.is_some_and(|release| downloads::entitlement(app, license, release, now).is_ok()),
        "latest_version": release.map(|release| LatestVersion::new(app, &found, &fingerprint, release)),
    }))
}

async fn request_transfer(app: &App, actor: &Actor, members: &Members<'_>) -> Answer {
    let contact = members.texts("contact");
    let request = TransferRequest {
        from: members.required("from_fingerprint_hash")?,
        to: members.required("to_fingerprint_hash")?,
        reason: members.get("reason").unwrap_or_default(),
        contact: contact
            .values()
            .filter_map(Value::as_str)
            .filter(|text| !text.is_empty())
            .collect::<Vec<_>>()
            .join(", "),
    };
    let transfer = transfers::request(app, actor, members.presented(), request).await?;
    succeed(
        json!({ "request_id": transfer.id, "status": "OPEN", "message": "Request received. Support will respond." }),
    )
}

fn latest<'a>(found: &'a Found, fingerprint: &str) -> Option<&'a Release> {
    let install = Install::Seat { license_id: found.license.id, name: fingerprint };
    found.catalog.offered_to(&found.license.product, Channel::Stable, install).next()
}

#[derive(Serialize)]
struct LatestVersion<'a> {
    version: &'a str,
    release_date: String,
    download_url: String,
}

impl<'a> LatestVersion<'a> {
    fn new(app: &App, found: &Found, fingerprint: &str, release: &'a Release) -> Self {
        // The protocol names no platform, so among several files the customer chooses in the portal.
        let download_url = downloads::url_for_machine(app, found, fingerprint, release, None)
            .unwrap_or_else(|| format!("{}/portal", app.public_url));
        Self { version: &release.version, release_date: rfc3339(release.released_at), download_url }
    }
}
