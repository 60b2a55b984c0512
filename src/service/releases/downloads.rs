//! Who may fetch a stored file, and the signed links that say so.

use base64::prelude::*;
use chrono::TimeDelta;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::{Digest, Sha256};

use super::link_keys;
use crate::crypto::sealing::same_secret;
use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseRef};
use crate::domain::refusal::Refusal;
use crate::domain::release::{Platform, Release};
use crate::domain::seat::{SeatQuery, Via};
use crate::domain::time::Time;
use crate::service::licensing::licenses::differences;
use crate::service::licensing::look_up::{self, Found};
use crate::service::runtime::catalog_cache;
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};

/// WordPress keeps a link for hours before it uses it.
pub const LINK_LIFE: TimeDelta = TimeDelta::hours(72);

/// Whether a license opens a release of its product.
pub fn entitlement(app: &App, license: &License, release: &Release, now: Time) -> Result<(), Refusal> {
    app.amend_update_verdict(license, license.ensure_usable(now))?;
    if is_in_window(license, release, now) { Ok(()) } else { Err(Refusal::UpdatesEnded) }
}

/// For a license that may fetch updates. If it has run out, a hook said so, and its expiry closes no window.
pub(in crate::service) fn is_in_window(license: &License, release: &Release, now: Time) -> bool {
    license.covers_release(release.released_at, now) || (license.updates_until.is_none() && license.has_run_out(now))
}

/// Call it before a license's holder gets a file: a download is a trial's first use, as an activation is.
pub async fn start_trial(app: &App, actor: &Actor, license: &License) -> Result<()> {
    if license.started {
        return Ok(());
    }
    let mut change = Change::begin(app, actor).await?;
    let before = change.lock(LicenseRef::Id(license.id)).await?;
    let mut license = before.clone();
    license.start(change.now);
    change.edit(EventKind::Edited, &license, differences(&before, &license, change.now))?;
    change.commit().await
}

/// A version or a file's name, as part of a link's path.
pub fn path_segment(text: &str) -> impl std::fmt::Display {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'+');
    utf8_percent_encode(text, ESCAPED)
}

/// Where a machine gets a release. The link to a stored file is signed only for an entitled holder of a seat.
/// `None` if the release has no one file for that platform.
pub fn url_for_machine(
    app: &App,
    found: &Found,
    fingerprint: &str,
    release: &Release,
    platform: Option<Platform>,
) -> Option<String> {
    let Found { license, now, .. } = found;
    if let Some(url) = &release.url {
        return Some(url.clone());
    }
    let file = release.installer_for(platform)?;
    let folder = file.platform.map(|platform| format!("{platform}/")).unwrap_or_default();
    let link = format!("{}/downloads/{}/{folder}{}", app.public_url, release.id, path_segment(&file.name));
    if license.held_seat(fingerprint, Via::Client).is_err() || entitlement(app, license, release, *now).is_err() {
        return Some(link);
    }
    let expiry = (*now + LINK_LIFE).timestamp();
    let claim = [license.id.to_be_bytes(), expiry.to_be_bytes(), link_keys::tag(app, license)].concat();
    let tag = link_tag(app, release.id, &claim, fingerprint.as_bytes());
    Some(format!("{link}?token={}", BASE64_URL_SAFE_NO_PAD.encode([&claim, &tag[..], fingerprint.as_bytes()].concat())))
}

/// Opens a link from [`url_for_machine`]. The license and the seat are checked again, each time.
/// A public product needs no token.
pub async fn open_link(app: &App, actor: &Actor, release_id: i64, token: &str) -> Result<Release> {
    let catalog = catalog_cache::current(app).await?;
    if let Some(release) = catalog.release(release_id).ok().filter(|release| catalog.is_public(&release.product)) {
        return if release.yanked_at.is_none() { Ok(release.clone()) } else { Err(Error::NotFound(Entity::Release)) };
    }
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).map_err(|_| Error::Denied)?;
    let (claim, rest) = bytes.split_at_checked(24).ok_or(Error::Denied)?;
    let (tag, fingerprint) = rest.split_at_checked(32).ok_or(Error::Denied)?;
    let (&[license_id, expiry, holder], _) = claim.as_chunks::<8>() else { return Err(Error::Denied) };
    if !same_secret(tag, link_tag(app, release_id, claim, fingerprint)) {
        return Err(Error::Denied);
    }
    if i64::from_be_bytes(expiry) <= app.now().timestamp() {
        return Err(Refusal::LinkExpired.into());
    }
    let wanted = LicenseRef::Id(i64::from_be_bytes(license_id));
    let (Found { license, catalog, now }, seat) = match &*String::from_utf8_lossy(fingerprint) {
        // A link from before schema 6 names no seat, and holds its tag in place of the key's.
        "" => (look_up::find(app, wanted).await?, holder),
        name => {
            let found = look_up::find_with(app, wanted, SeatQuery::named(name, Via::Client)).await?;
            link_keys::ensure_same(app, &found.license, holder)?;
            (found, seat_tag(name))
        }
    };
    let release = catalog.release(release_id)?;
    if release.yanked_at.is_some() || release.product != license.product {
        return Err(Error::NotFound(Entity::Release));
    }
    entitlement(app, &license, release, now)?;
    license.held_seats().find(|held| seat_tag(&held.name) == seat).ok_or(Refusal::NotSeated)?;
    start_trial(app, actor, &license).await?;
    Ok(release.clone())
}

fn seat_tag(name: &str) -> [u8; 8] {
    Sha256::digest(name).first_chunk().copied().unwrap_or_default()
}

fn link_tag(app: &App, release_id: i64, claim: &[u8], fingerprint: &[u8]) -> [u8; 32] {
    app.sealer.tag("machine download", &[&release_id.to_be_bytes()[..], claim, fingerprint].concat())
}
