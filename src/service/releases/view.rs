//! A release as operators and their scripts see it, with who may download it.

use serde_json::{Map, Value, json};

use crate::domain::product::Downloads;
use crate::domain::release::{Channel, Release, ReleaseFile, StoredFile};
use crate::domain::time::Time;
use crate::formats::updatepulse::record;
use crate::service::runtime::catalog_cache::Catalog;

#[derive(Clone, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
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
    /// Where it is hosted, unless Keystead stores its `files`.
    pub url: Option<String>,
    /// What its package says of itself. Null for an app.
    pub file: Option<StoredFile>,
    pub files: Vec<FileView>,
    /// The percentage of installs that are offered it.
    pub rollout: u8,
    /// In Markdown.
    pub notes: String,
    /// Who may download it: by the product's setting, or else by the package's header.
    pub downloads: Downloads,
    /// Says so, and why, when anyone can download it.
    pub notice: Option<String>,
}

#[derive(Clone, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[schema(as = ReleaseFile)]
pub struct FileView {
    pub id: i64,
    pub name: String,
    /// Like `macos-aarch64`. Null: any.
    pub platform: Option<String>,
    pub size: u64,
    /// In hex.
    pub sha256: String,
    /// The feed that lists it: `electron`, `tauri`, `sparkle` or `velopack`.
    pub updater: Option<String>,
    pub signature: Option<String>,
    /// Its object in a bucket. Null: it is in the database.
    pub location: Option<String>,
}

impl From<&ReleaseFile> for FileView {
    fn from(file: &ReleaseFile) -> Self {
        Self {
            id: file.id,
            name: file.name.clone(),
            platform: file.platform.map(|platform| platform.to_string()),
            size: file.size,
            sha256: file.digests.sha256.clone(),
            updater: file.role.updater().map(str::to_owned),
            signature: file.role.signature().map(str::to_owned),
            location: file.location.clone(),
        }
    }
}

impl ReleaseView {
    pub fn new(catalog: &Catalog, release: &Release) -> Self {
        let (downloads, notice) = (downloads(catalog, release), public_notice(catalog, release).map(str::to_owned));
        let (files, rollout) = (release.files.iter().map(FileView::from).collect(), release.rollout.percent());
        let Release { id, product, version, channel, released_at, yanked_at, url, file, notes, .. } = release.clone();
        Self {
            id,
            product,
            version,
            channel,
            released_at,
            yanked_at,
            url,
            file,
            files,
            rollout,
            notes,
            downloads,
            notice,
        }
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
