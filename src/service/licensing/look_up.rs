//! The read path: one batched query for each license, never a cache.

use std::collections::HashMap;
use std::sync::Arc;

use crate::domain::event::Actor;
use crate::domain::license::{License, LicenseRef, fold_key};
use crate::domain::summary::Summary;
use crate::domain::text::{self, MAX_NAME};
use crate::domain::time::Time;
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::runtime::rate_limit;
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

/// A folded key.
pub struct Key(String);

impl Key {
    /// What no stored key could be is not sent to the database, where it might fail a whole batch.
    pub(in crate::service) fn fold(key: &str) -> Result<String> {
        text::check_free("key", key, MAX_NAME).map(|()| fold_key(key)).map_err(|_| Error::NO_LICENSE)
    }
}

impl Batched for Key {
    /// With the catalog's revision. Boxed, since it is moved many times on its way.
    type Output = Option<(Box<License>, i64)>;
    const NAME: &'static str = "look_up";

    async fn run(app: &App, lane: &mut Lane, requests: &[Self]) -> Result<Vec<Self::Output>> {
        let keys: Vec<&str> = requests.iter().map(|key| key.0.as_str()).collect();
        let (licenses, revision) = store::licenses::look_up(lane.connection(app).await?, &keys).await?;
        let answers = in_request_order(&keys, licenses.into_iter().map(Box::new).collect(), |license| &license.key);
        Ok(answers.map(|license| Some((license?, revision))).collect())
    }
}

/// A folded key whose summary is wanted.
pub struct SummaryKey(String);

impl Batched for SummaryKey {
    type Output = Option<Summary<'static>>;
    const NAME: &'static str = "summary";

    async fn run(app: &App, lane: &mut Lane, requests: &[Self]) -> Result<Vec<Self::Output>> {
        let keys: Vec<&str> = requests.iter().map(|key| key.0.as_str()).collect();
        let summaries = store::licenses::summaries(lane.connection(app).await?, &keys, app.now()).await?;
        Ok(in_request_order(&keys, summaries, |summary| &summary.key).collect())
    }
}

/// What was found for each of the folded keys, in their order.
fn in_request_order<T: Clone>(keys: &[&str], found: Vec<T>, key_of: fn(&T) -> &str) -> impl Iterator<Item = Option<T>> {
    let mut found: HashMap<String, T> = found.into_iter().map(|item| (fold_key(key_of(&item)), item)).collect();
    // Only a key that is asked for again later in the batch needs a copy.
    let take = move |(index, key): (usize, &&str)| {
        if keys[index + 1..].contains(key) { found.get(*key).cloned() } else { found.remove(*key) }
    };
    keys.iter().enumerate().map(take)
}

/// For a key's holder: a miss counts against their address.
pub async fn presented(app: &App, actor: &Actor, presented: Presented<'_>) -> Result<Found> {
    rate_limit::limited(app, actor.address, presented.key, async {
        let found = by_key(app, presented.key).await?;
        let is_theirs = presented.product.is_none_or(|product| product == found.license.product);
        if is_theirs { Ok(found) } else { Err(Error::NO_LICENSE) }
    })
    .await
}

/// The same for a holder who needs no more than the summary.
pub async fn summary(app: &App, actor: &Actor, key: &str) -> Result<Summary<'static>> {
    rate_limit::limited(app, actor.address, key, async {
        batch::submit(app, SummaryKey(Key::fold(key)?)).await?.ok_or(Error::NO_LICENSE)
    })
    .await
}

/// For operators.
pub async fn find(app: &App, wanted: LicenseRef<'_>) -> Result<Found> {
    match wanted {
        LicenseRef::Key(key) => by_key(app, key).await,
        LicenseRef::Id(id) => {
            let catalog = catalog_cache::current(app).await?;
            let license = store::licenses::by_ids(&app.pool, &[id]).await?.pop().ok_or(Error::NO_LICENSE)?;
            Ok(Found::new(license, catalog, app.now()))
        }
    }
}

async fn by_key(app: &App, key: &str) -> Result<Found> {
    let (license, revision) = batch::submit(app, Key(Key::fold(key)?)).await?.ok_or(Error::NO_LICENSE)?;
    let catalog = catalog_cache::at_revision(app, revision).await?;
    Ok(Found::new(*license, catalog, app.now()))
}

impl Found {
    pub(in crate::service) fn new(mut license: License, catalog: Arc<Catalog>, now: Time) -> Self {
        license.drop_lapsed_seats(now);
        Self { license, catalog, now }
    }
}
