//! Listing a license's seats. However many there are, it holds no lock and shares no batch with other requests.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError};

use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::domain::license::License;
use crate::domain::page::{Page, PageRequest};
use crate::domain::seat::{Seat, SeatCounts};
use crate::domain::text::make_storable;
use crate::service::{App, Result};
use crate::store;
pub use crate::store::licenses::seats::SeatFilter;

/// One license is listed by one request at a time, so that a burst on it takes one connection and one list's memory.
async fn take_turn(license_id: i64) -> OwnedMutexGuard<()> {
    static TURNS: std::sync::Mutex<BTreeMap<i64, Arc<Mutex<()>>>> = std::sync::Mutex::new(BTreeMap::new());
    let turn = {
        let mut turns = TURNS.lock().unwrap_or_else(PoisonError::into_inner);
        turns.retain(|_, turn| Arc::strong_count(turn) > 1);
        turns.entry(license_id).or_default().clone()
    };
    turn.lock_owned().await
}

/// Oldest first.
pub async fn all(app: &App, license_id: i64) -> Result<Vec<Seat>> {
    let _turn = take_turn(license_id).await;
    let (mut seats, now) = (store::licenses::seats::all(&app.pool, license_id).await?, app.now());
    seats.retain(|seat| !seat.has_lapsed(now));
    seats.sort_unstable_by_key(|seat| seat.position);
    Ok(seats)
}

/// For a reply that must list every seat. Never call it while holding a connection: it may need one.
pub async fn with_all(app: &App, license: License) -> Result<License> {
    if license.has_read_all_seats() {
        return Ok(license);
    }
    Ok(License { seats: Box::pin(all(app, license.id)).await?, unread_seats: SeatCounts::default(), ..license })
}

/// Oldest first.
pub async fn page(app: &App, license_id: i64, filter: SeatFilter<'_>, page: PageRequest) -> Result<Page<Seat>> {
    let search = filter.search.map(str::trim).filter(|text| !text.is_empty()).map(|text| make_storable(text, 500));
    let filter = SeatFilter { search: search.as_deref(), ..filter };
    let _turn = take_turn(license_id).await;
    Ok(store::licenses::seats::page(&app.pool, license_id, filter, page, app.now()).await?)
}
