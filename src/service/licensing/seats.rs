//! Taking, keeping and freeing seats. Requests that arrive together share one transaction.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::look_up::{self, Found, Presented};
use super::seat_lists;
use crate::domain::event::{Actor, EventKind};
use crate::domain::key;
use crate::domain::license::{License, LicenseRef, fold_key};
use crate::domain::refusal::Refusal;
use crate::domain::seat::{self, GrantedSeat, SeatQuery, Via};
use crate::domain::staging::StagingHosts;
use crate::domain::text::make_storable;
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::runtime::change::Change;
use crate::service::runtime::rate_limit;
use crate::service::{App, Error, Result};
use crate::store;
use crate::store::licenses::Selection;

/// What a key's holder wants of one seat.
#[derive(Clone)]
pub enum Action {
    /// `label` is what people call the machine; `about` is whatever else it said of itself, for the history.
    Activate {
        label: String,
        about: Value,
    },
    /// A site's activation, where it is believed that it is a staging site whatever its name.
    ActivateAsStaging,
    Heartbeat,
    Deactivate,
    /// A site's deactivation that neither the license's state nor the sites' wait holds up.
    DeactivateAtOnce,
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
    pub verdict: Result<GrantedSeat, Refusal>,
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
    rate_limit::limited(app, actor.address, key::trim(presented.key), async {
        for folded_key in look_up::folded_spellings(presented.key) {
            let (actor, product) = (actor.clone(), presented.product.map(str::to_owned));
            let request = Request { actor, folded_key, product, seat: seat.to_owned(), via, action: action.clone() };
            if let Some(outcome) = batch::submit(app, request).await? {
                return Ok(outcome);
            }
        }
        Err(Error::NO_LICENSE)
    })
    .await
}

/// The same, for a reply that lists every seat.
pub async fn request_and_list(
    app: &App,
    actor: &Actor,
    presented: Presented<'_>,
    seat: &str,
    via: Via,
    action: Action,
) -> Result<Outcome> {
    let Outcome { found, verdict } = request(app, actor, presented, seat, via, action).await?;
    Ok(Outcome { found: Found { license: seat_lists::with_all(app, found.license).await?, ..found }, verdict })
}

/// An operator frees any seat, held or reserved, with no wait and no transfer counted.
pub async fn free(app: &App, actor: &Actor, license: LicenseRef<'_>, seat: &str) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let mut license = change.lock_with_seats(license, &[seat]).await?;
    let freed = license.free_seat(seat)?;
    change.stage(&license)?;
    change.seat_moved(EventKind::Deactivated, &license, &freed.name, json!({}));
    change.commit().await?;
    seat_lists::with_all(app, license).await
}

impl Batched for Request {
    type Output = Option<Outcome>;
    const NAME: &'static str = "seat";
    /// A batch takes several round trips and a commit, which leaves the processor idle with fewer.
    const LANES: usize = 3;
    const USES_LANE_CONNECTION: bool = false;

    async fn run(app: &App, _: &mut Lane, requests: &[Self]) -> Result<Vec<Self::Output>> {
        let mut change = Change::begin(app, &Actor::SYSTEM).await?;
        let folded_keys = requests.iter().map(|request| request.folded_key.clone()).collect();
        change.lock_all(&Selection { folded_keys, ..Selection::default() }, &listed_seats(&change, requests)).await?;
        let ids: HashMap<String, i64> = change.held().map(|license| (fold_key(&license.key), license.id)).collect();
        let known = requests.iter().filter_map(|request| Some((*ids.get(&request.folded_key)?, request)));
        read_seats_in_question(&mut change, known.collect()).await?;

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

/// Hooks are shown every seat. Webhooks and replies to sites list them, and a short list saves them a query.
fn listed_seats(change: &Change, requests: &[Request]) -> SeatQuery {
    if change.app.hooks.is_some() {
        SeatQuery::ALL
    } else if !change.catalog.webhooks.is_empty() || requests.iter().any(|request| request.via == Via::Site) {
        SeatQuery::SHORT_LIST
    } else {
        SeatQuery::COUNTS
    }
}

/// Reads the seats that the requests name, and the machines that they may displace.
async fn read_seats_in_question(change: &mut Change<'_>, requests: Vec<(i64, &Request)>) -> Result<()> {
    let named = requests.iter().map(|(id, request)| (*id, SeatQuery::named(&request.seat, request.via)));
    change.read_named_seats(named.collect()).await?;

    let to_displace = |license: &License| {
        let is_newcomer = |(id, request): &&(i64, &Request)| {
            *id == license.id
                && matches!(request.action, Action::Activate { .. })
                && license.held_seat(&request.seat, request.via).is_err()
        };
        let newcomers = requests.iter().filter(is_newcomer).count() as i64;
        (newcomers > license.free_seats().max(0).into()).then_some((license.id, requests.len() as i64))
    };
    let full: Vec<_> = change.held().filter(|license| license.may_rebind()).filter_map(to_displace).collect();
    for (id, count) in full {
        let now = change.now;
        let oldest = store::licenses::seats::oldest_machines(change.conn(), id, count, now).await?;
        change.add_read_seats(id, oldest);
    }
    Ok(())
}

impl Request {
    fn settle(&self, change: &mut Change, mut license: License) -> Result<Outcome> {
        change.actor = self.actor.clone();
        let verdict = match &self.action {
            Action::Activate { label, about } => self.activate(change, &mut license, label, about),
            Action::ActivateAsStaging => self.activate(change, &mut license, "", &Value::Null),
            Action::Heartbeat => license.heartbeat(&self.seat, change.now).map(|()| GrantedSeat::kept(&self.seat)),
            Action::Deactivate | Action::DeactivateAtOnce => self.deactivate(change, &mut license),
            Action::Release => {
                let allowed = license
                    .seats
                    .iter()
                    .filter(|seat| seat.name == self.seat)
                    .try_for_each(|seat| license.ensure_self_service(seat));
                allowed.and_then(|()| self.deactivate(change, &mut license))
            }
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
    ) -> Result<GrantedSeat, Refusal> {
        let staging_hosts = match self.action {
            Action::ActivateAsStaging => StagingHosts::ALL,
            _ => &change.app.settings.staging_hosts,
        };
        let verdict = license
            .ensure_usable(change.now)
            .and_then(|()| change.app.veto(license, |hooks, view| hooks.before_activation(view, &self.seat)))
            .and_then(|()| {
                license.activate(&self.seat, self.via, &make_storable(label, 100), staging_hosts, change.now)
            });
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

    fn deactivate(&self, change: &mut Change, license: &mut License) -> Result<GrantedSeat, Refusal> {
        let is_at_once = matches!(self.action, Action::DeactivateAtOnce);
        if !is_at_once {
            license.ensure_seats_may_leave(self.via, change.now)?;
        }
        change.app.veto(license, |hooks, view| hooks.before_deactivation(view, &self.seat))?;
        let freed = if is_at_once {
            license.deactivate_at_once(&self.seat, change.now)?
        } else {
            license.deactivate(&self.seat, self.via, change.app.settings.deactivation_wait, change.now)?
        };
        change.seat_moved(EventKind::Deactivated, license, &freed.name, json!({}));
        Ok(GrantedSeat { name: freed.name, repeated: false, displaced: None })
    }
}
