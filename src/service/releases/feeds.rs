//! Which release of an app a license gets, and the links to its files. A feed needs no seat, and stores nothing.

use std::sync::Arc;

use super::downloads::{self, LINK_LIFE};
use super::link_keys;
use crate::crypto::sealing::same_secret;
use crate::domain::event::Actor;
use crate::domain::license::{License, LicenseRef};
use crate::domain::refusal::Refusal;
use crate::domain::release::{Channel, Install, Release, ReleaseFile, Role, app_version, is_covered_after_expiry};
use crate::domain::seat::SeatQuery;
use crate::domain::time::Time;
use crate::service::licensing::look_up::{self, Found, Presented};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::{App, Entity, Error, Result};

/// What stands for the key or the token where there is none.
pub const NO_CREDENTIAL: &str = "-";

/// A product's releases, as one license or the public sees them.
pub struct Feed {
    app: App,
    pub catalog: Arc<Catalog>,
    pub product: String,
    /// `None` for a public product.
    license: Option<License>,
    has_expired: bool,
    /// What a public product's caller sent for a key. It is not checked, and only tells installs apart.
    unchecked_key: Option<String>,
    now: Time,
}

/// What an updater says when it asks.
#[derive(Clone, Copy)]
pub struct Asking<'a> {
    pub channel: Channel,
    pub install_id: Option<&'a str>,
    /// Nothing below it is offered.
    pub running: Option<&'a str>,
}

/// One look-up when all is well: a license's query also vouches for the catalog.
pub async fn open(app: &App, actor: &Actor, product: &str, key: Option<&str>) -> Result<Feed> {
    // A public product ignores the key, so that a stale one never counts as a guess.
    let may_be_public = key.is_none() || catalog_cache::last_seen(app).is_none_or(|catalog| catalog.is_public(product));
    if may_be_public && let Some(feed) = Feed::if_public(app, product, key).await? {
        return Ok(feed);
    }
    let presented = Presented { key: key.ok_or(Error::NO_LICENSE)?, product: Some(product) };
    match look_up::presented(app, actor, presented).await {
        Ok(found) if !found.catalog.is_public(product) => Feed::licensed(app, found),
        Ok(_) | Err(Error::NotFound(_)) => Box::pin(Feed::if_public(app, product, key)).await?.ok_or(Error::NO_LICENSE),
        Err(error) => Err(error),
    }
}

/// Opens a token from [`Feed::link_token`]. The license is checked again, each time.
pub async fn open_link(app: &App, product: &str, token: &str) -> Result<Feed> {
    if let Some(feed) = Feed::if_public(app, product, None).await? {
        return Ok(feed);
    }
    let bytes = hex::decode(token).map_err(|_| Error::Denied)?;
    let (&[license_id, expiry, key_tag, ..], _) = bytes.as_chunks::<8>() else { return Err(Error::Denied) };
    let (license_id, expiry) = (i64::from_be_bytes(license_id), i64::from_be_bytes(expiry));
    if !same_secret(&bytes, signed_claim(app, product, license_id, expiry, key_tag)) {
        return Err(Error::Denied);
    }
    if expiry <= app.now().timestamp() {
        return Err(Refusal::LinkExpired.into());
    }
    let found = look_up::find_with(app, LicenseRef::Id(license_id), SeatQuery::COUNTS).await?;
    link_keys::ensure_same(app, &found.license, key_tag)?;
    if found.license.product == product { Feed::licensed(app, found) } else { Err(Error::Denied) }
}

fn signed_claim(app: &App, product: &str, license_id: i64, expiry: i64, key_tag: [u8; 8]) -> Vec<u8> {
    let claim = [license_id.to_be_bytes(), expiry.to_be_bytes(), key_tag].concat();
    let tag = app.sealer.tag("feed download", &[&claim, product.as_bytes()].concat());
    [&claim, &tag[..16]].concat()
}

impl Feed {
    async fn if_public(app: &App, product: &str, key: Option<&str>) -> Result<Option<Self>> {
        let catalog = catalog_cache::current(app).await?;
        Ok(catalog.is_public(product).then(|| Self {
            app: app.clone(),
            catalog,
            product: product.to_owned(),
            license: None,
            has_expired: false,
            unchecked_key: key.map(str::to_owned),
            now: app.now(),
        }))
    }

    /// No updater shows why it was refused, so an expired license is not: it keeps what it covered.
    fn licensed(app: &App, Found { license, catalog, now }: Found) -> Result<Self> {
        let has_expired = match app.amend_update_verdict(&license, license.ensure_usable(now)) {
            Ok(()) => false,
            Err(Refusal::Expired) => true,
            Err(refusal) => return Err(refusal.into()),
        };
        let (app, product) = (app.clone(), license.product.clone());
        Ok(Self { app, catalog, product, license: Some(license), has_expired, unchecked_key: None, now })
    }

    fn covers(&self, release: &Release) -> bool {
        self.license.as_ref().is_none_or(|license| match self.has_expired {
            true => is_covered_after_expiry(release.released_at, license.runs_until(), license.updates_until, self.now),
            false => downloads::is_in_window(license, release, self.now),
        })
    }

    /// Whether its files may be downloaded.
    pub fn opens(&self, release: &Release) -> bool {
        release.yanked_at.is_none() && self.covers(release)
    }

    /// The releases that this install may get, best first, of those that have a file for which `wanted` holds.
    pub fn offers<'a>(
        &'a self,
        asking: Asking<'a>,
        wanted: impl Fn(&ReleaseFile) -> bool + 'a,
    ) -> impl Iterator<Item = &'a Release> {
        let by_id = asking.install_id.or(self.unchecked_key.as_deref()).map(Install::Id);
        let install = by_id.or(self.license.as_ref().map(|license| Install::License(license.id)));
        self.catalog
            .offered_to(&self.product, asking.channel, install.unwrap_or(Install::Unknown))
            .filter(move |release| release.files.iter().any(&wanted) && self.covers(release))
            .take_while(move |release| {
                asking.running.is_none_or(|running| app_version::compare(&release.version, running).is_ge())
            })
    }

    /// It opens all that the license covers, because electron-updater derives older files' links from a new one's.
    /// It is hex, so that nothing in it looks like a version or a processor.
    pub fn link_token(&self) -> String {
        let expiry = (self.now + LINK_LIFE).timestamp();
        let signed = |license: &License| {
            hex::encode(signed_claim(&self.app, &self.product, license.id, expiry, link_keys::tag(&self.app, license)))
        };
        self.license.as_ref().map_or_else(|| NO_CREDENTIAL.to_owned(), signed)
    }

    /// The file that `pick` finds in the highest release that has one, if the caller may have it.
    pub async fn download(
        &self,
        actor: &Actor,
        pick: impl Fn(&Release) -> Option<&ReleaseFile>,
    ) -> Result<&ReleaseFile> {
        let mut releases = self.catalog.releases(&self.product).iter().filter(|release| release.is_app());
        let found = releases.find_map(|release| Some((release, pick(release)?)));
        let (release, file) = found.ok_or(Error::NotFound(Entity::File))?;
        // It holds only hashes, and an install needs that of its own version, even a yanked one.
        if file.role == Role::Blockmap {
            return Ok(file);
        }
        if release.yanked_at.is_some() {
            return Err(Error::NotFound(Entity::Release));
        }
        if !self.covers(release) {
            return Err(Refusal::UpdatesEnded.into());
        }
        if let Some(license) = &self.license {
            downloads::start_trial(&self.app, actor, license).await?;
        }
        Ok(file)
    }
}
