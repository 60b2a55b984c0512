//! Licenses that a marketplace sells, renews and terminates.

use serde_json::json;

use super::{customers, revenue};
use crate::domain::customer::{Contact, CustomerRef};
use crate::domain::event::{Actor, EventKind};
use crate::domain::ledger::Entry;
use crate::domain::license::{License, LicenseRef, State};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::plan::Plan;
use crate::domain::purchase::{Order, OrderKind, Purchase, PurchaseId};
use crate::domain::seat::{SeatQuery, Via};
use crate::domain::time::end_of_day;
use crate::service::licensing::issuing;
use crate::service::licensing::licenses::{differences, reason_detail};
use crate::service::licensing::look_up::{self, Found};
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
use crate::store::{self, connection};

const SOURCE: &str = "plesk";

/// Returns the license as it then stands, and the machine that its body is for. Any kind of order
/// for an unknown purchase creates the license, so customers of an earlier endpoint carry over.
pub async fn order(app: &App, actor: &Actor, order: &Order) -> Result<(Found, Option<String>)> {
    let (mut change, known) = begin(app, actor, &order.purchase).await?;
    let catalog = change.catalog.clone();
    let plan = catalog.plan(&order.plan)?;
    let (license, purchase) = match known {
        None => {
            let license = create(&mut change, order).await?;
            let purchase = Purchase { license_id: Some(license.id), ..Purchase::default() };
            accept(&mut change, order, purchase, license, plan, None).await?
        }
        Some(purchase) => follow_up(&mut change, order, purchase, plan).await?,
    };
    let now = change.now;
    change.commit().await?;
    let machine = purchase.machine(&license).map(str::to_owned);
    Ok((Found::new(license, catalog, now), machine))
}

/// Revokes at once and refunds nothing. An unknown purchase is remembered, so that a late order cannot create it.
pub async fn terminate(app: &App, actor: &Actor, id: &PurchaseId) -> Result<()> {
    let (mut change, known) = begin(app, actor, id).await?;
    match known.map(|purchase| purchase.license_id) {
        Some(Some(license_id)) => {
            let mut license = change.lock(LicenseRef::Id(license_id)).await?;
            license.set_state(State::Revoked)?;
            change.edit(EventKind::Revoked, &license, reason_detail(Some("terminated by the marketplace")))?;
        }
        Some(None) => {}
        None => {
            store::purchases::save(change.conn(), id, &Purchase::default()).await?;
            change.audit(EventKind::PurchaseTerminated, &id.id, json!({ "test": id.is_test }));
        }
    }
    change.commit().await
}

pub async fn find(app: &App, id: &PurchaseId) -> Result<Found> {
    let license_id = store::purchases::find(&app.pool, id).await?.and_then(|purchase| purchase.license_id);
    look_up::find_with(app, LicenseRef::Id(license_id.ok_or(Error::NotFound(Entity::Purchase))?), SeatQuery::COUNTS)
        .await
}

/// Takes turns by name, since a first order has no row to lock.
async fn begin<'a>(app: &'a App, actor: &Actor, id: &PurchaseId) -> Result<(Change<'a>, Option<Purchase>)> {
    let mut change = Change::begin(app, actor).await?;
    connection::advisory_lock_with_timeout(change.conn(), &format!("purchase:{}:{}", id.is_test, id.id)).await?;
    let known = store::purchases::find(change.conn(), id).await?;
    Ok((change, known))
}

async fn create(change: &mut Change<'_>, order: &Order) -> Result<License> {
    let buyer = order.buyer.clone();
    let contact = Contact { name: buyer.name, email: buyer.email };
    let customer = match buyer.external_id {
        Some(id) => Some(customers::lock_or_add(change, &CustomerRef::External(id), &contact).await?),
        None => None,
    };
    let fields = LicenseEdit {
        plan: Some(order.plan.clone()),
        owner_name: contact.name,
        email: contact.email,
        company: buyer.company,
        order_ref: Some(order.purchase.id.clone()),
        expires_at: Some(Some(end_of_day(order.expiry))),
        ..LicenseEdit::default()
    };
    let license = issuing::prepare(change, None, customer.as_ref(), fields).await?;
    issuing::store_new(change, license).await
}

async fn follow_up(
    change: &mut Change<'_>,
    order: &Order,
    purchase: Purchase,
    plan: &Plan,
) -> Result<(License, Purchase)> {
    let ended = || Error::Conflict("the license of this purchase has been terminated".to_owned());
    let before = change.lock_with_all_seats(LicenseRef::Id(purchase.license_id.ok_or_else(ended)?)).await?;
    before.ensure_not_revoked().map_err(|_| ended())?;
    let changes_plan = before.plan.as_ref() != Some(&plan.id);
    if order.kind == OrderKind::Purchase && changes_plan {
        return Err(Error::Conflict("this purchase exists, with another plan".to_owned()));
    }
    plan.ensure_for(&before.product)?;
    if order.kind == OrderKind::Purchase || purchase.has_settled(order) {
        return Ok((before, purchase));
    }

    let (mut license, now, expiry) = (before.clone(), change.now, end_of_day(order.expiry));
    if changes_plan {
        license.change_plan(plan, now);
        license.mark_staging_sites(&change.app.settings.staging_hosts);
        // The order's date wins over the plan's, but takes away no time that the license had.
        license.sell_until(before.expires_at.map_or(expiry, |had| had.max(expiry)), now);
    }
    let is_extended = purchase.is_extended_by(order);
    if is_extended {
        license.pay_until(expiry, now);
    }
    let kind = if is_extended { EventKind::Renewed } else { EventKind::Edited };
    change.edit(kind, &license, differences(&before, &license, now))?;
    let catalog = change.catalog.clone();
    accept(change, order, purchase, license, plan, before.plan.and_then(|id| catalog.plans.get(&id))).await
}

/// Binds the machine, books the charge and remembers the order.
async fn accept(
    change: &mut Change<'_>,
    order: &Order,
    mut purchase: Purchase,
    mut license: License,
    plan: &Plan,
    former_plan: Option<&Plan>,
) -> Result<(License, Purchase)> {
    // Data that an earlier order carried is no news, and must not undo a transfer made since.
    let is_news = order.fingerprint != purchase.fingerprint || license.seats.is_empty();
    if let Some(fingerprint) = order.fingerprint.as_ref().filter(|_| is_news) {
        let former = purchase.machine(&license).map(str::to_owned);
        let seating = license.move_seat(former.as_deref(), fingerprint, Via::Plesk, change.now);
        change.stage(&license)?;
        change.seat_taken(&license, &seating, json!({ "via": Via::Plesk }));
    }
    let charge = Entry::new(change.now, license.id, plan, purchase.charge(order, plan, former_plan), SOURCE);
    revenue::book(change, charge).await?;
    purchase.accept(order);
    store::purchases::save(change.conn(), &order.purchase, &purchase).await?;
    Ok((license, purchase))
}
