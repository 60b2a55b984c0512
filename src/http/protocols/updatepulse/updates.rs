//! The Update API: what the latest version is, and its file.

use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde_json::{Value, json};

use super::UPDATE_API;
use super::reply::{Answer, Fault, Stopwatch, output};
use super::request::Submission;
use crate::domain::license::License;
use crate::domain::refusal::Refusal;
use crate::domain::release::{Channel, Release};
use crate::domain::time::Time;
use crate::domain::version;
use crate::formats::php::form::Form;
use crate::formats::updatepulse::record;
use crate::http::server::caller::{Caller, header};
use crate::http::server::rejection::sentence;
use crate::http::server::{files, json};
use crate::service::releases::updates::{self, Access, UpdateCheck, UpdateRequest};
use crate::service::{App, Error};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

pub async fn handle(State(app): State<App>, caller: Caller, request: Request) -> Answer {
    let stopwatch = Stopwatch::start();
    let submission = Submission::read(&app, request).await?;
    let form = submission.form()?;
    let action = form.text("action");
    if !matches!(action, Some("get_metadata" | "download")) {
        return Err(Fault::bad_request("action_not_found", "action must be get_metadata or download."));
    }
    let (actor, inquiry) = (caller.actor("updatepulse"), inquiry(&form, &submission.head.headers));
    let check = updates::check(&app, &actor, &inquiry).await?;
    if action == Some("get_metadata") {
        let installed = form.text("installed_version").unwrap_or_default();
        return metadata(&app, &check, &inquiry, installed, stopwatch).await;
    }
    let release = Box::pin(check.download(&actor, form.text("token").unwrap_or_default())).await.map_err(failed)?;
    match release.url.as_deref().and_then(|url| url::Url::parse(url).ok()) {
        Some(elsewhere) => Ok(Redirect::to(elsewhere.as_str()).into_response()),
        None => Ok(Box::pin(files::send_only(&app, release, &submission.head.method, &submission.head.headers)).await?),
    }
}

fn inquiry<'a>(form: &'a Form, headers: &'a HeaderMap) -> UpdateRequest<'a> {
    let text = |name| form.text(name).unwrap_or_default();
    let (key, signature) = (text("license_key"), text("license_signature"));
    UpdateRequest {
        product: text("package_id"),
        channel: if text("channel") == "beta" { Channel::Beta } else { Channel::Stable },
        package_type: text("update_type"),
        licensed_with: form.text("licensed_with"),
        // What clients send before they are activated is no guess at a key.
        key: Some(key).filter(|_| !matches!((key, signature), ("", _) | ("null", "" | "null"))),
        signature,
        // WordPress calls itself `WordPress/6.8; https://example.com`.
        claimed_site: header(headers, "user-agent")
            .and_then(|agent| Some(agent.strip_prefix("WordPress/")?.split_once("; ")?.1)),
        lists_seats: text("action") == "get_metadata",
    }
}

fn failed(error: Error) -> Fault {
    match error {
        Error::NotFound(_) => Fault::new(StatusCode::NOT_FOUND, "no_server", "No server found for this package.")
            .with("error", json!("no_server")),
        Error::Refused(cause) => Fault::new(StatusCode::FORBIDDEN, "unauthorized", sentence(&cause)),
        other => other.into(),
    }
}

/// What is added to a release's description for one caller.
#[derive(Serialize)]
struct Verdict<L> {
    #[serde(skip_serializing_if = "Option::is_none")]
    download_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    license: Option<L>,
    #[serde(skip_serializing_if = "Option::is_none")]
    license_error: Option<Value>,
    time_elapsed: String,
}

async fn metadata(
    app: &App,
    check: &UpdateCheck<'_>,
    inquiry: &UpdateRequest<'_>,
    installed: &str,
    stopwatch: Stopwatch,
) -> Answer {
    let (release, access) = check.offer().map_err(failed)?;
    let mut description = check.describe(release).await?;
    let is_downgrade = version::is_mistaken_for_update(&release.version, installed);
    if is_downgrade {
        let mut members: Value = serde_json::from_str(&description).map_err(Error::internal)?;
        members["version"] = installed.into();
        description = members.to_string().into();
    }
    let url = |license| (!is_downgrade).then(|| download_url(app, check, inquiry, release, license));
    let error =
        |code, message, license| Some(json!({ "code": code, "message": message, "data": { "license": license } }));
    let (download_url, license, license_error) = match access {
        Access::Free => (url(None), None, None),
        Access::Licensed(license) => (url(Some(license)), Some(details(app, license, check.now)), None),
        Access::Unlicensed => {
            (None, None, error("invalid_license", "The license key or signature is invalid.".into(), json!(false)))
        }
        Access::Unseated => {
            let message = "This site no longer holds a seat of the license. Activate it again.";
            (None, None, error("invalid_license", message.into(), json!(false)))
        }
        Access::Refused(license, refusal) => {
            let message = match refusal {
                Refusal::NotSeated => "The license is not activated. Activate it on this site.".into(),
                other => sentence(&other),
            };
            (None, None, error("illegal_license_status", message, json!(details(app, license, check.now))))
        }
    };

    // The two objects become one: the first loses its closing brace, and the second's opening one becomes a comma.
    let mut body = Vec::with_capacity(description.len() + 1024);
    body.extend_from_slice(description.strip_suffix('}').unwrap_or(&description).as_bytes());
    let seam = body.len();
    let verdict = Verdict { download_url, license, license_error, time_elapsed: format!("{stopwatch}s") };
    serde_json::to_writer(&mut body, &verdict).map_err(Error::internal)?;
    body[seam] = b',';
    Ok(json::rendered(body))
}

fn details<'a>(app: &App, license: &'a License, now: Time) -> impl Serialize + use<'a> {
    #[derive(Serialize)]
    struct Details<'a> {
        max_allowed_domains: i32,
        allowed_domains: Option<Vec<&'a str>>,
        txn_id: &'a str,
        result: &'static str,
        message: &'static str,
    }
    let details = Details {
        max_allowed_domains: license.seat_limit,
        allowed_domains: record::domains(license),
        txn_id: &license.order_ref,
        result: "success",
        message: "License key details retrieved.",
    };
    output(app, license, record::public(license, now, details))
}

fn download_url(
    app: &App,
    check: &UpdateCheck,
    inquiry: &UpdateRequest,
    release: &Release,
    license: Option<&License>,
) -> String {
    let token = check.download_token(release);
    let parameters = [
        ("package_id", Some(inquiry.product)),
        ("token", Some(token.as_str())),
        ("license_key", license.map(|license| license.key.as_str())),
        ("license_signature", license.and(Some(inquiry.signature))),
        ("update_type", license.and(Some(inquiry.package_type))),
        ("licensed_with", license.and(inquiry.licensed_with)),
        ("channel", (inquiry.channel == Channel::Beta).then_some("beta")),
    ];
    let mut url = String::with_capacity(512);
    url.extend([&app.public_url, UPDATE_API, "/?action=download"]);
    for (name, value) in parameters {
        if let Some(value) = value {
            url.extend(["&", name, "="].into_iter().chain(utf8_percent_encode(value, ESCAPED)));
        }
    }
    url
}
