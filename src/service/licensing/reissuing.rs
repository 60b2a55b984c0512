//! A new key for a license whose key has leaked.

use serde_json::json;

use super::{issuing, seat_lists};
use crate::crypto::random;
use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseRef};
pub use crate::domain::reissue::Seats;
use crate::service::notifications::mail::keys;
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store;

#[derive(Clone, Copy, Debug)]
pub struct Reissue {
    pub seats: Seats,
    /// Mails the new key to the license's address.
    pub send_mail: bool,
}

pub async fn reissue(app: &App, actor: &Actor, license: LicenseRef<'_>, how: Reissue) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let license = reissue_in(&mut change, license, how).await?;
    change.commit().await?;
    seat_lists::with_all(app, license).await
}

pub(in crate::service) async fn reissue_in(
    change: &mut Change<'_>,
    wanted: LicenseRef<'_>,
    how: Reissue,
) -> Result<License> {
    let mut license = change.lock_with_all_seats(wanted).await?;
    let (now, seats) = (change.now, license.seat_counts().all);
    let retired = license.reissue(issuing::draft(random::license_key(), None, now), how.seats, now)?;
    let detail = json!({ "old_key": retired.key, "seats_freed": seats - license.seat_counts().all });
    store::licenses::retire_key(change.conn(), &license, retired).await?;
    change.edit(EventKind::Reissued, &license, detail)?;
    if how.send_mail {
        keys::send_in(change, &license)?;
    }
    Ok(license)
}
