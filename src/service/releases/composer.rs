//! The plugins and themes that a license may install with Composer. It takes no seat: a build machine is not a site.

use super::downloads;
use crate::domain::event::Actor;
use crate::domain::product::ProductKind;
use crate::domain::release::{Channel, Install, Release};
use crate::service::licensing::look_up::{self, Found, Presented};
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::{App, Entity, Error, Result};

const UNKNOWN: Error = Error::NotFound(Entity::Release);

/// The license of `key`, if it may have updates at all.
pub async fn open(app: &App, actor: &Actor, key: &str) -> Result<Found> {
    let found = look_up::presented(app, actor, Presented { key, product: None }).await?;
    app.amend_update_verdict(&found.license, found.license.ensure_usable(found.now))?;
    Ok(found)
}

/// Each release inside the license's update window whose rollout has reached it, with its package's type.
pub fn entitled<'a>(app: &App, found: &'a Found) -> Vec<(&'a Release, ProductKind)> {
    let is_entitled = |release: &Release| downloads::entitlement(app, &found.license, release, found.now).is_ok();
    packages(found).filter(|(release, _)| is_entitled(release)).collect()
}

/// Keystead never sees the download of a release that is hosted elsewhere, so telling its address counts as one.
pub async fn note_listed(app: &App, actor: &Actor, found: &Found, release: &Release) -> Result<()> {
    if release.file.is_some() { Ok(()) } else { downloads::start_trial(app, actor, &found.license).await }
}

/// Whether Composer may have written a link to its file into a lock file.
pub(super) fn may_be_locked(release: &Release) -> bool {
    release.file.as_ref().is_some_and(|file| file.kind.is_for_wordpress())
}

/// The SHA-1 by which a link names this file. A link without one means the first file of its version.
pub fn pin<'a>(catalog: &'a Catalog, release: &'a Release) -> Option<&'a str> {
    let first = catalog.publishes_of(release).next().and_then(sha1);
    sha1(release).filter(|own| Some(*own) != first)
}

/// The file behind a link. A lock file checks its bytes, so it stays the same after a yank or a second publish.
pub async fn download<'a>(
    app: &App,
    actor: &Actor,
    Found { license, catalog, now }: &'a Found,
    (product, version): (&str, &str),
    pin: Option<&str>,
) -> Result<&'a Release> {
    let current = catalog.releases(product).iter().find(|release| release.version == version);
    let current = current.filter(|release| catalog.opens(&license.product, release)).ok_or(UNKNOWN)?;
    let mut files = catalog.publishes_of(current).filter(|release| may_be_locked(release));
    let linked = files.find(|release| pin.is_none() || sha1(release) == pin).ok_or(UNKNOWN)?;
    // A second publish may have moved the date either way.
    let entitlement = |release| downloads::entitlement(app, license, release, *now);
    entitlement(linked).or_else(|_| entitlement(current))?;
    downloads::start_trial(app, actor, license).await?;
    Ok(linked)
}

fn sha1(release: &Release) -> Option<&str> {
    release.file.as_ref().map(|file| file.digest("sha1"))
}

fn packages(Found { license, catalog, .. }: &Found) -> impl Iterator<Item = (&Release, ProductKind)> {
    let all = catalog.products.values().flat_map(|product| {
        let kind = |release: &Release| release.file.as_ref().map_or(product.kind, |file| file.kind);
        let offered = catalog.offered_to(&product.id, Channel::Beta, Install::License(license.id));
        offered.map(move |release| (release, kind(release)))
    });
    all.filter(|(release, kind)| kind.is_for_wordpress() && catalog.opens(&license.product, release))
}
