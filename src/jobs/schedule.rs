//! Recurring jobs, each run by one node however many there are.

use std::convert::Infallible;
use std::time::Duration;

use chrono::TimeDelta;
use futures_util::future::BoxFuture;
use tokio::task::JoinSet;

use crate::service::access::tokens;
use crate::service::data::retention;
use crate::service::licensing::expiries;
use crate::service::notifications::mail::reminders;
use crate::service::releases::git_releases;
use crate::service::reports::overview;
use crate::service::runtime::schedule;
use crate::service::{App, Result};

/// A run can overlap a slow one before it, or be cut off, so each must be safe to repeat.
struct Job {
    name: &'static str,
    every: TimeDelta,
    run: fn(&App) -> BoxFuture<'_, Result<()>>,
}

const JOBS: &[Job] = &[
    Job { name: "expiries", every: TimeDelta::seconds(10), run: |app| Box::pin(expiries::announce(app)) },
    Job { name: "leases", every: TimeDelta::seconds(10), run: |app| Box::pin(expiries::delete_lapsed_seats(app)) },
    Job { name: "figures", every: TimeDelta::minutes(5), run: |app| Box::pin(overview::roll_up(app)) },
    Job {
        name: "tokens",
        every: TimeDelta::minutes(10),
        run: |app| Box::pin(async { tokens::delete_expired(app).await.map(drop) }),
    },
    Job { name: "git", every: TimeDelta::minutes(1), run: |app| Box::pin(git_releases::pull_due(app)) },
    Job { name: "reminders", every: TimeDelta::minutes(1), run: |app| Box::pin(reminders::queue_due(app)) },
    Job { name: "retention", every: TimeDelta::hours(1), run: |app| Box::pin(retention::prune(app)) },
];

pub async fn run(app: &App) -> Infallible {
    let mut running = JoinSet::new();
    loop {
        if let Err(error) = start_due_jobs(app, &mut running).await {
            tracing::debug!("cannot look for due jobs: {error}");
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
        while running.try_join_next().is_some() {}
    }
}

async fn start_due_jobs(app: &App, running: &mut JoinSet<()>) -> Result<()> {
    let not_due = schedule::not_due(app).await?;
    for job in JOBS {
        if !not_due.iter().any(|name| name == job.name) && schedule::claim(app, job.name, job.every).await? {
            let app = app.clone();
            running.spawn(async move {
                if let Err(error) = (job.run)(&app).await {
                    tracing::warn!(job = job.name, "a job failed: {error}");
                }
            });
        }
    }
    Ok(())
}
