//! Trials that an app starts by itself, with no key.

use chrono::TimeDelta;
use sha2::{Digest, Sha256};

use super::issuing;
use super::machines::{self, Machine};
use crate::domain::event::Actor;
use crate::domain::license::License;
use crate::domain::license_edit::LicenseEdit;
use crate::domain::plan::{Kind, Plan};
use crate::domain::refusal::Refusal;
use crate::domain::seat::SeatQuery;
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::runtime::change::Change;
use crate::service::runtime::rate_limit::network_of;
use crate::service::{App, Error, Result};
use crate::store::{self, connection};

/// For one network address and product. It is room for an office, but not for a script that invents machines.
const TRIALS_A_DAY: usize = 20;

pub struct Trial {
    pub key: String,
    pub token: String,
}

/// A machine gets one trial of a product. While that runs, asking again returns it, since a reply can be lost and an app
/// reinstalled. The machine's `key` is ignored.
pub async fn start(app: &App, actor: &Actor, machine: Machine<'_>, plan: Option<&str>, label: &str) -> Result<Trial> {
    let key = own_or_new(app, actor, machine, plan).await?.key;
    let token = machines::activate(app, actor, Machine { key: &key, ..machine }, label).await?;
    Ok(Trial { key, token })
}

async fn own_or_new(app: &App, actor: &Actor, machine: Machine<'_>, plan: Option<&str>) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let (catalog, now, product) = (change.catalog.clone(), change.now, machine.product);
    let digest = Sha256::digest(machine.fingerprint);
    connection::advisory_lock_with_timeout(change.conn(), &format!("trial:{}", hex::encode(digest))).await?;
    if let Some(id) = store::trials::license_of(change.conn(), product, &digest).await? {
        let license = store::licenses::by_ids(change.conn(), &[id], &SeatQuery::COUNTS, now).await?.pop();
        let is_reissued = !store::licenses::retired_keys(change.conn(), &[id]).await?.is_empty();
        // A fingerprint is no secret, so it never buys a key that has been paid for, renewed or reissued.
        let is_running = |license: &License| {
            license.kind() == Kind::Trial && license.renewed_at.is_none() && license.ensure_usable(now).is_ok()
        };
        return Ok(license.filter(|license| is_running(license) && !is_reissued).ok_or(Refusal::TrialUsed)?);
    }
    let plan = offered(&catalog, product, plan).ok_or(Refusal::NoTrial)?;
    let source = admit(&mut change, product).await?;
    let fields = LicenseEdit { plan: Some(plan.id.clone()), ..LicenseEdit::default() };
    let mut license = issuing::prepare(&mut change, None, None, fields).await?;
    license.start(now);
    let license = issuing::store_new(&mut change, license).await?;
    store::trials::insert(change.conn(), product, &digest, license.id, source.as_ref().map(|tag| &tag[..]), now)
        .await?;
    change.commit().await?;
    Ok(license)
}

/// The plan that was asked for, or else the first by id.
fn offered<'a>(catalog: &'a Catalog, product: &str, wanted: Option<&str>) -> Option<&'a Plan> {
    let is_offered = |plan: &&Plan| {
        plan.product == product
            && plan.terms.self_trial
            && wanted.is_none_or(|wanted| wanted == plan.id)
            && catalog.ensure_on_sale(Some(&plan.id), None).is_ok()
    };
    catalog.plans.values().find(is_offered)
}

/// Counted in the database, so that the limit holds across nodes and restarts. Returns what to count this trial under.
async fn admit(change: &mut Change<'_>, product: &str) -> Result<Option<[u8; 32]>> {
    let (app, day) = (change.app, TimeDelta::days(1));
    let Some(address) = change.actor.address.filter(|_| app.settings.failures_per_minute.is_some()) else {
        return Ok(None);
    };
    let source = app.sealer.tag("trial source", format!("{} {product}", network_of(address)).as_bytes());
    connection::advisory_lock_with_timeout(change.conn(), &format!("trials from:{}", hex::encode(source))).await?;
    let since = change.now - day;
    match store::trials::started_by(change.conn(), &source, since).await?.iter().rev().nth(TRIALS_A_DAY - 1) {
        Some(oldest) => Err(Error::RateLimited { retry_after: (*oldest - since).num_seconds().unsigned_abs() + 1 }),
        None => Ok(Some(source)),
    }
}
