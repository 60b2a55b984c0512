//! The client API: seven routes under `/v1`, and the public keys that verify their tokens.

mod wire;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::CACHE_CONTROL;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use base64::prelude::*;
use rust_decimal::Decimal;
use serde::Serialize;
use utoipa::openapi::{ContentBuilder, Ref, RefOr, ResponseBuilder};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::wire::{
    Checked, ClientProblem, Deactivated, Granted, JsonWebKey, JsonWebKeySet, MachineRequest, MachineUpdatesRequest,
    MachineUsageRequest, MeterReading, OfferedRelease, TrialRequest, TrialStarted, Updates,
};
use crate::domain::amount::Amount;
use crate::domain::product::ProductKind;
use crate::domain::refusal::Refusal;
use crate::domain::release::{Install, Platform, Release};
use crate::domain::text::Problem;
use crate::http::server::caller::{self, Caller};
use crate::http::server::rejection::{Code, Rejection};
use crate::service::licensing::look_up::Found;
use crate::service::licensing::machines::{self, Consumption, Machine};
use crate::service::licensing::trials::{self, Trial};
use crate::service::releases::downloads;
use crate::service::runtime::catalog_cache;
use crate::service::{App, Entity, Error, Result};

const ACTOR: &str = "client";
const TAG: &str = "Client";

pub fn routes() -> Router<App> {
    Router::from(api()).method_not_allowed_fallback(async || Rejection::method_not_allowed())
}

pub fn api() -> OpenApiRouter<App> {
    #[derive(utoipa::OpenApi)]
    #[openapi(components(schemas(ClientProblem)))]
    struct Schemas;

    OpenApiRouter::with_openapi(<Schemas as utoipa::OpenApi>::openapi())
        .routes(routes!(activate))
        .routes(routes!(start_trial))
        .routes(routes!(validate))
        .routes(routes!(heartbeat))
        .routes(routes!(deactivate))
        .routes(routes!(usage))
        .routes(routes!(updates))
        .routes(routes!(public_keys))
}

/// Take a seat
///
/// A machine that has a seat keeps it. With no seat free, the answer is 409.
#[utoipa::path(post, path = "/v1/activate", tag = TAG, security(()), request_body = MachineRequest,
    responses((status = 200, description = "The license", body = Granted), Problems))]
async fn activate(State(app): State<App>, caller: Caller, Checked(request): Checked<MachineRequest>) -> Response {
    let label = request.name.as_deref().unwrap_or_default();
    let token = machines::activate(&app, &caller.actor(ACTOR), request.machine(), label).await;
    answer(&app, request.machine(), token.map(|token| Granted { token })).await
}

/// Start a trial
///
/// It needs no key, and takes a seat. A machine gets one trial of a product; while that runs, it gets the same one again.
#[utoipa::path(post, path = "/v1/trial", tag = TAG, security(()), request_body = TrialRequest,
    responses((status = 200, description = "The trial's key and license", body = TrialStarted), Problems))]
async fn start_trial(State(app): State<App>, caller: Caller, request: TrialRequest) -> Response {
    let (plan, label) = (request.plan.as_deref(), request.name.as_deref().unwrap_or_default());
    let trial = trials::start(&app, &caller.actor(ACTOR), request.machine(), plan, label).await;
    answer(&app, request.machine(), trial.map(|Trial { key, token }| TrialStarted { key, token })).await
}

/// Confirm a seat
///
/// Records a check-in. It renews no lease.
#[utoipa::path(post, path = "/v1/validate", tag = TAG, security(()), request_body = MachineRequest,
    responses((status = 200, description = "The license", body = Granted), Problems))]
async fn validate(State(app): State<App>, caller: Caller, Checked(request): Checked<MachineRequest>) -> Response {
    let token = machines::validate(&app, &caller.actor(ACTOR), request.machine(), request.version.as_deref()).await;
    answer(&app, request.machine(), token.map(|token| Granted { token })).await
}

/// Renew a floating seat's lease
#[utoipa::path(post, path = "/v1/heartbeat", tag = TAG, security(()), request_body = MachineRequest,
    responses((status = 200, description = "The license", body = Granted), Problems))]
async fn heartbeat(State(app): State<App>, caller: Caller, Checked(request): Checked<MachineRequest>) -> Response {
    let token = machines::heartbeat(&app, &caller.actor(ACTOR), request.machine()).await;
    answer(&app, request.machine(), token.map(|token| Granted { token })).await
}

/// Give a seat back
#[utoipa::path(post, path = "/v1/deactivate", tag = TAG, security(()), request_body = MachineRequest,
    responses((status = 200, description = "The seat is free", body = Deactivated), Problems))]
async fn deactivate(State(app): State<App>, caller: Caller, Checked(request): Checked<MachineRequest>) -> Response {
    let freed = machines::deactivate(&app, &caller.actor(ACTOR), request.machine()).await;
    answer(&app, request.machine(), freed.map(|()| Deactivated { deactivated: true })).await
}

/// Add to a meter
#[utoipa::path(post, path = "/v1/usage", tag = TAG, security(()), request_body = MachineUsageRequest,
    responses((status = 200, description = "The meter after the report", body = MeterReading), Problems))]
