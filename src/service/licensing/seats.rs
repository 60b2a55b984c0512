//! Taking, keeping and freeing seats. Requests that arrive together share one transaction.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::look_up::{Found, Key, Presented};
use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseRef, fold_key};
use crate::domain::refusal::Refusal;
use crate::domain::seat::{self, Seating, Via};
use crate::domain::text::make_storable;
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::runtime::change::Change;
use crate::service::runtime::rate_limit;
use crate::service::{App, Error, Result};
use crate::store::licenses::Selection;

/// What a key's holder wants of one seat.
pub enum Action {
    /// `label` is what people call the machine; `about` is whatever else it said of itself, for the history.
    Activate {
        label: String,
        about: Value,
    },
    Heartbeat,
    Deactivate,
    /// A customer's deactivation in the portal, which the plan may forbid.
    Release,
}

impl Action {
    pub fn activate(label: &str) -> Self {
        Self::Activate { label: label.to_owned(), about: Value::Null }
    }
}

/// A refusal comes with the license too, since some protocols describe it in their refusal.
pub struct Outcome {
    pub found: Found,
    pub verdict: Result<Seating, Refusal>,
}

pub struct Request {
    actor: Actor,
    folded_key: String,
    product: Option<String>,
    seat: String,
    via: Via,
    action: Action,
}

pub async fn request(
    app: &App,
    actor: &Actor,
    presented: Presented<'_>,
    seat: &str,
    via: Via,
    action: Action,
) -> Result<Outcome> {
    seat::check_name(seat)?;
    rate_limit::limited(app, actor.address, presented.key, async {
        let (folded_key, product) = (Key::fold(presented.key)?, presented.product.map(str::to_owned));
        let request = Request { actor: actor.clone(), folded_key, product, seat: seat.to_owned(), via, action };
        batch::submit(app, request).await?.ok_or(Error::NO_LICENSE)
    })
    .await
}

/// An operator frees any seat, held or reserved, with no wait and no transfer counted.
pub async fn free(app: &App, actor: &Actor, license: LicenseRef<'_>, seat: &str) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let mut license = change.lock(license).await?;
    let freed = license.free_seat(seat)?;
    change.stage(&license)?;
    change.seat_moved(EventKind::Deactivated, &license, &freed.name, json!({}));
    change.commit().await?;
    Ok(license)
}

impl Batched for Request {
    type Output = Option<Outcome>;
    const NAME: &'static str = "seat";
    const USES_LANE_CONNECTION: bool = false;

    async fn run(app: &App, _: &mut Lane, requests: &[Self]) -> Result<Vec<Self::Output>> {
        let mut change = Change::begin(app, &Actor::SYSTEM).await?;
        let folded_keys = requests.iter().map(|request| request.folded_key.clone()).collect();
        change.lock_all(&Selection { folded_keys, ..Selection::default() }).await?;
        let ids: HashMap<String, i64> = change.held().map(|license| (fold_key(&license.key), license.id)).collect();

        let mut outcomes = Vec::with_capacity(requests.len());
        for request in requests {
            let license = ids.get(&request.folded_key).and_then(|id| change.held_by_id(*id));
            let license =
                license.filter(|license| request.product.as_ref().is_none_or(|product| *product == license.product));
            outcomes.push(license.cloned().map(|license| request.settle(&mut change, license)).transpose()?);
        }
        change.commit().await?;
        Ok(outcomes)
    }
}

impl Request {
    fn settle(&self, change: &mut Change, mut license: License) -> Result<Outcome> {
        change.actor = self.actor.clone();
        let verdict = match &self.action {
            Action::Activate { label, about } => self.activate(change, &mut license, label, about),
            Action::Heartbeat => license.heartbeat(&self.seat, change.now).map(|()| Seating::kept(&self.seat)),
            Action::Deactivate => self.deactivate(change, &mut license),
            Action::Release => license.ensure_self_service().and_then(|()| self.deactivate(change, &mut license)),
        };
        if verdict.is_ok() {
            change.stage(&license)?;
        }
        Ok(Outcome { found: Found::new(license, change.catalog.clone(), change.now), verdict })
    }

    fn activate(
        &self,
        change: &mut Change,
        license: &mut License,
        label: &str,
        about: &Value,
    ) -> Result<Seating, Refusal> {
        let verdict = license
            .ensure_usable(change.now)
            .and_then(|()| change.app.veto(license, |hooks, view| hooks.before_activation(view, &self.seat)))
            .and_then(|()| license.activate(&self.seat, self.via, &make_storable(label, 100), change.now));
        let mut detail = json!({ "fingerprint": self.seat, "via": self.via });
        if !about.is_null() {
            detail["machine"] = about.clone();
        }
        match &verdict {
            Ok(seating) if seating.repeated => change.audit_license(EventKind::ActivationRepeated, license, detail),
            Ok(seating) => change.seat_taken(license, seating, detail),
            Err(refusal) => {
                detail["reason"] = refusal.code().into();
                change.audit_license(EventKind::ActivationRefused, license, detail);
            }
        }
        verdict
    }

    fn deactivate(&self, change: &mut Change, license: &mut License) -> Result<Seating, Refusal> {
        license.ensure_usable(change.now)?;
        change.app.veto(license, |hooks, view| hooks.before_deactivation(view, &self.seat))?;
        let freed = license.deactivate(&self.seat, self.via, change.app.settings.deactivation_wait, change.now)?;
        change.seat_moved(EventKind::Deactivated, license, &freed.name, json!({}));
        Ok(Seating { name: freed.name, repeated: false, displaced: None })
    }
}
