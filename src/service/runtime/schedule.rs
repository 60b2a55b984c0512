//! Which node runs a recurring job. No verdict on a license ever waits for one.

use chrono::TimeDelta;

use crate::service::{App, Result};
use crate::store;
use crate::store::connection::with_timeout;

/// The names of jobs that no node needs to claim yet.
pub async fn not_due(app: &App) -> Result<Vec<String>> {
    Ok(with_timeout(store::schedules::not_due(&app.pool, app.now())).await?)
}

/// True on exactly one node each time the job is due.
pub async fn claim(app: &App, job: &str, every: TimeDelta) -> Result<bool> {
    let now = app.now();
    Ok(with_timeout(store::schedules::claim(&app.pool, job, now, now + every)).await?)
}
