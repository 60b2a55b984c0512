//! Publishing and withdrawing releases.

use std::fs::File;
use std::sync::{Arc, PoisonError};

use serde_json::{Map, Value, json};

use super::files::{self, NO_PROGRESS, Progress};
use super::{composer, misread, view};
use crate::domain::event::{Actor, EventKind};
use crate::domain::product::{ProductDraft, ProductKind};
use crate::domain::release::{Channel, MAX_NOTES, Release, ReleaseFile, Role, Rollout, StoredFile};
use crate::domain::text::{self, Problem, make_storable};
use crate::domain::time::Time;
use crate::domain::webhook::Topic;
use crate::formats::packages::{self, Package, PackageError};
use crate::service::catalog::products;
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
use crate::store;

const UNKNOWN: Error = Error::NotFound(Entity::Release);

/// What a publisher says of a release. What is absent stays as the release has it, or takes its default.
#[derive(Default)]
pub struct Terms {
    pub channel: Option<Channel>,
    pub released_at: Option<Time>,
    pub rollout: Option<Rollout>,
    pub notes: Option<String>,
}

impl Terms {
    pub(super) fn apply(&self, release: &mut Release) -> Result<(), Problem> {
        if let Some(notes) = &self.notes {
            text::check_free("notes", notes, MAX_NOTES)?;
            release.notes = notes.replace("\r\n", "\n");
        }
        release.channel = self.channel.unwrap_or(release.channel);
        release.released_at = self.released_at.unwrap_or(release.released_at);
        release.rollout = self.rollout.unwrap_or(release.rollout);
        Ok(())
    }
}

/// Reads and checks a zip. With `slug`, one with another root folder, or none, is repacked under it.
pub async fn inspect(file: File, slug: Option<String>) -> Result<Package, PackageError> {
    let reading = tokio::task::spawn_blocking(move || packages::read(file, slug.as_deref()));
    reading.await.map_err(|error| PackageError::Io(std::io::Error::other(error)))?
}

/// Stores a package, creating its product if need be. A version that exists is replaced, and keeps
/// its date unless one is given, so that nobody loses a release that they were entitled to.
pub async fn publish(
    app: &App,
    actor: &Actor,
    package: Package,
    channel: Channel,
    released_at: Option<Time>,
) -> Result<Release> {
    let mut change = Change::begin(app, actor).await?;
    let release = publish_in(&mut change, package, channel, released_at).await?;
    change.commit().await?;
    files::try_sweep(app).await;
    Ok(release)
}

pub(in crate::service) async fn publish_in(
    change: &mut Change<'_>,
    package: Package,
    channel: Channel,
    released_at: Option<Time>,
) -> Result<Release> {
    let terms = Terms { channel: Some(channel), released_at, ..Terms::default() };
    publish_package(change, package, &terms, NO_PROGRESS).await
}

pub(super) async fn publish_package(
    change: &mut Change<'_>,
    package: Package,
    terms: &Terms,
    progress: Progress<'_>,
) -> Result<Release> {
    let existing = lock(change, &package.slug).await?;
    // As a package it would take the type of its zip, and perhaps be free.
    if change.catalog.kind_of(&package.slug) == ProductKind::App {
        let fault =
            format_args!("is a package, but {} is an app; name the product to publish it as a file", package.slug);
        return Err(Problem::new("file", fault).into());
    }
    let misread = misread::in_the_way(change, &existing, &package).await?;
    let staying = existing.iter().filter(|release| release.version != package.version && !misread.contains(release));
    ensure_one_kind(staying, package.kind)?;
    save_product(change, &package, &misread).await?;
    for mut release in misread {
        release.yanked_at = Some(change.now);
        store::releases::update(change.conn(), &release).await?;
        finish(change, EventKind::ReleaseYanked, release).await?;
    }

    let file = StoredFile {
        name: package.name,
        kind: package.kind,
        requires_license: package.requires_license,
        licensed_with: package.licensed_with,
        size: package.size,
        digests: serde_json::from_value(json!(package.digests)).map_err(Error::internal)?,
        published_at: change.now,
    };
    let former = existing.into_iter().find(|release| release.version == package.version);
    let zip = ReleaseFile {
        id: 0,
        name: format!("{}.zip", package.slug),
        platform: None,
        size: package.size,
        digests: (&package.digests).into(),
        role: Role::Download,
        location: None,
    };
    let (product, version) = (package.slug, package.version);
    let mut release = Release { product, version, file: Some(file), ..successor(former.as_ref(), change.now) };
    terms.apply(&mut release)?;
    let sha256 = |release: &Release| release.file.as_ref().map(|file| file.digest("sha256").to_owned());
    match former {
        Some(former) if sha256(&former) == sha256(&release) => {
            (release.id, release.files) = (former.id, former.files.clone());
            if let (Some(file), Some(stored)) = (&mut release.file, &former.file) {
                file.published_at = stored.published_at;
            }
            // The same bytes may have been read wrongly before.
            let stored = store::releases::metadata(change.conn(), former.id).await?;
            if release == former && stored.as_ref() == Some(&package.metadata) {
                return Ok(release);
            }
            store::releases::update(change.conn(), &release).await?;
            store::releases::describe(change.conn(), &release, &package.metadata).await?;
        }
        former => {
            match former {
                Some(former) if composer::may_be_locked(&former) => {
                    store::releases::mark_replaced(change.conn(), former.id).await?
                }
                Some(former) => store::releases::delete(change.conn(), former.id).await?,
                None => {}
            }
            release.id = store::releases::insert(change.conn(), &release, Some(&package.metadata)).await?;
            files::add(change, &mut release, zip, package.file, progress).await?;
        }
    }
    finish(change, EventKind::ReleasePublished, release).await
}

