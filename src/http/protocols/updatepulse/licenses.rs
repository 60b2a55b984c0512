//! The License API: which action a request is, and who may take it.

use axum::extract::{Request, State};
use axum::http::Method;

use super::reply::{Answer, Fault, Stopwatch};
use super::request::{Submission, bearer};
use super::{records, seats};
use crate::domain::api_key::Scope;
use crate::domain::token::Api;
use crate::formats::php::form::Form;
use crate::http::server::caller::{Caller, idempotency_key};
use crate::service::{App, Error};

pub async fn handle(State(app): State<App>, caller: Caller, request: Request) -> Answer {
    let stopwatch = Stopwatch::start();
    let submission = Submission::read(&app, request).await?;
    let form = submission.form()?;
    let public = seats::PublicActions { app: &app, actor: caller.actor("updatepulse"), form: &form, stopwatch };
    match form.text("action") {
        Some("check") => public.check().await,
        // A link checker's HEAD must not take a seat.
        _ if submission.head.method == Method::HEAD => Err(Fault::wrong_method(&Method::HEAD)),
        Some("activate") => Box::pin(public.activate()).await,
        Some("deactivate") => Box::pin(public.deactivate()).await,
        _ => Box::pin(private(&app, &caller, &submission, &form, stopwatch)).await,
    }
}

async fn private(app: &App, caller: &Caller, submission: &Submission, form: &Form<'_>, stopwatch: Stopwatch) -> Answer {
    let bearer = bearer(app, caller, submission.token("api_token")?).await?;
    let scope = match form.text("action").unwrap_or_default() {
        "browse" => Scope::LicenseBrowse,
        "read" => Scope::LicenseRead,
        "edit" => Scope::LicenseEdit,
        "add" => Scope::LicenseAdd,
        "delete" => Scope::LicenseDelete,
        "" => return Err(Fault::malformed()),
        _ => return Err(Fault::bad_request("action_not_found", "License API action not found.")),
    };
    if submission.head.method != Method::POST {
        return Err(Fault::wrong_method(&submission.head.method));
    }
    let key = bearer.as_ref().ok_or(Error::Denied)?.key_for(Api::License, scope)?;
    let actions = records::PrivateActions::new(app, caller, key, form, stopwatch);
    match scope {
        Scope::LicenseBrowse => actions.browse().await,
        Scope::LicenseEdit => actions.edit().await,
        Scope::LicenseAdd => actions.add(idempotency_key(&submission.head.headers)?).await,
        Scope::LicenseDelete => actions.delete().await,
        _ => actions.read().await,
    }
}
