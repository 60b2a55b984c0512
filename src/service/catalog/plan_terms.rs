//! Giving a plan's existing licenses the terms that it has now.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseFilter, LicenseRef, State};
pub use crate::domain::own_terms::Extras;
use crate::domain::own_terms::{self, TermChange};
use crate::domain::seat::SeatQuery;
use crate::service::licensing::licenses::differences;
use crate::service::runtime::catalog_cache;
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store;
use crate::store::licenses::Selection;

/// Few, since their holders' activations wait for the commit.
const BATCH: usize = 200;

#[derive(Debug, Default, Serialize, utoipa::ToSchema)]
pub struct TermsReport {
    /// Nothing was changed.
    pub dry_run: bool,
    /// The plan's licenses, without the revoked ones.
    pub licenses: u64,
    /// Those whose terms changed, or would.
    pub changed: u64,
    /// Those that then have more machines and sites than seats. Nobody is evicted.
    pub over_limit: u64,
    pub changes: Vec<CountedChange>,
}

#[derive(Debug, Serialize, utoipa::ToSchema)]
pub struct CountedChange {
    #[serde(flatten)]
    pub change: TermChange,
    pub licenses: u64,
}

/// It commits in parts, and can be cut off and run again. A dry run does the same work, and commits nothing.
pub async fn apply(app: &App, actor: &Actor, plan: &str, extra: Extras, dry_run: bool) -> Result<TermsReport> {
    let plan = catalog_cache::current(app).await?.plan(plan)?.clone();
    let filter = LicenseFilter { plan: Some(plan.id.clone()), ..LicenseFilter::default() };
    let (mut report, mut counts) = (TermsReport { dry_run, ..TermsReport::default() }, BTreeMap::new());
    for ids in store::licenses::ids(&app.pool, &filter, app.now()).await?.chunks(BATCH) {
        let mut change = Change::begin(app, actor).await?;
        change.lock_all(&Selection { ids: ids.to_vec(), ..Selection::default() }, &SeatQuery::SHORT_LIST).await?;
        let mut holdings = store::orders::holdings_of(change.conn(), ids).await?;
        let is_on_plan = |license: &&License| license.plan == filter.plan && license.state != State::Revoked;
        for mut before in change.held().filter(is_on_plan).cloned().collect::<Vec<_>>() {
            if !before.has_read_all_seats() {
                before = change.lock_with_all_seats(LicenseRef::Id(before.id)).await?;
            }
            let (mut license, now) = (before.clone(), change.now);
            match holdings.iter_mut().find(|holding| holding.license_id == license.id) {
                Some(holding) => holding.take_present_terms(&mut license, &plan, extra, now),
                None => license.take_present_terms(&plan, plan.seats, extra, now),
            }
            license.mark_staging_sites(&app.settings.staging_hosts);
            report.licenses += 1;
            let changes = own_terms::changes(&before, &license);
            if changes.is_empty() {
                continue;
            }
            report.changed += 1;
            report.over_limit += u64::from(license.free_seats() < 0);
            changes.into_iter().for_each(|term| *counts.entry(term).or_default() += 1);
            change.edit(EventKind::TermsApplied, &license, differences(&before, &license, now))?;
        }
        if !dry_run {
            store::orders::save_holdings(change.conn(), &holdings.iter().collect::<Vec<_>>()).await?;
            change.commit().await?;
        }
    }
    report.changes = counts.into_iter().map(|(change, licenses)| CountedChange { change, licenses }).collect();
    Ok(report)
}