/// What a version keeps when it is published again. A second publish must not end a rollout that is under way.
fn successor(former: Option<&Release>, now: Time) -> Release {
    let (released_at, rollout, notes) = former.map_or((now, Rollout::FULL, String::new()), |former| {
        (former.released_at, former.rollout, former.notes.clone())
    });
    Release { released_at, rollout, notes, ..Release::default() }
}

/// A product's licenses take its type, so a stray zip of another type would end every site's updates.
fn ensure_one_kind<'a>(others: impl Iterator<Item = &'a Release>, kind: ProductKind) -> Result<(), Problem> {
    let mut bound = others.filter_map(|release| Some((release, release.binding_kind()?)));
    let Some((Release { product, version, .. }, other)) = bound.find(|(_, other)| *other != kind) else {
        return Ok(());
    };
    let advice = format_args!("if the {other} was a mistake, yank its releases first");
    Err(Problem::new("file", format_args!("is a {kind}, but {product} {version} is a {other}; {advice}")))
}

/// The product takes the package's type. It takes its name only if it is new, or was named after a misread release.
async fn save_product(change: &mut Change<'_>, package: &Package, misread: &[Release]) -> Result<()> {
    let name = Some(make_storable(&package.name, 255));
    let draft = ProductDraft { id: package.slug.clone(), name, kind: Some(package.kind), ..ProductDraft::default() };
    if !products::insert(change, &draft).await? {
        let stored = change.catalog.products.get(&draft.id).map(|product| &product.name);
        let is_misnamed = misread.iter().flat_map(|release| &release.file).any(|file| Some(&file.name) == stored);
        let draft = ProductDraft { name: draft.name.filter(|_| is_misnamed), ..draft };
        store::products::update(change.conn(), &draft).await?;
    }
    Ok(())
}

/// A release that is hosted elsewhere.
pub struct Link {
    pub product: String,
    pub version: String,
    pub channel: Channel,
    /// Absent: now.
    pub released_at: Option<Time>,
    pub url: String,
}

/// Adding a version again corrects its date, channel or URL.
pub async fn add(app: &App, actor: &Actor, link: Link) -> Result<Release> {
    let mut change = Change::begin(app, actor).await?;
    let release = add_in(&mut change, link).await?;
    change.commit().await?;
    Ok(release)
}

pub(in crate::service) async fn add_in(change: &mut Change<'_>, link: Link) -> Result<Release> {
    text::check_name("version", &link.version)?;
    text::check_url("url", &link.url)?;
    let existing = lock(change, &link.product).await?;
    change.catalog.product(&link.product)?;
    let former = existing.into_iter().find(|release| release.version == link.version);
    let mut release = Release {
        id: former.as_ref().map_or(0, |former| former.id),
        product: link.product,
        version: link.version,
        channel: link.channel,
        url: Some(link.url),
        ..successor(former.as_ref(), change.now)
    };
    release.released_at = link.released_at.unwrap_or(release.released_at);
    match former {
        Some(former) if former == release => return Ok(release),
        Some(former) if !former.files.is_empty() => {
            return Err(Error::Conflict(format!("version {} is already published as a file", former.version)));
        }
        _ => store::releases::delete(change.conn(), release.id).await?,
    }
    release.id = store::releases::insert(change.conn(), &release, None).await?;
    finish(change, EventKind::ReleasePublished, release).await
}

