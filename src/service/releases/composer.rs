//! The plugins and themes that a license may install with Composer. It takes no seat: a build machine is not a site.

use super::downloads;
use crate::domain::event::Actor;
use crate::domain::product::ProductKind;
use crate::domain::release::{Channel, Release};
use crate::service::licensing::look_up::{self, Found, Presented};
use crate::service::{App, Entity, Error, Result};

/// The license of `key`, if it may have updates at all.
pub async fn open(app: &App, actor: &Actor, key: &str) -> Result<Found> {
    let found = look_up::presented(app, actor, Presented { key, product: None }).await?;
    app.amend_update_verdict(&found.license, found.license.ensure_usable(found.now))?;
    Ok(found)
}

/// Each release inside the license's update window, with its package's type.
pub fn entitled<'a>(app: &App, found: &'a Found) -> Vec<(&'a Release, ProductKind)> {
    let is_entitled = |release: &Release| downloads::entitlement(app, &found.license, release, found.now).is_ok();
    packages(found).filter(|(release, _)| is_entitled(release)).collect()
}

pub fn release<'a>(app: &App, found: &'a Found, product: &str, version: &str) -> Result<&'a Release> {
    let wanted = packages(found).find(|(release, _)| release.product == product && release.version == version);
    let (release, _) = wanted.ok_or(Error::NotFound(Entity::Release))?;
    downloads::entitlement(app, &found.license, release, found.now)?;
    Ok(release)
}

fn packages(Found { license, catalog, .. }: &Found) -> impl Iterator<Item = (&Release, ProductKind)> {
    let all = catalog.products.values().flat_map(|product| {
        let kind = |release: &Release| release.file.as_ref().map_or(product.kind, |file| file.kind);
        catalog.offered(&product.id, Channel::Beta).map(move |release| (release, kind(release)))
    });
    all.filter(|(release, kind)| *kind != ProductKind::Generic && catalog.opens(&license.product, release))
}
