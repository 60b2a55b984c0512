//! The catalog's releases, and who may download each.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use serde_json::{Map, Value};

use super::Catalog;
use crate::domain::product::{Downloads, ProductKind};
use crate::domain::release::{Channel, Install, Release, ReleaseFile, StoredFile};
use crate::formats::desktop::notes;
use crate::service::{Entity, Error, Result};
use crate::store::{self, Conn};

#[derive(Default)]
pub struct Releases {
    /// By product, highest version first.
    by_product: HashMap<String, Vec<Release>>,
    /// Files that a second publish of their version replaced, oldest first.
    replaced: Vec<Release>,
    /// By release, as far as it has been asked for.
    pub(in crate::service) metadata: RwLock<HashMap<i64, Arc<Map<String, Value>>>>,
    /// The same, as the JSON that the Update API sends.
    pub(in crate::service) descriptions: RwLock<HashMap<i64, Arc<str>>>,
    /// The same, as the JSON that EDD's `get_version` sends.
    pub(in crate::service) edd_descriptions: RwLock<HashMap<i64, Arc<str>>>,
    /// Their notes, likewise.
    notes_html: RwLock<HashMap<i64, Arc<str>>>,
}

impl Releases {
    pub(super) async fn load(snapshot: &mut Conn) -> Result<Self> {
        let mut by_product = HashMap::<_, Vec<_>>::new();
        for release in store::releases::all(snapshot).await? {
            by_product.entry(release.product.clone()).or_default().push(release);
        }
        for product in store::products::all(&mut *snapshot).await? {
            if let Some(releases) = by_product.get_mut(&product.id) {
                Release::sort_newest_first(releases, product.kind);
            }
        }
        Ok(Self { by_product, replaced: store::releases::all_replaced(snapshot).await?, ..Self::default() })
    }
}

impl Catalog {
    /// Highest version first, yanked ones included.
    pub fn releases(&self, product: &str) -> &[Release] {
        self.releases.by_product.get(product).map_or(&[], Vec::as_slice)
    }

    /// What a caller on `channel` may be offered; the first is the latest.
    pub fn offered(&self, product: &str, channel: Channel) -> impl Iterator<Item = &Release> + use<'_> {
        self.releases(product).iter().filter(move |release| release.is_offered_on(channel))
    }

    /// Those of them whose rollout has reached the install. Every way of updating starts here.
    pub fn offered_to<'a, 'i>(
        &'a self,
        product: &str,
        channel: Channel,
        install: Install<'i>,
    ) -> impl Iterator<Item = &'a Release> + use<'a, 'i> {
        self.offered(product, channel).filter(move |release| release.has_reached(install))
    }

    pub fn kind_of(&self, product: &str) -> ProductKind {
        self.products.get(product).map(|product| product.kind).unwrap_or_default()
    }

    /// Every stored file, those of yanked and replaced releases included.
    pub fn stored_files(&self) -> impl Iterator<Item = (&Release, &ReleaseFile)> {
        let releases = self.releases.by_product.values().flatten().chain(&self.releases.replaced);
        releases.flat_map(|release| release.files.iter().map(move |file| (release, file)))
    }

    /// Safe to put into a page. It is rendered once for each state of the catalog.
    pub fn notes_html(&self, release: &Release) -> Arc<str> {
        let cache = &self.releases.notes_html;
        if let Some(known) = cache.read().unwrap_or_else(PoisonError::into_inner).get(&release.id) {
            return known.clone();
        }
        let html: Arc<str> = if release.notes.is_empty() { "".into() } else { notes::to_html(&release.notes).into() };
        cache.write().unwrap_or_else(PoisonError::into_inner).insert(release.id, html.clone());
        html
    }

    /// A product's latest stored package: a stable one if there is any.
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

    /// Whether the vendor has said that anyone may download it, by any route.
    pub fn is_public(&self, product: &str) -> bool {
        self.downloads_setting(product) == Some(Downloads::Public)
    }

    pub fn downloads_setting(&self, product: &str) -> Option<Downloads> {
        self.products.get(product)?.downloads_setting()
    }

    /// What has been published as this release's version, oldest first and ending with the release itself.
    pub fn publishes_of<'a>(&'a self, release: &'a Release) -> impl Iterator<Item = &'a Release> {
        let is_same = |earlier: &&Release| earlier.product == release.product && earlier.version == release.version;
        self.releases.replaced.iter().filter(is_same).chain([release])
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
        self.releases
            .by_product
            .values()
            .flatten()
            .find(|release| release.id == id)
            .ok_or(Error::NotFound(Entity::Release))
    }
}
