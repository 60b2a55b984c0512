//! Validation: a look-up, and a check-in that is committed before the reply.

use super::last_seen;
use super::look_up::{self, Found, Presented};
use crate::domain::event::{Actor, CheckIn};
use crate::domain::refusal::Refusal;
use crate::domain::seat::{SeatQuery, Via};
use crate::domain::text::make_storable;
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::{App, Result};
use crate::store;

pub struct Validation<'a> {
    pub presented: Presented<'a>,
    pub fingerprint: &'a str,
    pub app_version: Option<&'a str>,
    /// Engine v1 lets any machine validate a license that was never activated.
    pub allow_unbound: bool,
}

/// Also returns whether this machine may speak for the license. Whether the license runs is its own to say.
pub async fn validate(app: &App, actor: &Actor, validation: Validation<'_>) -> Result<(Found, Result<(), Refusal>)> {
    let found = look_up::presented_with(
        app,
        actor,
        validation.presented,
        SeatQuery::named(validation.fingerprint, Via::Client),
    )
    .await?;
    let license = &found.license;
    if let Ok(seat) = license.held_seat(validation.fingerprint, Via::Client) {
        last_seen::note(app, license.id, seat);
    }
    let seated = if validation.allow_unbound {
        license.ensure_unbound_or_seated(validation.fingerprint)
    } else {
        license.held_seat(validation.fingerprint, Via::Client).map(drop)
    };
    let check_in = CheckIn {
        at: found.now,
        license_id: license.id,
        seat: make_storable(validation.fingerprint, 500),
        outcome: seated
            .clone()
            .and_then(|()| license.ensure_usable(found.now))
            .map_or_else(|refusal| refusal.code(), |()| "ok"),
        app_version: validation
            .app_version
            .filter(|version| !version.is_empty())
            .map(|version| make_storable(version, 64)),
        address: actor.address,
    };
    batch::submit(app, check_in).await?;
    Ok((found, seated))
}

impl Batched for CheckIn {
    type Output = ();
    const NAME: &'static str = "check_in";
    /// One short statement, so a shared commit saves more than a second lane would.
    const LANES: usize = 1;

    async fn run(app: &App, lane: &mut Lane, check_ins: &[Self]) -> Result<Vec<()>> {
        store::check_ins::insert(lane.connection(app).await?, check_ins).await?;
        Ok(vec![(); check_ins.len()])
    }
}
