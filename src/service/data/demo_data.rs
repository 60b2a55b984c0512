//! Made-up history for the demo, so that its console is worth looking at.

use chrono::{Datelike, TimeDelta, Weekday};
use rand::{random_bool, random_range};
use rust_decimal::Decimal;
use serde_json::{Value, json};

use crate::crypto::random;
use crate::domain::customer::Contact;
use crate::domain::event::{Actor, CheckIn, Event, EventKind};
use crate::domain::ledger::Entry;
use crate::domain::license::{License, State};
use crate::domain::plan::{Kind, Plan};
use crate::domain::product::ProductKind;
use crate::domain::release::Channel;
use crate::domain::seat::Via;
use crate::domain::staff::{DEMO_EMAIL, Purpose, Role, StaffDraft};
use crate::domain::time::Time;
use crate::domain::transfer::TransferRequest;
use crate::service::access::staff;
use crate::service::licensing::issuing;
use crate::service::reports::overview;
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::runtime::change::Change;
use crate::service::sales::revenue;
use crate::service::{App, Entity, Error, Result};
use crate::store;

const SALES: u32 = 320;
const DAYS: f64 = 150.0;
/// Twice the overview's usual period, so that it has something to compare with.
const CHECK_IN_DAYS: i64 = 60;

const NAMES: [&str; 16] = [
    "Alder", "Basalt", "Cedar", "Dune", "Ember", "Fjord", "Granite", "Harbor", "Juniper", "Kestrel", "Larch", "Meadow",
    "Orchard", "Quarry", "Ridge", "Willow",
];
const TRADES: [&str; 9] =
    ["Studio", "Labs", "Dental", "Logistics", "Press", "Robotics", "Legal", "Bakery", "Surveying"];
const MACHINES: [&str; 5] = ["Front desk", "Design laptop", "Build server", "Workshop PC", "Office desktop"];
const REASONS: [&str; 3] = [
    "The old laptop's mainboard died.",
    "We replaced all office machines this month.",
    "Reinstalled after a disk failure.",
];

/// Adds months of sales on the catalog's plans, with their activations and check-ins, and the demo's admin.
pub async fn add(app: &App, actor: &Actor) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    let (catalog, now) = (change.catalog.clone(), change.now);
    let plans: Vec<_> = catalog.plans.values().collect();
    let mut history = History { catalog: &catalog, now, events: Vec::new(), check_ins: Vec::new() };

    let (mut licenses, mut customers) = (Vec::new(), std::collections::HashMap::new());
    for sale in 0..SALES {
        let plan = *pick(&plans).ok_or(Error::NotFound(Entity::Plan))?;
        // Business picks up towards today.
        let age = DAYS * (1.0 - ((f64::from(sale) + random_range(0.0..0.9)) / f64::from(SALES)).powf(0.75));
        let mut license = sell(plan, sale, now - TimeDelta::minutes((age * 1440.0) as i64 + 90), now);
        if !customers.contains_key(&license.email) {
            let contact = Contact { name: Some(license.owner_name.clone()), email: Some(license.email.clone()) };
            let id = format!("C-{}", 1001 + customers.len());
            let added = store::customers::insert(change.conn(), Some(&id), &contact, license.issued_at).await?;
            customers.insert(license.email.clone(), added);
        }
        if let Some(Some(customer)) = customers.get(&license.email) {
            (license.customer_id, license.customer_external_id) = (Some(customer.id), customer.external_id.clone());
        }
        license.package_type = catalog.product(&license.product)?.kind;
        live(&mut license, now);
        licenses.push(license);
    }
    store::licenses::insert(change.conn(), &mut licenses).await?;

    for license in &licenses {
        history.follow(license);
        let plan = catalog.plan(license.plan.as_deref().unwrap_or_default())?;
        revenue::book(&mut change, Entry::new(license.issued_at, license.id, plan, plan.price, "demo")).await?;
    }
    let movable = licenses.iter().filter(|license| license.kind() != Kind::Trial && license.ensure_usable(now).is_ok());
    let seats = movable.filter_map(|license| Some((license, license.seats.iter().find(|seat| seat.via.is_pinned())?)));
    for (((license, seat), reason), hours) in seats.zip(REASONS).zip([41, 19, 3]) {
        let at = now - TimeDelta::hours(hours);
        let request = TransferRequest {
            from: seat.name.clone(),
            to: fingerprint(),
            reason: reason.into(),
            contact: license.email.clone(),
        };
        let id = store::transfers::insert(change.conn(), license.id, &request, at).await?;
        let detail = json!({ "request_id": id, "from": request.from, "to": request.to });
        history.note(at, EventKind::TransferRequested, license, "engine", detail);
    }

    history.events.sort_by_key(|event| event.at);
    store::events::insert(change.conn(), &history.events).await?;
    store::check_ins::insert(change.conn(), &history.check_ins).await?;
    staff::insert(&mut change, &StaffDraft { email: DEMO_EMAIL.into(), name: "Demo admin".into(), role: Role::Admin })
        .await?;
    change.commit().await?;
    overview::roll_up(app).await
}

