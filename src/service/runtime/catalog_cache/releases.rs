//! The catalog's releases, and who may download each.

use std::collections::HashMap;
use std::sync::{Arc, RwLock};

use serde_json::{Map, Value};

use super::Catalog;
use crate::domain::product::Downloads;
use crate::domain::release::{Channel, Release, StoredFile};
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
}

impl Releases {
    pub(super) async fn load(snapshot: &mut Conn) -> Result<Self> {
        let mut all = store::releases::all(&mut *snapshot).await?;
        all.sort_by(Release::newest_first);
        let mut by_product = HashMap::<_, Vec<_>>::new();
        all.into_iter().for_each(|release| by_product.entry(release.product.clone()).or_default().push(release));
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
