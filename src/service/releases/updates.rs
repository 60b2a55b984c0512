//! Which release a site is offered, and whether it may download it.

use std::sync::{Arc, PoisonError};

use super::downloads::{self, LINK_LIFE};
use super::publishing;
use crate::crypto::license_signature;
use crate::crypto::sealing::same_secret;
use crate::domain::event::Actor;
use crate::domain::license::{License, Stage};
use crate::domain::refusal::Refusal;
use crate::domain::release::{Channel, Install, Release};
use crate::domain::seat::{SeatQuery, Via};
use crate::domain::time::Time;
use crate::formats::updatepulse::record;
use crate::service::access::tokens;
use crate::service::licensing::look_up::{self, Found, Presented};
use crate::service::licensing::seats::{self, Action};
use crate::service::licensing::{last_seen, seat_lists};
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
    /// The address that a site gives of itself. It proves nothing, and only tells unlicensed sites apart in a rollout.
    pub claimed_site: Option<&'a str>,
    /// The reply lists every seat of the license.
    pub lists_seats: bool,
}

pub enum Access<'a> {
    Free,
    Licensed(&'a License),
    /// No license for this package, or no proof of a seat.
    Unlicensed,
    /// The site's signature is good, but its seat has been freed or moved.
    Unseated,
    /// The license is the right one, but opens nothing now.
    Refused(&'a License, Refusal),
}

/// The catalog and the caller's license, as one request sees them.
pub struct UpdateCheck<'a> {
    app: &'a App,
    inquiry: &'a UpdateRequest<'a>,
    catalog: Arc<Catalog>,
    license: Option<License>,
    /// The site that the signature names.
    site: Option<String>,
    pub now: Time,
}

/// One look-up when all is well: a license's query also vouches for the catalog.
pub async fn check<'a>(app: &'a App, actor: &Actor, inquiry: &'a UpdateRequest<'a>) -> Result<UpdateCheck<'a>> {
    // A free package ignores the key, so that a stale one never counts as a guess.
    let is_paid = |catalog: &Arc<Catalog>| {
        // A site that a rollout has not reached is offered the release below it.
        let mut offered = catalog.offered(inquiry.product, inquiry.channel);
        let deciding = offered.find(|release| catalog.requires_license(release) || release.rollout.percent() == 100);
        deciding.is_some_and(|release| catalog.requires_license(release))
    };
    let unlicensed = |catalog| UpdateCheck { app, inquiry, catalog, license: None, site: None, now: app.now() };
    let Some(key) = inquiry.key else { return catalog_cache::current(app).await.map(unlicensed) };
    if !catalog_cache::last_seen(app).as_ref().is_some_and(is_paid) {
        let catalog = catalog_cache::current(app).await?;
        if !is_paid(&catalog) {
            return Ok(unlicensed(catalog));
        }
    }
    let presented = Presented { key, product: None };
    let mut found = match look_up::presented_with(app, actor, presented, SeatQuery::SHORT_LIST).await {
        Err(Error::NotFound(_)) => return catalog_cache::current(app).await.map(unlicensed),
        found => found?,
    };
    let claim = license_signature::open(record::keys(&found.license), inquiry.signature);
    let site = claim.as_ref().and_then(|claim| claim.domain_for(&found.license.product)).map(str::to_owned);
    if let Some(site) = &site {
        if !found.license.has_read_all_seats() {
            found = Box::pin(look_up::presented_with(app, actor, presented, SeatQuery::named(site, Via::Site))).await?;
        }
        note_site(app, actor, &found.license, site).await?;
    }
    if inquiry.lists_seats && !found.license.has_read_all_seats() {
        found.license = Box::pin(seat_lists::with_all(app, found.license)).await?;
    }
    let Found { license, catalog, now } = found;
    Ok(UpdateCheck { app, inquiry, catalog, license: Some(license), site, now })
}

async fn note_site(app: &App, actor: &Actor, license: &License, site: &str) -> Result<()> {
    let Ok(seat) = license.held_seat(site, Via::Site) else { return Ok(()) };
    last_seen::note(app, license.id, seat);
    // An old signature must not turn a seat that can be freed at any time into a site's that has no wait.
    if seat.via == Via::Client && license.stage == Stage::Activated && license.ensure_usable(app.now()).is_ok() {
        let presented = Presented { key: &license.key, product: None };
        Box::pin(seats::request(app, actor, presented, site, Via::Site, Action::activate(""))).await?;
    }
    Ok(())
}

