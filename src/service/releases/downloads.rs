//! Who may fetch a stored file, the signed links that say so, and its bytes.

use std::ops::Range;

use base64::prelude::*;
use bytes::Bytes;
use chrono::TimeDelta;
use futures_util::Stream;
use sha2::{Digest, Sha256};

use crate::crypto::sealing::same_secret;
use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseRef};
use crate::domain::refusal::Refusal;
use crate::domain::release::Release;
use crate::domain::seat::{SeatQuery, Via};
use crate::domain::time::Time;
use crate::service::licensing::licenses::differences;
use crate::service::licensing::look_up::{self, Found};
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
use crate::store;
use crate::store::releases::CHUNK_BYTES;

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

/// Where a machine gets a release. The link to a stored file is signed only for an entitled holder of a seat.
pub fn url_for_machine(app: &App, found: &Found, fingerprint: &str, release: &Release) -> String {
    let Found { license, now, .. } = found;
    if let Some(url) = &release.url {
        return url.clone();
    }
    let link = format!("{}/downloads/{}/{}.zip", app.public_url, release.id, release.product);
    if license.held_seat(fingerprint, Via::Client).is_err() || entitlement(app, license, release, *now).is_err() {
        return link;
    }
    let claim =
        [license.id.to_be_bytes(), (*now + LINK_LIFE).timestamp().to_be_bytes(), seat_tag(fingerprint)].concat();
    format!(
        "{link}?token={}",
        BASE64_URL_SAFE_NO_PAD
            .encode([&claim[..], &link_tag(app, release.id, &claim)[..], fingerprint.as_bytes()].concat())
    )
}

/// Opens a link from [`url_for_machine`]. The license and the seat are checked again, each time.
pub async fn open_link(app: &App, release_id: i64, token: &str) -> Result<Release> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).map_err(|_| Error::Denied)?;
    let (claim, rest) = bytes.split_at_checked(24).ok_or(Error::Denied)?;
    let (tag, fingerprint) = rest.split_at_checked(32).ok_or(Error::Denied)?;
    let (&[license_id, expiry, seat], _) = claim.as_chunks::<8>() else { return Err(Error::Denied) };
    let fingerprint = String::from_utf8_lossy(fingerprint);
    if !same_secret(tag, link_tag(app, release_id, claim)) || !fingerprint.is_empty() && seat_tag(&fingerprint) != seat
    {
        return Err(Error::Denied);
    }
    if i64::from_be_bytes(expiry) <= app.now().timestamp() {
        return Err(Refusal::LinkExpired.into());
    }
    let wanted = LicenseRef::Id(i64::from_be_bytes(license_id));
    let Found { license, catalog, now } = match &*fingerprint {
        // A link from before schema 6 holds only the seat's tag.
        "" => look_up::find(app, wanted).await?,
        name => look_up::find_with(app, wanted, SeatQuery::named(name, Via::Client)).await?,
    };
    let release = catalog.release(release_id)?;
    if release.yanked_at.is_some() || release.product != license.product {
        return Err(Error::NotFound(Entity::Release));
    }
    entitlement(app, &license, release, now)?;
    license.held_seats().find(|held| seat_tag(&held.name) == seat).ok_or(Refusal::NotSeated)?;
    Ok(release.clone())
}

fn seat_tag(name: &str) -> [u8; 8] {
    Sha256::digest(name).first_chunk().copied().unwrap_or_default()
}

fn link_tag(app: &App, release_id: i64, claim: &[u8]) -> [u8; 32] {
    app.sealer.tag("machine download", &[&release_id.to_be_bytes()[..], claim].concat())
}

/// Part of a stored file. It holds no database connection while the client reads.
pub fn read(app: &App, release_id: i64, range: Range<u64>) -> Result<impl Stream<Item = Result<Bytes>> + use<>> {
    let permit =
        app.downloads.clone().try_acquire_owned().map_err(|_| Error::unavailable("too many downloads are running"))?;
    Ok(futures_util::stream::try_unfold((app.clone(), range, permit), move |(app, range, permit)| async move {
        if range.is_empty() {
            return Ok(None);
        }
        let chunk = store::releases::chunk(&app.pool, release_id, (range.start / CHUNK_BYTES) as i64).await?;
        let chunk = Bytes::from(chunk.unwrap_or_default());
        let start = range.start % CHUNK_BYTES;
        let end = (chunk.len() as u64).min(start + (range.end - range.start));
        if end <= start {
            // It was replaced or deleted meanwhile. The reply breaks off, rather than ending short.
            return Err(Error::NotFound(Entity::Release));
        }
        let rest = range.start + (end - start)..range.end;
        Ok(Some((chunk.slice(start as usize..end as usize), (app, rest, permit))))
    }))
}