/// A yanked release is kept, but not offered. Only a link in Composer's lock file still gets it.
pub async fn set_yanked(app: &App, actor: &Actor, product: &str, version: &str, yanked: bool) -> Result<Release> {
    let mut change = Change::begin(app, actor).await?;
    let existing = lock(&mut change, product).await?;
    let mut release = existing.iter().find(|release| release.version == version).cloned().ok_or(UNKNOWN)?;
    if release.yanked_at.is_some() == yanked {
        return Ok(release);
    }
    release.yanked_at = yanked.then_some(change.now);
    if let Some(kind) = release.binding_kind() {
        ensure_one_kind(existing.iter(), kind)?;
        let draft = ProductDraft { id: release.product.clone(), kind: Some(kind), ..ProductDraft::default() };
        store::products::update(change.conn(), &draft).await?;
    }
    store::releases::update(change.conn(), &release).await?;
    let kind = if yanked { EventKind::ReleaseYanked } else { EventKind::ReleaseRestored };
    let release = finish(&mut change, kind, release).await?;
    change.commit().await?;
    Ok(release)
}

/// Deletes every release of a product. The product and its licenses stay.
pub async fn delete_all(app: &App, actor: &Actor, product: &str) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    let existing = lock(&mut change, product).await?;
    let latest =
        existing.iter().find(|release| release.is_offered_on(Channel::Stable)).or(existing.first()).ok_or(UNKNOWN)?;
    announce(&mut change, EventKind::PackageDeleted, Topic::PackageDeleted, latest).await?;
    store::releases::delete_of_product(change.conn(), product).await?;
    change.commit().await?;
    files::try_sweep(app).await;
    Ok(())
}

/// Records a download through the Package API.
pub async fn note_download(app: &App, actor: &Actor, release: &Release) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    announce(&mut change, EventKind::PackageDownloaded, Topic::PackageDownloaded, release).await?;
    change.commit().await
}

/// What the package says of itself; empty for a release that is hosted elsewhere.
pub async fn metadata(app: &App, catalog: &Catalog, release: &Release) -> Result<Arc<Map<String, Value>>> {
    if let Some(known) = catalog.releases.metadata.read().unwrap_or_else(PoisonError::into_inner).get(&release.id) {
        return Ok(known.clone());
    }
    let metadata = Arc::new(store::releases::metadata(&app.pool, release.id).await?.ok_or(UNKNOWN)?);
    catalog.releases.metadata.write().unwrap_or_else(PoisonError::into_inner).insert(release.id, metadata.clone());
    Ok(metadata)
}

/// The release in the words of the Package API.
pub async fn as_package(app: &App, catalog: &Catalog, release: &Release) -> Result<Map<String, Value>> {
    Ok(view::package_record(catalog, release, &*metadata(app, catalog, release).await?))
}

/// Gives the change a product's releases to itself; they come highest version first.
pub(super) async fn lock(change: &mut Change<'_>, product: &str) -> Result<Vec<Release>> {
    text::check_name("product", product)?;
    let mut existing = store::releases::lock(change.conn(), product).await?;
    Release::sort_newest_first(&mut existing, change.catalog.kind_of(product));
    Ok(existing)
}

pub(super) async fn finish(change: &mut Change<'_>, kind: EventKind, release: Release) -> Result<Release> {
    announce(change, kind, Topic::PackageUpdated, &release).await?;
    Ok(release)
}

async fn announce(change: &mut Change<'_>, kind: EventKind, topic: Topic, release: &Release) -> Result<()> {
    let metadata = store::releases::metadata(change.conn(), release.id).await?.unwrap_or_default();
    change.audit(kind, &release.product, json!({ "version": release.version, "channel": release.channel }));
    let catalog = change.catalog.clone();
    change.announce(topic, || {
        let mut content = view::package_record(&catalog, release, &metadata);
        content.insert("channel".into(), json!(release.channel));
        content.insert("yanked".into(), json!(release.yanked_at.is_some()));
        let verb = kind.as_str().rsplit('_').next().unwrap_or_default();
        (format!("Package {} {} was {verb}.", release.product, release.version), content.into())
    });
    Ok(())
}
