//! When each seat was last heard from. Sightings wait in memory and are stored together, so no reply pays for one.
//! A stop, an outage or an overload can lose some; the seat's next request makes up for it.

use std::collections::HashMap;
use std::sync::{MutexGuard, PoisonError};

use crate::domain::seat::Seat;
use crate::domain::time::Time;
use crate::service::{App, Result};
use crate::store;

const MAX_WAITING: usize = 50_000;
/// Once a second, this is enough for 1.8 million seats an hour, and a burst takes little from the requests.
const STORED_AT_ONCE: usize = 500;

fn waiting(app: &App) -> MutexGuard<'_, HashMap<(i64, String), Time>> {
    app.sightings.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn note(app: &App, license_id: i64, seat: &Seat) {
    let now = app.now();
    if seat.is_seen_anew(now) {
        let mut waiting = waiting(app);
        if waiting.len() < MAX_WAITING {
            waiting.insert((license_id, seat.name.clone()), now);
        }
    }
}

/// In no order, so that few share a page. A page has room for only a few new row versions, and a row that moves to
/// another is added to every index again.
pub async fn store_some(app: &App) -> Result<()> {
    let sightings: Vec<_> = {
        let mut waiting = waiting(app);
        let taken = waiting.extract_if(|_, _| true).take(STORED_AT_ONCE).collect();
        if waiting.is_empty() {
            waiting.shrink_to_fit();
        }
        taken
    };
    if !sightings.is_empty() {
        let mut transaction = store::connection::begin(&app.pool).await?;
        store::licenses::seats::mark_seen(&mut *transaction, &sightings).await?;
        transaction.commit().await?;
    }
    Ok(())
}
