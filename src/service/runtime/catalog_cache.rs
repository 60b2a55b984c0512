//! The small tables, kept in memory. Every request compares the copy's revision with the
//! database's, so a change shows on every node's next request.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use serde_json::{Map, Value};

use super::batch::{self, Batched, Lane};
use super::keyring::{self, Keyring};
use super::secrets;
use crate::domain::api_key::ApiKey;
use crate::domain::plan::Plan;
use crate::domain::product::{Downloads, Product};
use crate::domain::release::{Channel, Release, StoredFile};
use crate::domain::webhook::Webhook;
use crate::service::{App, Entity, Error, Result};
use crate::store::{self, connection};

pub struct Catalog {
    pub products: BTreeMap<String, Product>,
    pub plans: BTreeMap<String, Plan>,
    pub api_keys: BTreeMap<String, ApiKey>,
    pub webhooks: Vec<Webhook>,
    pub keyring: Keyring,
    /// By product, highest version first.
    releases: HashMap<String, Vec<Release>>,
    /// Files that a second publish of their version replaced, oldest first.
    replaced: Vec<Release>,
    /// By release, as far as it has been asked for.
    pub(in crate::service) metadata: RwLock<HashMap<i64, Arc<Map<String, Value>>>>,
    /// The same, as the JSON that the Update API sends.
    pub(in crate::service) descriptions: RwLock<HashMap<i64, Arc<str>>>,
    revision: i64,
    load_number: u64,
}

impl Catalog {
    pub fn product(&self, id: &str) -> Result<&Product> {
        self.products.get(id).ok_or(Error::NotFound(Entity::Product))
    }

    pub fn plan(&self, id: &str) -> Result<&Plan> {
        self.plans.get(id).ok_or(Error::NotFound(Entity::Plan))
    }

    /// Highest version first, yanked ones included.
    pub fn releases(&self, product: &str) -> &[Release] {
        self.releases.get(product).map_or(&[], Vec::as_slice)
    }

    /// What a caller on `channel` may be offered; the first is the latest.
    pub fn offered(&self, product: &str, channel: Channel) -> impl Iterator<Item = &Release> + use<'_> {
        self.releases(product).iter().filter(move |release| release.is_offered_on(channel))
    }

    /// A product's latest stored file: a stable one if there is any.
    pub fn package(&self, product: &str) -> Option<&Release> {
        self.offered(product, Channel::Stable)
            .chain(self.offered(product, Channel::Beta))
            .find(|release| release.file.is_some())
    }

    /// The release whose package speaks for this one. One that is hosted elsewhere borrows the highest stored one's.
    pub fn described_by<'a>(&'a self, release: &'a Release) -> Option<(&'a Release, &'a StoredFile)> {
        let mut candidates = [release].into_iter().chain(self.offered(&release.product, release.channel));
        candidates.find_map(|release| Some((release, release.file.as_ref()?)))
    }

    /// False if anyone may download it. The product's setting outranks the package's header.
    pub fn requires_license(&self, release: &Release) -> bool {
        match self.downloads_setting(&release.product) {
            Some(setting) => setting == Downloads::Licensed,
            None => self.described_by(release).is_none_or(|(_, file)| file.requires_license),
        }
    }

    pub fn downloads_setting(&self, product: &str) -> Option<Downloads> {
        self.products.get(product)?.downloads
    }

    /// What has been published as this release's version, oldest first and ending with the release itself.
    pub fn publishes_of<'a>(&'a self, release: &'a Release) -> impl Iterator<Item = &'a Release> {
        let is_same = |earlier: &&Release| earlier.product == release.product && earlier.version == release.version;
        self.replaced.iter().filter(is_same).chain([release])
    }

    /// The product whose licenses open an add-on too.
    pub fn licensed_with<'a>(&'a self, release: &'a Release) -> Option<&'a str> {
        self.described_by(release)?.1.licensed_with.as_deref()
    }

    /// Whether a license for `product` can open the release.
    pub fn opens(&self, product: &str, release: &Release) -> bool {
        release.product == product || self.licensed_with(release) == Some(product)
    }

    pub fn release(&self, id: i64) -> Result<&Release> {
        self.releases.values().flatten().find(|release| release.id == id).ok_or(Error::NotFound(Entity::Release))
    }
}

