//! The plugins and themes that a license may install with Composer. It takes no seat: a build machine is not a site.

use super::downloads;
use crate::domain::event::Actor;
use crate::domain::key;
use crate::domain::license::LicenseRef;
use crate::domain::product::ProductKind;
use crate::domain::release::{Channel, Install, Release};
use crate::domain::seat::SeatQuery;
use crate::domain::text::Problem;
use crate::service::licensing::look_up::{self, Found, Presented};
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::{App, Entity, Error, Result};

const MAX_KEYS: usize = 50;
const UNKNOWN: Error = Error::NotFound(Entity::Release);

/// The licenses in one password.
pub struct Licenses {
    /// For each of its keys, in order.
    keys: Vec<Result<Found>>,
}

/// A password is one key, or several with commas between them. At least one must be for a license that may have updates.
pub async fn open(app: &App, actor: &Actor, password: &str) -> Result<Licenses> {
    let mut keys = Vec::new();
    for key in keys_in(app, password).await? {
        match look_up::presented(app, actor, Presented { key, product: None }).await {
            Err(outage @ (Error::Unavailable { .. } | Error::Internal(_))) => return Err(outage),
            found => keys.push(found),
        }
    }
    let licenses = Licenses { keys };
    if licenses.usable(app).all(|license| license.is_err()) {
        return Err(most_telling(licenses.usable(app).filter_map(Result::err)));
    }
    Ok(licenses)
}

async fn keys_in<'a>(app: &App, password: &'a str) -> Result<Vec<&'a str>> {
    if !password.contains(',') {
        return Ok(vec![password]);
    }
    // An imported key may hold a comma. Only the look-ups that follow count as guesses.
    match look_up::find_with(app, LicenseRef::Key(password), SeatQuery::COUNTS).await {
        Err(Error::NotFound(_)) => {}
        found => return found.map(|_| vec![password]),
    }
    let keys: Vec<_> = password.split(',').filter(|key| !key::trim(key).is_empty()).take(MAX_KEYS + 1).collect();
    if keys.len() > MAX_KEYS {
        return Err(Problem::new("password", format_args!("must hold at most {MAX_KEYS} license keys")).into());
    }
    Ok(keys)
}

/// A key that could not be tried comes first, since it may be the right one. Then a license's own refusal.
fn most_telling(errors: impl Iterator<Item = Error>) -> Error {
    let rank = |error: &Error| match error {
        Error::Refused(_) => 1,
        Error::NotFound(Entity::License) => 2,
        Error::NotFound(_) => 3,
        _ => 0,
    };
    errors.min_by_key(rank).unwrap_or(Error::NO_LICENSE)
}

impl Licenses {
    /// For each key, its license if that may have updates at all.
    pub fn usable(&self, app: &App) -> impl Iterator<Item = Result<&Found>> {
        self.keys.iter().map(|found| {
            let found = found.as_ref().map_err(Error::clone)?;
            app.amend_update_verdict(&found.license, found.license.ensure_usable(found.now))?;
            Ok(found)
        })
    }

    /// The file behind a link, through the first license that opens it.
    pub async fn download(
        &self,
        app: &App,
        actor: &Actor,
        wanted: (&str, &str),
        pin: Option<&str>,
    ) -> Result<&Release> {
        let mut errors: Vec<_> = self.keys.iter().filter_map(|found| found.as_ref().err().cloned()).collect();
        // A trial is not started for what another license opens.
        let mut licenses: Vec<_> = self.keys.iter().flatten().collect();
        licenses.sort_by_key(|found| !found.license.started);
        for found in licenses {
            match download(app, actor, found, wanted, pin).await {
                Ok(release) => return Ok(release),
                Err(error) => errors.push(error),
            }
        }
        Err(most_telling(errors.into_iter()))
    }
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
async fn download<'a>(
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
