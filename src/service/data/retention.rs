//! Recurring housekeeping. No verdict on a license ever waits for it.

use chrono::TimeDelta;
use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, State};
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store;
use crate::store::connection::with_timeout;
use crate::store::licenses::Selection;

/// Rows to a statement, so that no job holds locks for long.
pub(in crate::service) const STEP: i64 = 5000;
const RECEIPT_LIFE: TimeDelta = TimeDelta::days(7);

/// The names of jobs that no node needs to claim yet.
pub async fn not_due(app: &App) -> Result<Vec<String>> {
    Ok(with_timeout(store::schedules::not_due(&app.pool, app.now())).await?)
}

/// True on exactly one node each time the job is due.
pub async fn claim(app: &App, job: &str, every: TimeDelta) -> Result<bool> {
    let now = app.now();
    Ok(with_timeout(store::schedules::claim(&app.pool, job, now, now + every)).await?)
}

/// Gives each license that has run out its event and webhook, once.
pub async fn announce_expiries(app: &App) -> Result<()> {
    loop {
        let mut change = Change::begin(app, &Actor::SYSTEM).await?;
        let now = change.now;
        let ids = store::licenses::claim_expired(change.conn(), now, 200).await?;
        if ids.is_empty() {
            return Ok(());
        }
        change.lock_all(&Selection { ids, ..Selection::default() }).await?;
        for mut license in change.held().cloned().collect::<Vec<License>>() {
            let ended_at = license.expiry_notice_at.take().unwrap_or(now);
            change.stage(&license)?;
            if matches!(license.state, State::Active | State::Suspended) {
                change.audit_license(EventKind::Expired, &license, json!({}));
                change.announce_edit(EventKind::Expired, &license, ended_at - TimeDelta::seconds(1), &license);
            }
        }
        change.commit().await?;
    }
}

/// Deletes history that is past its retention.
pub async fn prune(app: &App) -> Result<()> {
    let (pool, now) = (&app.pool, app.now());
    if let Some(retention) = app.settings.check_in_retention {
        while store::check_ins::delete_old(pool, now - retention, STEP).await? > 0 {}
        while store::events::delete_old(pool, &EventKind::ATTEMPTS, now - retention, STEP).await? > 0 {}
    }
    if let Some(retention) = app.settings.delivery_retention {
        while store::deliveries::delete_finished(pool, now - retention, STEP).await? > 0 {}
    }
    store::staff::delete_expired(pool, now).await?;
    while store::idempotency_keys::delete_old(pool, now - RECEIPT_LIFE, STEP).await? > 0 {}
    while store::usage_receipts::delete_old(pool, now - RECEIPT_LIFE, STEP).await? > 0 {}
    Ok(())
}
