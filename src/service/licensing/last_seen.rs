//! When each seat was last heard from. No reply waits for it, so a crash or an overload can lose a sighting.

use crate::domain::seat::Seat;
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::{App, Result};
use crate::store;

pub struct SeenSeat {
    license_id: i64,
    seat: String,
}

pub fn note(app: &App, license_id: i64, seat: &Seat) {
    if seat.is_seen_anew(app.now()) {
        let (app, sighting) = (app.clone(), SeenSeat { license_id, seat: seat.name.clone() });
        tokio::spawn(async move { batch::submit(&app, sighting).await });
    }
}

impl Batched for SeenSeat {
    type Output = ();
    const NAME: &'static str = "last_seen";
    const LANES: usize = 1;

    async fn run(app: &App, lane: &mut Lane, sightings: &[Self]) -> Result<Vec<()>> {
        let (ids, names): (Vec<_>, Vec<_>) = sightings.iter().map(|seen| (seen.license_id, seen.seat.as_str())).unzip();
        store::licenses::seats::mark_seen(lane.connection(app).await?, &ids, &names, app.now()).await?;
        Ok(vec![(); sightings.len()])
    }
}
