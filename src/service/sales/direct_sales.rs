//! Licenses that a vendor's own system sells to a customer, with their entries in the ledger.

use super::{customers, revenue};
use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::domain::event::{Actor, EventKind};
use crate::domain::ledger::Entry;
use crate::domain::license::{License, LicenseRef, State};
use crate::domain::license_edit::LicenseEdit;
use crate::service::licensing::issuing;
use crate::service::licensing::licenses::{differences, reason_detail};
use crate::service::runtime::change::Change;
use crate::service::runtime::idempotency::{self, IdempotentRequest};
use crate::service::{App, Error, Result};

const SOURCE: &str = "licensario";

/// Issues a license and books the plan's price, unless it is a retry. An unknown external id creates the customer.
pub async fn sell(
    app: &App,
    actor: &Actor,
    idempotent: Option<&IdempotentRequest>,
    customer: &CustomerRef,
    plan: &str,
) -> Result<License> {
    let (mut change, customer) = begin(app, actor, customer, plan).await?;
    if let Some(id) = idempotency::claim(&mut change, idempotent).await? {
        return change.lock(LicenseRef::Id(id)).await;
    }
    issue(change, idempotent, &customer, plan).await
}

/// The customer's oldest live license on the plan, else a new one; a trial runs from here on. A
/// suspension cannot be bought around.
pub async fn ensure(
    app: &App,
    actor: &Actor,
    idempotent: Option<&IdempotentRequest>,
    customer: &CustomerRef,
    plan: &str,
) -> Result<License> {
    let (mut change, customer) = begin(app, actor, customer, plan).await?;
    if let Some(id) = idempotency::claim(&mut change, idempotent).await? {
        return change.lock(LicenseRef::Id(id)).await;
    }
    let mut candidates = customers::lock_licenses(&mut change, &customer).await?;
    candidates.retain(|license| license.plan.as_deref() == Some(plan));
    if let Some(live) = candidates.iter().find(|license| license.ensure_usable(change.now).is_ok()) {
        let mut license = live.clone();
        license.start(change.now);
        change.edit(EventKind::Edited, &license, differences(live, &license, change.now))?;
        idempotency::remember(&mut change, idempotent, &license.id).await?;
        change.commit().await?;
        return Ok(license);
    }
    if candidates.iter().any(|license| license.state == State::Suspended) {
        return Err(Error::Conflict("the customer's license on this plan is suspended".to_owned()));
    }
    issue(change, idempotent, &customer, plan).await
}

/// Revokes a license and refunds its latest charge. One that is revoked already is left as it is.
pub async fn cancel(app: &App, actor: &Actor, license_id: i64, reason: Option<&str>) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    let mut license = change.lock(LicenseRef::Id(license_id)).await?;
    if license.state == State::Revoked {
        return Ok(());
    }
    license.set_state(State::Revoked)?;
    change.edit(EventKind::Revoked, &license, reason_detail(reason))?;
    revenue::refund_latest_charge(&mut change, license_id, SOURCE).await?;
    change.commit().await
}

/// The customer's lock makes concurrent sales take turns.
async fn begin<'a>(app: &'a App, actor: &Actor, customer: &CustomerRef, plan: &str) -> Result<(Change<'a>, Customer)> {
    let mut change = Change::begin(app, actor).await?;
    change.catalog.plan(plan)?;
    let customer = customers::lock_or_add(&mut change, customer, &Contact::default()).await?;
    Ok((change, customer))
}

async fn issue(
    mut change: Change<'_>,
    idempotent: Option<&IdempotentRequest>,
    customer: &Customer,
    plan: &str,
) -> Result<License> {
    change.catalog.ensure_on_sale(Some(plan), None)?;
    let fields = LicenseEdit { plan: Some(plan.to_owned()), ..LicenseEdit::default() };
    let mut license = issuing::prepare(&mut change, None, Some(customer), fields).await?;
    // No machine will activate it, so a trial starts at once.
    license.start(license.issued_at);
    let license = issuing::store_new(&mut change, license).await?;
    let plan = change.catalog.plan(plan)?;
    let charge = Entry::new(change.now, license.id, plan, plan.price, SOURCE);
    revenue::book(&mut change, charge).await?;
    idempotency::remember(&mut change, idempotent, &license.id).await?;
    change.commit().await?;
    Ok(license)
}
