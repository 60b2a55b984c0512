//! Changing a release's share of installs, and what they run.

use serde_json::json;

use super::publishing;
use crate::domain::event::{Actor, EventKind};
use crate::domain::figures::{VersionShare, first_day};
use crate::domain::release::{Release, Rollout};
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
use crate::store;

const DAYS_IN_USE: u32 = 7;
/// Over all products.
const MAX_VERSIONS: i64 = 1000;

pub async fn set(app: &App, actor: &Actor, product: &str, version: &str, rollout: Rollout) -> Result<Release> {
    let mut change = Change::begin(app, actor).await?;
    let found = publishing::lock(&mut change, product).await?.into_iter().find(|release| release.version == version);
    let mut release = found.ok_or(Error::NotFound(Entity::Release))?;
    let former = std::mem::replace(&mut release.rollout, rollout);
    if former != rollout {
        store::releases::update(change.conn(), &release).await?;
        let detail = json!({ "version": version, "rollout": { "from": former, "to": rollout } });
        change.audit(EventKind::RolloutChanged, product, detail);
        change.commit().await?;
    }
    Ok(release)
}

/// By check-ins, commonest first. Feeds store nothing, so they do not count.
pub async fn versions_in_use(app: &App, product: &str) -> Result<Vec<VersionShare>> {
    let first = first_day(app.now().date_naive(), DAYS_IN_USE);
    let mut shares = store::figures::versions(&app.pool, first, MAX_VERSIONS).await?;
    shares.retain(|share| share.product == product);
    Ok(shares)
}
