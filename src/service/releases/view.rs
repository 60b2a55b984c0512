//! A release as operators and their scripts see it, with who may download it.

use serde_json::{Map, Value, json};

use crate::domain::product::Downloads;
use crate::domain::release::{Channel, Release, StoredFile};
use crate::domain::time::Time;
use crate::formats::updatepulse::record;
use crate::service::runtime::catalog_cache::Catalog;

#[derive(Clone, serde::Serialize, utoipa::ToSchema)]
#[schema(as = Release)]
pub struct ReleaseView {
    pub id: i64,
    pub product: String,
    pub version: String,
    pub channel: Channel,
    #[schema(value_type = String, format = DateTime)]
    pub released_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub yanked_at: Option<Time>,
    /// Where it is hosted, unless Keystead stores its `file`.
    pub url: Option<String>,
    pub file: Option<StoredFile>,
    /// Who may download it: by the product's setting, or else by the package's header.
    pub downloads: Downloads,
    /// Says so, and why, when anyone can download it.
    pub notice: Option<&'static str>,
}

impl ReleaseView {
    pub fn new(catalog: &Catalog, release: &Release) -> Self {
        let (downloads, notice) = (downloads(catalog, release), public_notice(catalog, release));
        let Release { id, product, version, channel, released_at, yanked_at, url, file } = release.clone();
        Self { id, product, version, channel, released_at, yanked_at, url, file, downloads, notice }
    }
}

pub fn downloads(catalog: &Catalog, release: &Release) -> Downloads {
    if catalog.requires_license(release) { Downloads::Licensed } else { Downloads::Public }
}

/// What to tell an operator of a release that needs no license.
pub fn public_notice(catalog: &Catalog, release: &Release) -> Option<&'static str> {
    if release.yanked_at.is_some() || catalog.requires_license(release) {
        None
    } else if catalog.downloads_setting(&release.product).is_some() {
        Some("Anyone can download it, because the product's downloads are set to public.")
    } else {
        Some("Anyone can download it, because the package does not say that it requires a license.")
    }
}

/// The release in the words of the Package API.
pub fn package_record(catalog: &Catalog, release: &Release, metadata: &Map<String, Value>) -> Map<String, Value> {
    let mut record = record::package(release, metadata);
    record.insert("require_license".into(), if catalog.requires_license(release) { "1" } else { "" }.into());
    record.insert("downloads".into(), json!(downloads(catalog, release)));
    record.extend(public_notice(catalog, release).map(|notice| ("notice".to_owned(), notice.into())));
    record
}
