//! What operators do with existing licenses.

use serde_json::{Map, Value, json};

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseFilter, LicenseRef, State};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::page::{Page, PageRequest};
use crate::domain::refusal::Refusal;
use crate::domain::text::{Problem, make_storable};
use crate::domain::time::Time;
use crate::domain::webhook::Topic;
use crate::formats::updatepulse::record;
use crate::service::catalog::products;
use crate::service::runtime::change::Change;
use crate::service::runtime::view::LicenseView;
use crate::service::{App, Result};
use crate::store;

/// Trims a filter's texts, and drops those that are empty.
pub(in crate::service) fn trim_filter(filter: &LicenseFilter) -> LicenseFilter {
    let clean = |text: &Option<String>| {
        text.as_deref().map(str::trim).filter(|text| !text.is_empty()).map(|text| make_storable(text, 255))
    };
    LicenseFilter {
        search: clean(&filter.search),
        product: clean(&filter.product),
        plan: clean(&filter.plan),
        ..*filter
    }
}

/// Newest first.
pub async fn search(app: &App, filter: &LicenseFilter, page: PageRequest) -> Result<Page<License>> {
    let filter = trim_filter(filter);
    let now = app.now();
    let mut page = store::licenses::search(&app.pool, &filter, page, now).await?;
    page.items.iter_mut().for_each(|license| license.drop_lapsed_seats(now));
    Ok(page)
}

/// `decide` sees the locked license, and says what to change or refuses.
pub async fn edit(
    app: &App,
    actor: &Actor,
    license: LicenseRef<'_>,
    decide: impl FnOnce(&License) -> Result<LicenseEdit>,
) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let before = change.lock(license).await?;
    let edit = decide(&before)?;
    let mut license = before.clone();
    if let Some(product) = edit.product.as_ref().filter(|product| **product != before.product) {
        license.package_type = products::ensure(&mut change, product, edit.package_type).await?;
    }
    if let Some(plan) = &edit.plan {
        let plan = change.catalog.plan(plan)?;
        plan.ensure_for(edit.product.as_ref().unwrap_or(&before.product))?;
        license.change_plan(plan, change.now);
    }
    edit.apply(&mut license, change.now)?;
    change.edit(EventKind::Edited, &license, differences(&before, &license, change.now))?;
    change.commit().await?;
    Ok(license)
}

/// `{"field": {"from": …, "to": …}}` for each field that differs.
pub(in crate::service) fn differences(before: &License, after: &License, now: Time) -> Value {
    let [before, after] = [before, after].map(|license| record::object(json!(LicenseView::new(license, now))));
    let differing = before.into_iter().zip(after).filter(|(old, new)| old != new);
    differing.map(|((field, from), (_, to))| (field, json!({ "from": from, "to": to }))).collect::<Map<_, _>>().into()
}

/// Suspending, resuming and revoking may each be repeated.
pub async fn suspend(app: &App, actor: &Actor, license: LicenseRef<'_>, reason: Option<&str>) -> Result<License> {
    transition(app, actor, license, EventKind::Suspended, reason, |license| license.set_suspended(true)).await
}

pub async fn resume(app: &App, actor: &Actor, license: LicenseRef<'_>) -> Result<License> {
    transition(app, actor, license, EventKind::Resumed, None, |license| license.set_suspended(false)).await
}

pub async fn revoke(app: &App, actor: &Actor, license: LicenseRef<'_>, reason: Option<&str>) -> Result<License> {
    transition(app, actor, license, EventKind::Revoked, reason, |license| license.set_state(State::Revoked)).await
}

async fn transition(
    app: &App,
    actor: &Actor,
    license: LicenseRef<'_>,
    kind: EventKind,
    reason: Option<&str>,
    rule: impl FnOnce(&mut License) -> Result<(), Refusal>,
) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let mut license = change.lock(license).await?;
    rule(&mut license)?;
    change.edit(kind, &license, reason_detail(reason))?;
    change.commit().await?;
    Ok(license)
}

pub(in crate::service) fn reason_detail(reason: Option<&str>) -> Value {
    reason
        .filter(|reason| !reason.is_empty())
        .map_or_else(|| json!({}), |reason| json!({ "reason": make_storable(reason, 1000) }))
}

#[derive(Clone, Copy, Debug)]
pub enum Renewal {
    /// One more period of the license's terms.
    Period,
    Days(u32),
    Until(Time),
}

pub async fn renew(app: &App, actor: &Actor, license: LicenseRef<'_>, renewal: Renewal) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let license = renew_in(&mut change, license, renewal).await?;
    change.commit().await?;
    Ok(license)
}

pub(in crate::service) async fn renew_in(
    change: &mut Change<'_>,
    license: LicenseRef<'_>,
    renewal: Renewal,
) -> Result<License> {
    let before = change.lock(license).await?;
    before.ensure_not_revoked()?;
    let (mut license, now) = (before.clone(), change.now);
    license.renew_until(renewed_expiry(&before, renewal, now)?, now)?;
    change.edit(EventKind::Renewed, &license, differences(&before, &license, now))?;
    Ok(license)
}

fn renewed_expiry(license: &License, renewal: Renewal, now: Time) -> Result<Option<Time>, Problem> {
    let never_expires = license.started && license.expires_at.is_none();
    let is_marked_expired = license.state == State::Expired;
    // What a perpetual license renews is its update window.
    if never_expires
        && matches!(renewal, Renewal::Period)
        && (license.terms.updates_days.is_some() || is_marked_expired)
    {
        return Ok(None);
    }
    if never_expires && !is_marked_expired {
        return Err(Problem {
            field: "days",
            message: "the license never expires, so it has no expiry to move".to_owned(),
        });
    }
    match (renewal, license.terms.duration_days) {
        (Renewal::Days(0), _) => Err(Problem::new("days", "must be at least 1")),
        (Renewal::Days(days), _) | (Renewal::Period, Some(days)) => Ok(Some(license.expiry_after(days, now))),
        (Renewal::Period, None) => {
            Err(Problem::new("days", "or until is required, since the license has no period of its own"))
        }
        (Renewal::Until(until), _) if Some(until) < license.expires_at => {
            Err(Problem::new("until", "is before the present expiry"))
        }
        (Renewal::Until(until), _) => Ok(Some(until)),
    }
}

/// Removes a license for good, if `permit` agrees. Its events and ledger entries stay.
pub async fn delete(
    app: &App,
    actor: &Actor,
    license: LicenseRef<'_>,
    permit: impl FnOnce(&License) -> Result<()>,
) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let license = change.lock(license).await?;
    permit(&license)?;
    change.delete(license.id).await?;
    change.audit_license(EventKind::Deleted, &license, json!({}));
    let now = change.now;
    change.announce(Topic::LicenseDelete, || {
        (format!("License {} was deleted.", license.key), record::license(&license, now).into())
    });
    change.commit().await?;
    Ok(license)
}