impl UpdateCheck<'_> {
    fn published(&self) -> impl Iterator<Item = &Release> {
        self.catalog.offered(self.inquiry.product, self.inquiry.channel).filter(|release| !release.is_app())
    }

    fn offered(&self) -> impl Iterator<Item = &Release> {
        let install = self.install();
        self.published().filter(move |release| release.has_reached(install))
    }

    fn install(&self) -> Install<'_> {
        let Some(license) = &self.license else {
            return self.inquiry.claimed_site.map_or(Install::Unknown, Install::Id);
        };
        let seat = self.site.as_ref().and_then(|site| license.held_seat(site, Via::Site).ok());
        seat.map_or(Install::License(license.id), |seat| Install::Seat { license_id: license.id, name: &seat.name })
    }

    /// The latest release inside the license's update window, or else the latest of all.
    pub fn offer(&self) -> Result<(&Release, Access<'_>)> {
        Ok(self.offer_from(self.offered().next().ok_or(NO_PACKAGE)?))
    }

    /// The best that the caller may have of `best` and the releases below it.
    fn offer_from<'s>(&'s self, best: &'s Release) -> (&'s Release, Access<'s>) {
        match self.access(best) {
            Access::Licensed(license) => {
                let below = self.published().skip_while(|release| release.id != best.id);
                let mut candidates =
                    below.filter(|release| release.id == best.id || release.has_reached(self.install()));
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
        match &self.site {
            Some(site) if license.held_seat(site, Via::Site).is_ok() => Access::Licensed(license),
            Some(_) => Access::Unseated,
            None => Access::Unlicensed,
        }
    }

    /// Whether it is this package's license, or that of the package which both the request and the release name.
    fn counts(&self, license: &License, release: &Release) -> bool {
        let declared = self.catalog.licensed_with(release);
        let kind = self.catalog.products.get(&license.product).map_or(license.package_type, |product| product.kind);
        let has_type = kind.as_str().eq_ignore_ascii_case(self.inquiry.package_type);
        (license.product == release.product && has_type)
            || (declared == Some(&license.product) && declared == self.inquiry.licensed_with)
    }

    /// A JSON object that describes the release. It is rendered once for each state of the catalog.
    pub async fn describe(&self, release: &Release) -> Result<Arc<str>> {
        let cache = &self.catalog.releases.descriptions;
        if let Some(known) = cache.read().unwrap_or_else(PoisonError::into_inner).get(&release.id) {
            return Ok(known.clone());
        }
        let source = self.catalog.described_by(release).map_or(release, |(source, _)| source);
        let metadata = Box::pin(publishing::metadata(self.app, &self.catalog, source)).await?;
        let mut description = record::update(release, &metadata);
        if release.file.is_none() {
            record::complete_hosted(&mut description, self.catalog.product(&release.product)?);
        }
        description
            .insert("require_license".into(), if self.catalog.requires_license(release) { "1" } else { "" }.into());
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

    /// The release that a download token was made for, and when the token expires.
    fn signed_release(&self, token: &str) -> Option<(i64, i64)> {
        let bytes = hex::decode(token).ok()?;
        let (claim, tag) = bytes.split_at_checked(16)?;
        let (&[release, expiry], _) = claim.as_chunks::<8>() else { return None };
        same_secret(tag, &self.tag(claim)[..16]).then(|| (i64::from_be_bytes(release), i64::from_be_bytes(expiry)))
    }

    /// The release to send: the one that the site was told of, unless it has been withdrawn since.
    pub async fn download(&self, actor: &Actor, token: &str) -> Result<&Release> {
        self.published().next().ok_or(NO_PACKAGE)?;
        let promised = match self.signed_release(token) {
            Some((_, expiry)) if expiry <= self.now.timestamp() => return Err(Refusal::LinkExpired.into()),
            // A download need not say which site it is for, so only a rollout that has been halted withdraws it.
            Some((id, _)) => self.published().find(|release| release.id == id && release.rollout.percent() > 0),
            None => tokens::present(self.app, actor.address, token).await?.map(|_| None).ok_or(Error::Denied)?,
        };
        let opened = |best| match self.offer_from(best) {
            (release, Access::Free | Access::Licensed(_)) => Ok(release),
            (_, Access::Refused(_, refusal)) => Err(refusal.into()),
            (_, Access::Unseated) => Err(Refusal::NotSeated.into()),
            (_, Access::Unlicensed) => Err(Error::Denied),
        };
        promised
            .and_then(|release| opened(release).ok())
            .map_or_else(|| opened(self.offered().next().ok_or(NO_PACKAGE)?), Ok)
    }
}