/// A new link that signs in as the demo's admin, if that account is there.
pub async fn sign_in_link(app: &App) -> Result<Option<String>> {
    match store::staff::find(&app.pool, DEMO_EMAIL).await? {
        Some(account) => staff::new_link(app, &app.pool, Purpose::Demo, Some(account.staff.id)).await.map(Some),
        None => Ok(None),
    }
}

fn pick<T>(choices: &[T]) -> Option<&T> {
    choices.get(random_range(0..choices.len().max(1)))
}

fn fingerprint() -> String {
    format!("sha256:{}", random::hex::<16>())
}

fn sell(plan: &Plan, sale: u32, at: Time, now: Time) -> License {
    let owner_name = [pick(&NAMES), pick(&TRADES)].into_iter().flatten().copied().collect::<Vec<_>>().join(" ");
    let email = format!("it@{}.example", owner_name.to_lowercase().replace(' ', "-"));
    let order_ref = if plan.price.is_zero() { String::new() } else { format!("ORD-{}", 20_400 + sale) };
    let mut license = License { owner_name, email, order_ref, ..issuing::draft(random::license_key(), Some(plan), at) };
    let is_settled = now - at > TimeDelta::days(2);
    license.state = match random_range(0..40) {
        0 if is_settled => State::Revoked,
        1 if is_settled => State::Suspended,
        _ => State::Active,
    };
    license
}

/// Takes some of its seats and uses some of its meters.
fn live(license: &mut License, now: Time) {
    let mut at = license.issued_at + TimeDelta::minutes(random_range(2..80));
    for number in 0..random_range(1..=license.seat_limit.min(3)) {
        if at >= now || license.has_run_out(at) {
            break;
        }
        if license.package_type == ProductKind::Generic {
            license.occupy(&fingerprint(), Via::Engine, pick(&MACHINES).unwrap_or(&""), at);
        } else {
            let host = ["www.", "shop.", "staging."].get(number as usize).unwrap_or(&"");
            license.occupy(&license.email.replacen("it@", host, 1), Via::Site, "", at);
        }
        at += TimeDelta::hours(random_range(1..120));
    }
    let totals: Vec<_> = license.allocations(now).map(|(feature, share)| (feature.to_owned(), share.total)).collect();
    for (feature, total) in totals {
        license.set_used(&feature, (total * Decimal::new(random_range(5..95), 2)).floor(), now);
    }
    license.schedule_expiry_notice(now);
}

struct History<'a> {
    catalog: &'a Catalog,
    now: Time,
    events: Vec<Event>,
    check_ins: Vec<CheckIn>,
}

impl History<'_> {
    fn note(&mut self, at: Time, kind: EventKind, license: &License, actor: &str, detail: Value) {
        let (kind, subject, actor) = (kind.to_string(), license.key.clone(), actor.to_owned());
        self.events.push(Event { at, kind, subject, license_id: Some(license.id), actor, address: None, detail });
    }

    /// Writes the past that would have led to this license.
    fn follow(&mut self, license: &License) {
        let detail = json!({ "product": license.product, "plan": license.plan });
        self.note(license.issued_at, EventKind::Issued, license, "api:shop", detail);
        let stopped_at =
            license.seats.last().map_or(license.issued_at, |seat| seat.activated_at) + TimeDelta::minutes(5);
        let stop = match license.state {
            State::Revoked => Some((stopped_at, EventKind::Revoked, "api:shop", json!({ "reason": "Refunded" }))),
            State::Suspended => {
                Some((stopped_at, EventKind::Suspended, "api:shop", json!({ "reason": "Payment failed" })))
            }
            _ => license
                .runs_until()
                .filter(|end| *end <= self.now)
                .map(|end| (end, EventKind::Expired, "system", json!({}))),
        };
        let end = stop.as_ref().map_or(self.now, |(at, ..)| self.now.min(*at));
        if let Some((_, kind, actor, detail)) = stop {
            self.note(end, kind, license, actor, detail);
        }
        for seat in &license.seats {
            let actor = if seat.via == Via::Site { "updatepulse" } else { "engine" };
            let detail = json!({ "fingerprint": seat.name, "via": seat.via });
            self.note(seat.activated_at, EventKind::Activated, license, actor, detail);
            self.check_in(license, &seat.name, seat.activated_at, end);
        }
    }

    /// Mostly on working days, and with the version that this machine has got round to.
    fn check_in(&mut self, license: &License, seat: &str, start: Time, end: Time) {
        let lag = TimeDelta::days(random_range(0..9_i64).pow(2));
        let releases: Vec<_> = self.catalog.offered(&license.product, Channel::Stable).collect();
        let mut at = start.max(self.now - TimeDelta::days(CHECK_IN_DAYS)) + TimeDelta::minutes(random_range(1..1440));
        while at < end {
            if random_bool(if matches!(at.weekday(), Weekday::Sat | Weekday::Sun) { 0.45 } else { 0.8 }) {
                let release = releases.iter().find(|release| release.released_at + lag <= at).or(releases.last());
                let (seat, app_version) = (seat.to_owned(), release.map(|release| release.version.clone()));
                self.check_ins.push(CheckIn {
                    at,
                    license_id: license.id,
                    seat,
                    outcome: "ok",
                    app_version,
                    address: None,
                });
            }
            at += TimeDelta::minutes(random_range(1320..1560));
        }
    }
}
