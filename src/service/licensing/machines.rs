//! What one machine asks of its license, and the signed tokens that answer it.

use rust_decimal::Decimal;
use serde::Serialize;
use serde_json::Value;

use super::check_ins::{self, Validation};
use super::last_seen;
use super::look_up::{self, Found, Presented};
use super::seats::{self, Action};
use super::usage::{self, Account, Report};
use crate::crypto::jwt::{self, Kind};
use crate::domain::event::Actor;
use crate::domain::key;
use crate::domain::license::{License, fold_key};
use crate::domain::meter::{Allocation, Usage};
use crate::domain::refusal::Refusal;
use crate::domain::seat::{Seat, SeatQuery, Via};
use crate::domain::text::{self, MAX_NAME, Problem};
use crate::domain::time::Time;
use crate::formats::licenses::license_token::{Binding, LicenseClaims, RefusalClaims};
use crate::formats::licenses::{air_gap, engine_payload};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::{App, Error, Result};

#[derive(Clone, Copy)]
pub struct Machine<'a> {
    pub key: &'a str,
    pub product: &'a str,
    pub fingerprint: &'a str,
    pub nonce: Option<&'a str>,
    /// The ids of the signing keys that it can verify. Empty: any.
    pub trusted_keys: &'a [String],
}

impl<'a> Machine<'a> {
    pub fn check(self) -> Result<(), Problem> {
        text::check_name("key", key::trim(self.key))?;
        self.check_without_key()
    }

    pub fn check_without_key(self) -> Result<(), Problem> {
        text::check_name("product", self.product)?;
        text::check_name("fingerprint", self.fingerprint)?;
        text::check_free("nonce", self.nonce.unwrap_or_default(), MAX_NAME)
    }

    fn presented(self) -> Presented<'a> {
        Presented { key: self.key, product: Some(self.product) }
    }

    fn binding(self) -> Binding<'a> {
        Binding::new(self.key, self.product, self.fingerprint, self.nonce)
    }

    fn seat(self, found: &Found) -> Result<&Seat, Refusal> {
        found.license.ensure_usable(found.now)?;
        found.license.held_seat(self.fingerprint, Via::Client)
    }

    /// Refuses unless the license runs and this machine holds a seat, so a token always means yes.
    fn token(self, found: &Found) -> Result<String> {
        let claims = LicenseClaims::new(self.binding(), &found.license, self.seat(found)?, found.now);
        self.sign(&found.catalog, Kind::License, &claims, found.now)
    }

    fn sign(self, catalog: &Catalog, kind: Kind, claims: &impl Serialize, now: Time) -> Result<String> {
        let key = catalog.keyring.for_app(self.trusted_keys, now)?;
        jwt::sign(kind, &key.id, &key.secret, claims).map_err(Error::internal)
    }

    async fn request_seat(self, app: &App, actor: &Actor, via: Via, action: Action) -> Result<Found> {
        let outcome = seats::request(app, actor, self.presented(), self.fingerprint, via, action).await?;
        outcome.verdict?;
        Ok(outcome.found)
    }
}

pub async fn activate(app: &App, actor: &Actor, machine: Machine<'_>, label: &str) -> Result<String> {
    machine.token(&machine.request_seat(app, actor, Via::Client, Action::activate(label)).await?)
}

pub async fn validate(app: &App, actor: &Actor, machine: Machine<'_>, app_version: Option<&str>) -> Result<String> {
    let validation = Validation {
        presented: machine.presented(),
        fingerprint: machine.fingerprint,
        app_version,
        allow_unbound: false,
    };
    machine.token(&check_ins::validate(app, actor, validation).await?.0)
}

pub async fn heartbeat(app: &App, actor: &Actor, machine: Machine<'_>) -> Result<String> {
    machine.token(&machine.request_seat(app, actor, Via::Client, Action::Heartbeat).await?)
}

pub async fn deactivate(app: &App, actor: &Actor, machine: Machine<'_>) -> Result<()> {
    machine.request_seat(app, actor, Via::Client, Action::Deactivate).await.map(drop)
}

