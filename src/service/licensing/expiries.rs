//! Following up on licenses and leases that have ended. The end itself is decided by the clock, at each read.

use chrono::TimeDelta;
use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, State};
use crate::domain::seat::SeatQuery;
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store;
use crate::store::connection;
use crate::store::licenses::Selection;

/// Gives each license that has run out its event and webhook, once.
pub async fn announce(app: &App) -> Result<()> {
    loop {
        let mut change = Change::begin(app, &Actor::SYSTEM).await?;
        let now = change.now;
        let ids = store::licenses::claim_expired(change.conn(), now, 200).await?;
        if ids.is_empty() {
            return Ok(());
        }
        change.lock_all(&Selection { ids, ..Selection::default() }, &SeatQuery::SHORT_LIST).await?;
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

/// Every read subtracts the lapsed seats from a license's count, so they must not pile up.
pub async fn delete_lapsed_seats(app: &App) -> Result<()> {
    loop {
        let mut transaction = connection::begin(&app.pool).await?;
        let found_some = store::licenses::seats::delete_lapsed(&mut transaction, app.now(), store::DELETE_STEP).await?;
        transaction.commit().await?;
        if !found_some {
            return Ok(());
        }
    }
}
