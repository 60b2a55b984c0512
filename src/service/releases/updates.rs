//! Which release a site is offered, and whether it may download it.

use std::sync::{Arc, PoisonError};

use super::downloads::{self, LINK_LIFE};
use super::publishing;
use crate::crypto::license_signature;
use crate::crypto::sealing::same_secret;
use crate::domain::event::Actor;
use crate::domain::license::{License, Stage};
use crate::domain::refusal::Refusal;
use crate::domain::release::{Channel, Release};
use crate::domain::seat::Via;
use crate::domain::time::Time;
use crate::formats::updatepulse::record;
use crate::service::access::tokens;
use crate::service::licensing::look_up::{self, Presented};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::{App, Entity, Error, Result};

const NO_PACKAGE: Error = Error::NotFound(Entity::Package);

/// What a site says when it asks for updates.
pub struct UpdateRequest<'a> {
    pub product: &'a str,
    pub channel: Channel,
    pub package_type: &'a str,
    pub licensed_with: Option<&'a str>,
    pub key: Option<&'a str>,
    pub signature: &'a str,
}

pub enum Access<'a> {
    Free,
    Licensed(&'a License),
    /// No license for this package, or no proof of a seat.
    Unlicensed,
    /// The license is the right one, but opens nothing now.
    Refused(&'a License, Refusal),
}

/// The catalog and the caller's license, as one request sees them.
pub struct UpdateCheck<'a> {
    app: &'a App,
    inquiry: &'a UpdateRequest<'a>,
    catalog: Arc<Catalog>,
    license: Option<License>,
    pub now: Time,
}

/// One look-up when all is well: a license's query also vouches for the catalog.
pub async fn check<'a>(app: &'a App, actor: &Actor, inquiry: &'a UpdateRequest<'a>) -> Result<UpdateCheck<'a>> {
    // A free package ignores the key, so that a stale one never counts as a guess.
    let is_paid = |catalog: &Arc<Catalog>| {
        catalog.offered(inquiry.product, inquiry.channel).next().is_some_and(|latest| catalog.requires_license(latest))
    };
    let unlicensed = |catalog| UpdateCheck { app, inquiry, catalog, license: None, now: app.now() };
    let Some(key) = inquiry.key else { return catalog_cache::current(app).await.map(unlicensed) };
    if !catalog_cache::last_seen(app).as_ref().is_some_and(is_paid) {
        let catalog = catalog_cache::current(app).await?;
        if !is_paid(&catalog) {
            return Ok(unlicensed(catalog));
        }
    }
    match look_up::presented(app, actor, Presented { key, product: None }).await {
        Ok(found) => {
            Ok(UpdateCheck { app, inquiry, catalog: found.catalog, license: Some(found.license), now: found.now })
        }
        Err(Error::NotFound(_)) => catalog_cache::current(app).await.map(unlicensed),
        Err(error) => Err(error),
    }
}