async fn usage(
    State(app): State<App>,
    caller: Caller,
    headers: HeaderMap,
    Checked(body): Checked<MachineUsageRequest>,
) -> Response {
    let MachineUsageRequest { request, feature, amount, idempotency_key } = body;
    let idempotency_key = match caller::idempotency_key(&headers) {
        Ok(in_header) => idempotency_key.or(in_header),
        Err(rejection) => return rejection.into_problem(),
    };
    let consumption = Consumption { feature, amount: amount.map_or(Decimal::ONE, |amount| amount.0), idempotency_key };
    let reading = machines::consume(&app, &caller.actor(ACTOR), request.machine(), consumption).await.map(|meter| {
        MeterReading { limit: Amount(meter.total), used: Amount(meter.used), remaining: Amount(meter.available()) }
    });
    answer(&app, request.machine(), reading).await
}

/// Look for a release
#[utoipa::path(post, path = "/v1/updates", tag = TAG, security(()), request_body = MachineUpdatesRequest,
    responses((status = 200, description = "What is released", body = Updates), Problems))]
async fn updates(State(app): State<App>, caller: Caller, Checked(body): Checked<MachineUpdatesRequest>) -> Response {
    let found = machines::seated(&app, &caller.actor(ACTOR), body.request.machine()).await;
    answer(&app, body.request.machine(), found.and_then(|found| offer(&app, &found, &body))).await
}

fn offer(app: &App, found: &Found, body: &MachineUpdatesRequest) -> Result<Updates> {
    let (request, product) = (&body.request, &found.license.product);
    let (kind, fingerprint) = (found.catalog.kind_of(product), request.machine().fingerprint);
    let platform = body.platform.as_ref().filter(|_| kind == ProductKind::App);
    let platform = platform.map(|sent| sent.as_str().unwrap_or_default().parse::<Platform>()).transpose();
    let platform = platform.map_err(|message| Problem { field: "platform", message })?;
    let install = Install::Seat { license_id: found.license.id, name: fingerprint };
    let is_for_platform =
        |release: &&Release| platform.is_none() || !release.is_app() || release.installer_for(platform).is_some();
    let offered =
        || found.catalog.offered_to(product, body.channel.unwrap_or_default(), install).filter(is_for_platform);
    let is_covered = |release: &&Release| downloads::entitlement(app, &found.license, release, found.now).is_ok();
    let is_newer = |release: &&Release| {
        request.version.as_ref().is_none_or(|running| kind.compare_versions(&release.version, running).is_gt())
    };
    let describe = |release: &Release| {
        let file = release.installer_for(platform);
        let link = || downloads::url_for_machine(app, found, fingerprint, release, platform);
        OfferedRelease {
            version: release.version.clone(),
            released_at: release.released_at.timestamp(),
            url: is_covered(&release).then(link).flatten(),
            sha256: file.map(|file| file.digests.sha256.clone()),
            file_name: file.map(|file| file.name.clone()),
            size: file.map(|file| file.size),
            signature: file.and_then(|file| file.role.signature()).map(str::to_owned),
            notes: Some(release.notes.clone()).filter(|notes| !notes.is_empty()),
        }
    };
    Ok(Updates {
        update: offered().find(is_covered).filter(is_newer).map(describe),
        latest: offered().next().map(describe),
    })
}

/// List the public keys
///
/// Every signing key that is not retired, including one that is not yet in use.
#[utoipa::path(get, path = "/.well-known/jwks.json", tag = TAG, security(()),
    responses((status = 200, description = "A JSON Web Key Set", body = JsonWebKeySet), Problems))]
async fn public_keys(State(app): State<App>) -> Result<Response, Rejection> {
    let catalog = catalog_cache::current(&app).await?;
    let keys = catalog.keyring.published().map(|key| JsonWebKey {
        kty: "OKP",
        crv: "Ed25519",
        alg: "EdDSA",
        r#use: "sig",
        kid: key.id.clone(),
        x: BASE64_URL_SAFE_NO_PAD.encode(key.secret.verifying_key()),
    });
    Ok(([(CACHE_CONTROL, "no-cache")], Json(JsonWebKeySet { keys: keys.collect() })).into_response())
}

async fn answer(app: &App, machine: Machine<'_>, outcome: Result<impl Serialize>) -> Response {
    match outcome {
        Ok(reply) => Json(reply).into_response(),
        // Boxed, so that the rare path does not enlarge every request's future.
        Err(error) => Box::pin(refuse(app, machine, error)).await,
    }
}

/// What the license says is signed. What the server or the request got wrong is not.
async fn refuse(app: &App, machine: Machine<'_>, error: Error) -> Response {
    let mut rejection = Rejection::from(error.clone());
    match error {
        // However the seats are taken, an app has one thing to do about it.
        Error::Refused(Refusal::SeatReserved | Refusal::TransferLimit) => {
            rejection.code = Code::Refused(Refusal::NoSeatFree)
        }
        Error::Conflict(_) => rejection.code = Code::Other("idempotency_conflict"),
        Error::Refused(_) | Error::NotFound(Entity::License) => {}
        _ => return rejection.into_problem(),
    }
    match machines::prove_refusal(app, machine, rejection.code.as_str()).await {
        Ok(proof) => rejection.into_problem_with([("proof", proof)]),
        Err(error) => Rejection::from(error).into_problem(),
    }
}

struct Problems;

impl utoipa::IntoResponses for Problems {
    fn responses() -> std::collections::BTreeMap<String, RefOr<utoipa::openapi::Response>> {
        let describe = |(status, description): (&str, &str)| {
            let content = ContentBuilder::new().schema(Some(Ref::from_schema_name("ClientProblem"))).build();
            let response = ResponseBuilder::new().description(description).content("application/problem+json", content);
            (status.to_owned(), response.build().into())
        };
        [("4XX", "A refusal, or a bad request"), ("5XX", "No verdict; try again later")].map(describe).into()
    }
}
