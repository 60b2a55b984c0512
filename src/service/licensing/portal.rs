//! A customer's session with their own license. The browser keeps the key sealed, so no node stores anything.

use base64::prelude::*;
use chrono::TimeDelta;

use super::look_up::{self, Found, Presented};
use crate::domain::event::Actor;
use crate::domain::license::LicenseRef;
use crate::domain::refusal::Refusal;
use crate::domain::release::{Channel, Install, Release};
use crate::domain::seat::SeatQuery;
use crate::service::releases::downloads;
use crate::service::{App, Error, Result};

const SESSION_LIFE: TimeDelta = TimeDelta::hours(2);
const PLACE: &str = "portal pass";

/// Trades a key for a token. A wrong key counts against the caller's address.
pub async fn sign_in(app: &App, actor: &Actor, typed: &str) -> Result<String> {
    let found = look_up::presented(app, actor, Presented { key: typed, product: None }).await?;
    let claim = [&(found.now + SESSION_LIFE).timestamp().to_be_bytes(), found.license.key.as_bytes()].concat();
    Ok(BASE64_URL_SAFE_NO_PAD.encode(app.sealer.seal(PLACE, &claim)))
}

/// The license as it is now. `None` once the token is too old, or the license is gone.
pub async fn resume(app: &App, token: &str) -> Result<Option<Found>> {
    let Some(key) = key_in(app, token) else { return Ok(None) };
    match look_up::find_with(app, LicenseRef::Key(&key), SeatQuery::COUNTS).await {
        Err(Error::NotFound(_)) => Ok(None),
        found => found.map(Some),
    }
}

fn key_in(app: &App, token: &str) -> Option<String> {
    let claim = app.sealer.open(PLACE, &BASE64_URL_SAFE_NO_PAD.decode(token).ok()?)?;
    let (expiry, key) = claim.split_first_chunk()?;
    String::from_utf8(key.to_vec()).ok().filter(|_| app.now().timestamp() < i64::from_be_bytes(*expiry))
}

/// Tells licenses apart in a form, without giving away the key or how many were sold.
pub fn license_tag(app: &App, found: &Found) -> String {
    hex::encode(&app.sealer.tag("portal stamp", &found.license.id.to_be_bytes())[..8])
}

/// The releases that belong to a license, each with whether it may be downloaded: those of its own
/// product first, and within a product the highest version first.
pub fn releases<'a>(app: &App, found: &'a Found) -> Vec<(&'a Release, Result<(), Refusal>)> {
    let Found { license, catalog, now } = found;
    let others = catalog.products.keys().filter(|product| **product != license.product);
    let install = Install::License(license.id);
    let offered = [&license.product]
        .into_iter()
        .chain(others)
        .flat_map(|product| catalog.offered_to(product, Channel::Beta, install));
    let theirs = offered.filter(|release| catalog.opens(&license.product, release));
    theirs.map(|release| (release, downloads::entitlement(app, license, release, *now))).collect()
}