#[derive(Default)]
pub struct Cache {
    current: RwLock<Option<Arc<Catalog>>>,
    loads_begun: AtomicU64,
    loading: tokio::sync::Mutex<()>,
}

impl Cache {
    fn get(&self, is_fresh: impl Fn(&Catalog) -> bool) -> Option<Arc<Catalog>> {
        self.current
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .as_ref()
            .filter(|catalog| is_fresh(catalog))
            .cloned()
    }
}

pub struct Revision;

impl Batched for Revision {
    type Output = i64;
    const NAME: &'static str = "catalog";
    /// One query answers any number.
    const LANES: usize = 1;

    async fn run(app: &App, lane: &mut Lane, requests: &[Self]) -> Result<Vec<i64>> {
        Ok(vec![store::instance::catalog_revision(lane.connection(app).await?).await?; requests.len()])
    }
}

/// The catalog as it is now. Never call it while holding a connection: it may need one.
pub async fn current(app: &App) -> Result<Arc<Catalog>> {
    at_revision(app, batch::submit(app, Revision).await?).await
}

/// Possibly out of date: good for choosing which query to make, never for an answer.
pub(in crate::service) fn last_seen(app: &App) -> Option<Arc<Catalog>> {
    app.catalog.get(|_| true)
}

/// The catalog at `revision`, which the caller has just read, or later.
pub(in crate::service) async fn at_revision(app: &App, revision: i64) -> Result<Arc<Catalog>> {
    let cache = &app.catalog;
    if let Some(catalog) = cache.get(|catalog| catalog.revision == revision) {
        return Ok(catalog);
    }
    let loads_before = cache.loads_begun.load(Ordering::SeqCst);
    let _turn = cache.loading.lock().await;
    if let Some(catalog) = cache.get(|catalog| catalog.revision == revision || catalog.load_number > loads_before) {
        return Ok(catalog);
    }
    let catalog = Arc::new(Box::pin(load(app, cache.loads_begun.fetch_add(1, Ordering::SeqCst) + 1)).await?);
    *cache.current.write().unwrap_or_else(PoisonError::into_inner) = Some(catalog.clone());
    Ok(catalog)
}

async fn load(app: &App, load_number: u64) -> Result<Catalog> {
    let mut snapshot = connection::begin_snapshot(&app.pool).await?;
    let revision = store::instance::catalog_revision(&mut *snapshot).await?;
    let products = store::products::all(&mut *snapshot).await?;
    let plans = store::products::all_plans(&mut *snapshot).await?;
    let keys = store::api_keys::all(&mut *snapshot).await?;
    let endpoints = store::webhooks::all(&mut *snapshot).await?;
    let signing = store::signing_keys::all(&mut *snapshot).await?;
    let mut all_releases = store::releases::all(&mut *snapshot).await?;
    let replaced = store::releases::all_replaced(&mut *snapshot).await?;
    snapshot.commit().await?;

    all_releases.sort_by(Release::newest_first);
    let mut releases = HashMap::<_, Vec<_>>::new();
    all_releases.into_iter().for_each(|release| releases.entry(release.product.clone()).or_default().push(release));
    Ok(Catalog {
        products: products.into_iter().map(|product| (product.id.clone(), product)).collect(),
        plans: plans.into_iter().map(|plan| (plan.id.clone(), plan)).collect(),
        api_keys: keys
            .into_iter()
            .map(|key| Ok((key.id.clone(), secrets::unseal_api_key(app, key)?)))
            .collect::<Result<_>>()?,
        webhooks: endpoints.into_iter().map(|webhook| secrets::unseal_webhook(app, webhook)).collect::<Result<_>>()?,
        keyring: keyring::unseal(app, signing)?,
        releases,
        replaced,
        metadata: RwLock::default(),
        descriptions: RwLock::default(),
        revision,
        load_number,
    })
}
