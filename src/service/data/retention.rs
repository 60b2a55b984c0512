//! Deleting history that is past its retention.

use chrono::TimeDelta;

use crate::domain::event::EventKind;
use crate::service::{App, Result};
use crate::store::{self, DELETE_STEP};

const RECEIPT_LIFE: TimeDelta = TimeDelta::days(7);

pub async fn prune(app: &App) -> Result<()> {
    let (pool, now) = (&app.pool, app.now());
    if let Some(retention) = app.settings.check_in_retention {
        while store::check_ins::delete_old(pool, now - retention, DELETE_STEP).await? > 0 {}
        while store::events::delete_old(pool, &EventKind::ROUTINE, now - retention, DELETE_STEP).await? > 0 {}
    }
    if let Some(retention) = app.settings.delivery_retention {
        while store::deliveries::delete_finished(pool, now - retention, DELETE_STEP).await? > 0 {}
        while store::mails::delete_finished(pool, now - retention, DELETE_STEP).await? > 0 {}
    }
    if let Some(retention) = app.settings.store_event_retention {
        while store::store_events::erase_old(pool, now - retention, DELETE_STEP).await? > 0 {}
    }
    store::staff::delete_expired(pool, now).await?;
    while store::idempotency_keys::delete_old(pool, now - RECEIPT_LIFE, DELETE_STEP).await? > 0 {}
    while store::usage_receipts::delete_old(pool, now - RECEIPT_LIFE, DELETE_STEP).await? > 0 {}
    Ok(())
}
