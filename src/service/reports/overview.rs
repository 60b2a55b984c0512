//! The console's overview. It reads daily sums that a job keeps, so it costs the same at any size.

use chrono::TimeDelta;

use crate::domain::event::{EventFilter, EventKind};
use crate::domain::figures::{Figure, Totals, VersionShare, first_day};
use crate::domain::page::PageRequest;
use crate::domain::time::{Time, add_days, start_of_day};
use crate::service::{App, Result};
use crate::store::figures::{self, Progress};
use crate::store::{connection, events, mails, orders};

pub const MAX_DAYS: u32 = 90;
const VERSION_DAYS: u32 = 7;
/// How near an expiry must be to need attention.
pub const ENDING_DAYS: u32 = 14;
/// Counts of what needs attention stop here.
pub const COUNT_CAP: i64 = 1000;
/// Up to this many licenses are counted on the spot, so that a new one shows at once.
const FEW_LICENSES: i64 = 20_000;
/// With more licenses than this, an installation is past its first steps.
const FIRST_LICENSES: i64 = 5;
/// A row is dated a little before it commits, so the newest are left for the next run.
const SETTLING: TimeDelta = TimeDelta::seconds(10);

pub struct Overview {
    /// Absent until the job has run.
    pub counted_at: Option<Time>,
    /// There are at most a few licenses, and none was ever activated.
    pub is_new: bool,
    pub totals: Totals,
    /// For the days asked for, and as many before them.
    pub figures: Vec<Figure>,
    pub versions: Vec<VersionShare>,
    pub ending: i64,
    pub failing_webhooks: Vec<i64>,
    /// Orders that wait, and stores' events that had no effect.
    pub waiting_orders: i64,
    pub unsent_mail: i64,
}

pub async fn read(app: &App, days: u32) -> Result<Overview> {
    let (pool, now) = (&app.pool, app.now());
    let today = now.date_naive();
    let Progress { counted_at, running, seats, .. } = figures::progress(pool).await?;
    let licenses = figures::highest_license_id(pool).await?;
    let activations = EventFilter { kind: Some(EventKind::Activated.to_string()), ..EventFilter::default() };
    Ok(Overview {
        counted_at,
        is_new: licenses <= FIRST_LICENSES
            && events::list(pool, &activations, PageRequest::first(1)).await?.items.is_empty(),
        totals: if licenses <= FEW_LICENSES {
            figures::count_totals(pool, now).await?
        } else {
            Totals { running, seats }
        },
        figures: figures::since(pool, first_day(today, 2 * days)).await?,
        versions: figures::versions(pool, first_day(today, VERSION_DAYS), 5).await?,
        ending: figures::count_ending(pool, now, add_days(now, ENDING_DAYS), COUNT_CAP).await?,
        failing_webhooks: failing_webhooks(app).await?,
        waiting_orders: orders::count_needing_attention(pool, COUNT_CAP)
            .await
            .map(|(orders, events)| orders + events)?,
        unsent_mail: mails::count_in_trouble(pool, COUNT_CAP).await?,
    })
}

pub async fn open_transfers(app: &App) -> Result<i64> {
    Ok(figures::count_open_transfers(&app.pool, COUNT_CAP).await?)
}

pub async fn failing_webhooks(app: &App) -> Result<Vec<i64>> {
    Ok(figures::failing_webhooks(&app.pool).await?)
}

/// Adds what has happened since the last run to the daily sums.
pub async fn roll_up(app: &App) -> Result<()> {
    let mut transaction = connection::begin(&app.pool).await?;
    let conn = &mut *transaction;
    connection::advisory_lock(conn, "figures").await?;
    let before = figures::progress(&mut *conn).await?;
    let until = app.now() - SETTLING;
    if before.counted_at >= Some(until) {
        return Ok(());
    }
    let today = until.date_naive();
    let after = |days| before.counted_at.unwrap_or_default().max(start_of_day(first_day(today, days)));

    figures::add_check_ins(&mut *conn, after(2 * MAX_DAYS), until).await?;
    figures::add_versions(&mut *conn, after(VERSION_DAYS), until).await?;
    figures::delete_versions(&mut *conn, first_day(today, VERSION_DAYS)).await?;
    let last_event = figures::add_activations(conn, before.last_event, until).await?;
    let last_ledger_entry = figures::add_revenue(conn, before.last_ledger_entry, until).await?;
    let Totals { running, seats } = figures::count_totals(&mut *conn, until).await?;
    figures::save_progress(conn, &Progress { counted_at: Some(until), last_event, last_ledger_entry, running, seats })
        .await?;
    Ok(transaction.commit().await?)
}
