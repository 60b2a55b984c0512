//! Takes in a provider's events. Those that wait at the same moment share one transaction, which stores them and does
//! all that follows from them. An event for which that fails is stored alone, and a job takes it up.

use bytes::Bytes;

use super::{filing, fulfilment};
use crate::domain::event::Actor;
use crate::domain::store::Store;
use crate::formats::stores::{self, Reading};
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::runtime::catalog_cache;
use crate::service::{App, Error, Result};
use crate::store;
use crate::store::connection::with_timeout;
pub use crate::store::store_events::Arrival;

const CATCH_UP_STEP: i64 = 100;

/// Succeeds only once the event is committed. `signature` is the value of the provider's header.
pub async fn receive(app: &App, store: &Store, signature: Option<&str>, body: Bytes) -> Result<()> {
    let translator = stores::translator(store.provider);
    let is_good = |header| !store.secret.is_empty() && (translator.verify)(header, &body, &store.secret, app.now());
    if !signature.is_some_and(is_good) {
        return if (translator.is_ping)(&body) { Ok(()) } else { Err(Error::Denied) };
    }
    let arrival = Arrival { store: store.id.clone(), reading: stores::read(store, &body), body: Some(body) };
    match batch::submit(app, arrival.clone()).await {
        Ok(()) => Ok(()),
        Err(outage @ Error::Unavailable { contended: false, .. }) => Err(outage),
        // WooCommerce never sends an event twice, so a license that is locked must not turn one away.
        Err(_) => Ok(with_timeout(store::store_events::save(&app.pool, &[(&arrival, None)], true, app.now())).await?),
    }
}

impl Batched for Arrival {
    type Output = ();
    const NAME: &'static str = "store_event";
    /// A second lane would only wait for the lock on orders.
    const LANES: usize = 1;
    const USES_LANE_CONNECTION: bool = false;

    async fn run(app: &App, _: &mut Lane, arrivals: &[Self]) -> Result<Vec<()>> {
        settle(app, arrivals, &[]).await.map(|()| vec![(); arrivals.len()])
    }
}

/// Works out the orders that `arrivals` concern, and the `stale` ones.
async fn settle(app: &App, arrivals: &[Arrival], stale: &[i64]) -> Result<()> {
    let mut change = super::begin(app, &Actor::SYSTEM).await?;
    let files = filing::file(&mut change, arrivals, stale).await?;
    if !files.is_empty() {
        Box::pin(fulfilment::fulfil(&mut change, files)).await?;
    }
    change.commit().await
}

/// Acts on pending events, and on orders whose prices may have been mapped since. Returns whether it found any.
pub async fn catch_up(app: &App) -> Result<bool> {
    let catalog = catalog_cache::current(app).await?;
    if catalog.stores.is_empty() {
        return Ok(false);
    }
    let pending = with_timeout(store::store_events::pending(&app.pool, CATCH_UP_STEP)).await?;
    let mut has_moved = false;
    for (id, mut arrival) in pending {
        if let Some(body) = &arrival.body {
            let reading = stores::read(catalog.store(&arrival.store)?, body);
            // Reading it again never takes back what it has already told.
            if arrival.reading.facts.is_empty() || !reading.facts.is_empty() {
                arrival.reading = Reading { digest: arrival.reading.digest, ..reading };
            }
        }
        match with_timeout(settle(app, &[arrival], &[])).await {
            Ok(()) => has_moved = true,
            Err(Error::Unavailable { contended: true, .. }) => {}
            Err(outage @ Error::Unavailable { .. }) => return Err(outage),
            Err(error) => {
                store::store_events::set_status(
                    &app.pool,
                    id,
                    false,
                    Some(&format!("It could not be applied: {error}.")),
                )
                .await?
            }
        }
    }
    let revisions: Vec<_> =
        catalog.stores.values().map(|store| (store.id.as_str(), catalog.mapping_revision(store))).collect();
    let stale = with_timeout(store::orders::mapped_before(&app.pool, &revisions, CATCH_UP_STEP)).await?;
    if stale.is_empty() {
        return Ok(has_moved);
    }
    if with_timeout(settle(app, &[], &stale)).await.is_ok() {
        return Ok(true);
    }
    // One at a time, so that an order at fault holds up no other.
    for id in stale {
        match with_timeout(settle(app, &[], &[id])).await {
            Ok(()) => has_moved = true,
            Err(outage @ Error::Unavailable { contended: false, .. }) => return Err(outage),
            Err(error) => tracing::warn!(order = id, "an order could not be worked out: {error}"),
        }
    }
    Ok(has_moved)
}