impl UpdateCheck<'_> {
    fn offered(&self) -> impl Iterator<Item = &Release> {
        self.catalog.offered(self.inquiry.product, self.inquiry.channel)
    }

    /// The latest release inside the license's update window, or else the latest of all.
    pub fn offer(&self) -> Result<(&Release, Access<'_>)> {
        Ok(self.offer_from(self.offered().next().ok_or(NO_PACKAGE)?))
    }

    /// The best that the caller may have of `best` and the releases below it.
    fn offer_from<'s>(&'s self, best: &'s Release) -> (&'s Release, Access<'s>) {
        match self.access(best) {
            Access::Licensed(license) => {
                let mut candidates = self.offered().skip_while(|release| release.id != best.id);
                match candidates.find(|release| downloads::is_in_window(license, release, self.now)) {
                    Some(release) => (release, Access::Licensed(license)),
                    None => (best, Access::Refused(license, Refusal::UpdatesEnded)),
                }
            }
            access => (best, access),
        }
    }

    fn access(&self, release: &Release) -> Access<'_> {
        if !self.catalog.requires_license(release) {
            return Access::Free;
        }
        let Some(license) = self.license.as_ref().filter(|license| self.counts(license, release)) else {
            return Access::Unlicensed;
        };
        let activated = if license.stage == Stage::Activated { Ok(()) } else { Err(Refusal::NotSeated) };
        if let Err(refusal) = self.app.amend_update_verdict(license, license.ensure_usable(self.now).and(activated)) {
            return Access::Refused(license, refusal);
        }
        let claim = license_signature::open(record::keys(license), self.inquiry.signature);
        match claim.as_ref().and_then(|claim| claim.domain_for(&license.product)) {
            Some(domain) if license.held_seat(domain, Via::Site).is_ok() => Access::Licensed(license),
            _ => Access::Unlicensed,
        }
    }

    /// Whether it is this package's license, or that of the package which both the request and the release name.
    fn counts(&self, license: &License, release: &Release) -> bool {
        let declared = self.catalog.licensed_with(release);
        let has_type = license.package_type.as_str().eq_ignore_ascii_case(self.inquiry.package_type);
        (license.product == release.product && has_type)
            || (declared == Some(&license.product) && declared == self.inquiry.licensed_with)
    }

    /// A JSON object that describes the release. It is rendered once for each state of the catalog.
    pub async fn describe(&self, release: &Release) -> Result<Arc<str>> {
        let cache = &self.catalog.descriptions;
        if let Some(known) = cache.read().unwrap_or_else(PoisonError::into_inner).get(&release.id) {
            return Ok(known.clone());
        }
        let source = self.catalog.described_by(release).map_or(release, |(source, _)| source);
        let metadata = Box::pin(publishing::metadata(self.app, &self.catalog, source)).await?;
        let mut description = record::update(release, &metadata);
        if release.file.is_none() {
            record::complete_hosted(&mut description, self.catalog.product(&release.product)?);
        }
        let json: Arc<str> = serde_json::Value::from(description).to_string().into();
        cache.write().unwrap_or_else(PoisonError::into_inner).insert(release.id, json.clone());
        Ok(json)
    }

    /// A token for downloads of this package alone. It is signed, so that checking for updates stores nothing.
    pub fn download_token(&self, release: &Release) -> String {
        let mut token = [0; 32];
        token[..8].copy_from_slice(&release.id.to_be_bytes());
        token[8..16].copy_from_slice(&(self.now + LINK_LIFE).timestamp().to_be_bytes());
        let tag = self.tag(&token[..16]);
        token[16..].copy_from_slice(&tag[..16]);
        hex::encode(token)
    }

    fn tag(&self, claim: &[u8]) -> [u8; 32] {
        self.app.sealer.tag("site download", &[claim, self.inquiry.product.as_bytes()].concat())
    }

    /// The release that a live download token was made for.
    fn signed_release(&self, token: &str) -> Option<i64> {
        let bytes = hex::decode(token).ok()?;
        let (claim, tag) = bytes.split_at_checked(16)?;
        let (&[release, expiry], _) = claim.as_chunks::<8>() else { return None };
        let is_good = same_secret(tag, &self.tag(claim)[..16]) && i64::from_be_bytes(expiry) > self.now.timestamp();
        is_good.then(|| i64::from_be_bytes(release))
    }

    /// The release to send: the one that the site was told of, unless it has been withdrawn since.
    pub async fn download(&self, actor: &Actor, token: &str) -> Result<&Release> {
        let latest = self.offered().next().ok_or(NO_PACKAGE)?;
        let promised = self.signed_release(token);
        if promised.is_none() && tokens::present(self.app, actor.address, token).await?.is_none() {
            return Err(Error::Denied);
        }
        let wanted = self.offered().find(|release| Some(release.id) == promised);
        let opened = |best| match self.offer_from(best) {
            (release, Access::Free | Access::Licensed(_)) => Some(release),
            _ => None,
        };
        wanted.and_then(opened).or_else(|| opened(latest)).ok_or(Error::Denied)
    }
}