/// The machine's license, if it runs and the machine holds a seat.
pub async fn seated(app: &App, actor: &Actor, machine: Machine<'_>) -> Result<Found> {
    let found =
        look_up::presented_with(app, actor, machine.presented(), SeatQuery::named(machine.fingerprint, Via::Client))
            .await?;
    last_seen::note(app, found.license.id, machine.seat(&found)?);
    Ok(found)
}

pub struct Consumption {
    pub feature: String,
    pub amount: Decimal,
    pub idempotency_key: Option<String>,
}

/// A machine can only add to a meter: its owner must not be able to give usage back.
pub async fn consume(app: &App, actor: &Actor, machine: Machine<'_>, consumption: Consumption) -> Result<Allocation> {
    let Consumption { feature, amount, idempotency_key } = consumption;
    if amount < Decimal::ZERO {
        return Err(Problem::new("amount", "must not be negative").into());
    }
    idempotency_key.iter().try_for_each(|key| text::check_name("idempotency_key", key))?;
    let Found { license, now, .. } = seated(app, actor, machine).await?;
    let allocation = license.allocation(&feature, now).ok_or(Refusal::NotMetered)?;
    if amount.is_zero() {
        return Ok(allocation);
    }
    let (actor, account) = (actor.clone(), Account::License(license.id));
    usage::report(app, Report { actor, account, feature, usage: Usage::Add(amount), idempotency_key }).await
}

/// Signs that this request was refused with `code`, so that the machine can tell it from a proxy's error.
pub async fn prove_refusal(app: &App, machine: Machine<'_>, code: &str) -> Result<String> {
    let (catalog, now) = (catalog_cache::current(app).await?, app.now());
    machine.sign(&catalog, Kind::Refusal, &RefusalClaims::new(machine.binding(), code, now), now)
}

/// Engine v1's payload for one machine, or unbound, signed with the product's own key.
pub fn signed_payload(found: &Found, fingerprint: Option<&str>) -> Result<Value> {
    let keyring = &found.catalog.keyring;
    let key = match found.catalog.products.get(&found.license.product) {
        Some(product) => keyring.get(&product.signing_key)?,
        // The product was made after this catalog was read, so it has the current key.
        None => keyring.current(found.now)?,
    };
    Ok(engine_payload::signed(&found.license, fingerprint, &key.id, &key.secret, found.now))
}

/// The answer to a request file.
pub struct LicenseFile {
    pub license: License,
    pub fingerprint: String,
    pub valid_until: Time,
    /// The file's content: one token.
    pub text: String,
}

/// Seats the machine that wrote `request_file`. With `only_key`, a file for any other license is refused.
pub async fn activate_offline(
    app: &App,
    actor: &Actor,
    request_file: &[u8],
    only_key: Option<&str>,
) -> Result<LicenseFile> {
    let bad_file = |message: String| Problem { field: "file", message };
    let file = air_gap::read_request(request_file).map_err(|error| bad_file(error.to_string()))?;
    let machine = Machine {
        key: &file.key,
        product: &file.product,
        fingerprint: &file.fingerprint,
        nonce: file.nonce.as_deref(),
        trusted_keys: file.trusted_keys.as_deref().unwrap_or_default(),
    };
    machine.check().map_err(|problem| bad_file(format!("the request file's {problem}")))?;
    if only_key.is_some_and(|key| !key::spellings(&file.key).any(|sent| fold_key(sent) == fold_key(key))) {
        return Err(bad_file("the request file was made with another license key".to_owned()).into());
    }

    let action = Action::activate(file.name.as_deref().unwrap_or_default());
    let found = machine.request_seat(app, actor, Via::Offline, action).await.map_err(|error| match error {
        Error::NotFound(_) => {
            bad_file(format!("the request file's key is not a license for the product {:?}", file.product)).into()
        }
        other => other,
    })?;
    let text = machine.token(&found)? + "\n";
    let valid_until = found.license.offline_until(machine.seat(&found)?, found.now);
    Ok(LicenseFile { license: found.license, fingerprint: file.fingerprint, valid_until, text })
}
