//! The read path: one batched query for each license, never a cache.

use std::sync::Arc;

use super::seat_lists;
use crate::domain::event::Actor;
use crate::domain::key;
use crate::domain::license::{License, LicenseRef, fold_key};
use crate::domain::seat::SeatQuery;
use crate::domain::text::{self, MAX_NAME};
use crate::domain::time::Time;
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::runtime::rate_limit::Guess;
use crate::service::{App, Error, Result};
use crate::store;

/// A key as its holder shows it. A key of another product is as unknown as a wrong one.
#[derive(Clone, Copy)]
pub struct Presented<'a> {
    pub key: &'a str,
    pub product: Option<&'a str>,
}

/// A license, and the world as it was when it was read.
pub struct Found {
    pub license: License,
    pub catalog: Arc<Catalog>,
    pub now: Time,
}

pub struct Request {
    folded_key: String,
    seats: SeatQuery,
}

impl Batched for Request {
    /// With the catalog's revision. Boxed, since it is moved many times on its way.
    type Output = Option<(Box<License>, i64)>;
    const NAME: &'static str = "look_up";

    async fn run(app: &App, lane: &mut Lane, requests: &[Self]) -> Result<Vec<Self::Output>> {
        let wanted: Vec<_> = requests.iter().map(|request| (request.folded_key.as_str(), &request.seats)).collect();
        let (licenses, revision) = store::licenses::look_up(lane.connection(app).await?, &wanted, app.now()).await?;
        Ok(licenses.into_iter().map(|license| Some((Box::new(license?), revision))).collect())
    }
}

/// The folded keys to try for a key as it was sent. What no stored key could be is not sent to the database.
pub(super) fn folded_spellings(key: &str) -> impl Iterator<Item = String> {
    key::spellings(key).filter(|key| text::check_free("key", key, MAX_NAME).is_ok()).map(fold_key)
}

/// For a key's holder: a miss counts against their address. Of its seats, only the counts are read.
pub async fn presented(app: &App, actor: &Actor, presented: Presented<'_>) -> Result<Found> {
    presented_with(app, actor, presented, SeatQuery::COUNTS).await
}

pub async fn presented_with(app: &App, actor: &Actor, presented: Presented<'_>, seats: SeatQuery) -> Result<Found> {
    let guess = Guess::admit(app, actor.address, key::trim(presented.key))?;
    let found = find_with(app, LicenseRef::Key(presented.key), seats).await.and_then(|found| {
        let is_theirs = presented.product.is_none_or(|product| product == found.license.product);
        if is_theirs { Ok(found) } else { Err(Error::NO_LICENSE) }
    });
    guess.settle(app, found)
}

/// For operators, with every seat.
pub async fn find(app: &App, wanted: LicenseRef<'_>) -> Result<Found> {
    let found = find_with(app, wanted, SeatQuery::SHORT_LIST).await?;
    Ok(Found { license: seat_lists::with_all(app, found.license).await?, ..found })
}

pub async fn find_with(app: &App, wanted: LicenseRef<'_>, seats: SeatQuery) -> Result<Found> {
    // A hook is shown the whole license.
    let seats = if app.hooks.is_some() { SeatQuery::SHORT_LIST } else { seats };
    // What is rare is boxed, since every request's future is allocated and copied at its full size.
    let (mut license, catalog) = match wanted {
        LicenseRef::Key(key) => {
            let (license, revision) = by_key(app, key, seats).await?;
            (license, catalog_cache::at_revision(app, revision).await?)
        }
        LicenseRef::Id(id) => Box::pin(by_id(app, id, seats)).await?,
    };
    if app.hooks.is_some() {
        license = Box::pin(async { seat_lists::with_all(app, *license).await.map(Box::new) }).await?;
    }
    Ok(Found::new(*license, catalog, app.now()))
}

async fn by_id(app: &App, id: i64, seats: SeatQuery) -> Result<(Box<License>, Arc<Catalog>)> {
    let catalog = catalog_cache::current(app).await?;
    let mut found = store::licenses::by_ids(&app.pool, &[id], &seats, app.now()).await?;
    Ok((Box::new(found.pop().ok_or(Error::NO_LICENSE)?), catalog))
}

async fn by_key(app: &App, key: &str, seats: SeatQuery) -> Result<(Box<License>, i64)> {
    for folded_key in folded_spellings(key) {
        if let Some(found) = batch::submit(app, Request { folded_key, seats: seats.clone() }).await? {
            return Ok(found);
        }
    }
    Err(Error::NO_LICENSE)
}

impl Found {
    pub(in crate::service) fn new(mut license: License, catalog: Arc<Catalog>, now: Time) -> Self {
        license.drop_lapsed_seats(now);
        Self { license, catalog, now }
    }
}
