//! Mail before an expiry that nothing will renew.

use super::keys;
use crate::domain::event::Actor;
use crate::domain::mail::MailKind;
use crate::domain::seat::SeatQuery;
use crate::service::runtime::catalog_cache;
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store::{self, connection};

const AT_ONCE: i64 = 500;

pub async fn queue_due(app: &App) -> Result<()> {
    if !app.sends_mail() {
        return Ok(());
    }
    for plan in catalog_cache::current(app).await?.plans.values() {
        let mut schedule = plan.terms.reminder_days.clone();
        // The nearest first, so that a license that is past two of them gets one.
        schedule.sort_unstable();
        for days in schedule {
            while queue_some(app, &plan.id, days as i32).await? {}
        }
    }
    Ok(())
}

/// Whether there may be more.
async fn queue_some(app: &App, plan: &str, days: i32) -> Result<bool> {
    let mut change = Change::begin(app, &Actor::SYSTEM).await?;
    let now = change.now;
    connection::advisory_lock(change.conn(), "reminders").await?;
    let ids = store::mails::to_remind(change.conn(), plan, days, now, AT_ONCE).await?;
    let licenses = store::licenses::by_ids(change.conn(), &ids, &SeatQuery::COUNTS, now).await?;
    store::mails::note_reminders(change.conn(), &licenses, days).await?;
    licenses.iter().for_each(|license| keys::queue(&mut change, MailKind::Reminder, license, &[]));
    change.commit().await?;
    Ok(ids.len() as i64 == AT_ONCE)
}
