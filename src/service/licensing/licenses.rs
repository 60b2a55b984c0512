//! What operators do with existing licenses.

use serde_json::{Map, Value, json};

use super::seat_lists;
pub use crate::domain::dates::Renewal;
use crate::domain::event::{Actor, EventKind};
use crate::domain::ledger::Price;
use crate::domain::license::{License, LicenseFilter, LicenseRef, State};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::page::{Page, PageRequest};
use crate::domain::refusal::Refusal;
use crate::domain::seat::SeatQuery;
use crate::domain::text::make_storable;
use crate::domain::time::Time;
use crate::domain::webhook::Topic;
use crate::formats::updatepulse::record;
use crate::service::catalog::products;
use crate::service::runtime::change::Change;
use crate::service::runtime::view::LicenseView;
use crate::service::sales::{attaching, revenue};
use crate::service::{App, Error, Result};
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

/// Newest first. `seats` says how long a list of seats a license may come with.
pub async fn search(app: &App, filter: &LicenseFilter, seats: &SeatQuery, page: PageRequest) -> Result<Page<License>> {
    Ok(store::licenses::search(&app.pool, &trim_filter(filter), seats, page, app.now()).await?)
}

/// `decide` sees the locked license, and says what to change or refuses.
pub async fn edit(
    app: &App,
    actor: &Actor,
    license: LicenseRef<'_>,
    decide: impl Fn(&License) -> Result<LicenseEdit>,
) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let mut before = change.lock(license).await?;
    if !before.has_read_all_seats() && decide(&before)?.touches_seats(&before) {
        before = change.lock_with_all_seats(license).await?;
    }
    let edit = decide(&before)?;
    edit.check(&before)?;
    let (mut license, touches_seats) = (before.clone(), edit.touches_seats(&before));
    if let Some(product) = edit.product.as_ref().filter(|product| **product != before.product) {
        license.package_type = products::ensure(&mut change, product, edit.package_type).await?;
        if edit.plan.is_none() && license.plan.is_some() {
            license.drop_plan(change.now);
        }
    }
    if let Some(plan) = &edit.plan {
        let plan = change.catalog.plan(plan)?;
        plan.ensure_for(edit.product.as_ref().unwrap_or(&before.product))?;
        change.catalog.ensure_open_to(&before, plan)?;
        license.change_plan(plan, change.now);
    }
    let sets_state = edit.state.is_some();
    edit.apply(&mut license, change.now)?;
    if sets_state {
        note_operator_state(&mut change, &license).await?;
    }
    attaching::follow_email(&mut change, &before, &mut license).await?;
    if touches_seats {
        license.mark_staging_sites(&app.settings.staging_hosts);
    }
    change.edit(EventKind::Edited, &license, differences(&before, &license, change.now))?;
    change.commit().await?;
    seat_lists::with_all(app, license).await
}

/// `{"field": {"from": …, "to": …}}` for each field that differs. A long list of seats is left out.
pub(in crate::service) fn differences(before: &License, after: &License, now: Time) -> Value {
    let is_long = [before, after].iter().any(|license| license.seat_counts().all > SeatQuery::SHORT_LIST.list_up_to);
    let [before, after] = [before, after].map(|license| {
        let view = LicenseView::new(license, now);
        record::object(json!(if is_long { LicenseView { activations: Vec::new(), ..view } } else { view }))
    });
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
    note_operator_state(&mut change, &license).await?;
    change.edit(kind, &license, reason_detail(reason))?;
    change.commit().await?;
    seat_lists::with_all(app, license).await
}

/// A suspension during a dispute changes nothing that can be seen, but must outlast the dispute.
async fn note_operator_state(change: &mut Change<'_>, license: &License) -> Result<()> {
    Ok(store::orders::set_operator_state(change.conn(), license.id, license.state).await?)
}

pub(in crate::service) fn reason_detail(reason: Option<&str>) -> Value {
    reason
        .filter(|reason| !reason.is_empty())
        .map_or_else(|| json!({}), |reason| json!({ "reason": make_storable(reason, 1000) }))
}

pub async fn renew(app: &App, actor: &Actor, license: LicenseRef<'_>, renewal: Renewal) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let license = stage_renewal(&mut change, license, renewal, None).await?;
    change.commit().await?;
    seat_lists::with_all(app, license).await
}

/// For a reply that is stored with the change. Its list of seats is read first, so that nobody waits for that.
pub(in crate::service) async fn renew_in(
    change: &mut Change<'_>,
    wanted: LicenseRef<'_>,
    renewal: Renewal,
    price: Option<Price>,
) -> Result<License> {
    let (now, LicenseRef::Id(license_id)) = (change.now, wanted) else { return Err(Error::NO_LICENSE) };
    let listed = store::licenses::by_ids(change.conn(), &[license_id], &SeatQuery::ALL, now).await?;
    let License { seats, unread_seats, .. } = listed.into_iter().next().ok_or(Error::NO_LICENSE)?;
    Ok(License { seats, unread_seats, ..stage_renewal(change, LicenseRef::Id(license_id), renewal, price).await? })
}

/// A renewal that adds nothing is a repeat, and books nothing.
async fn stage_renewal(
    change: &mut Change<'_>,
    license: LicenseRef<'_>,
    renewal: Renewal,
    price: Option<Price>,
) -> Result<License> {
    let before = change.lock(license).await?;
    before.ensure_not_revoked()?;
    let (mut license, now) = (before.clone(), change.now);
    license.renew(renewal, now)?;
    change.edit(EventKind::Renewed, &license, differences(&before, &license, now))?;
    if let Some(price) = price.filter(|_| license != before) {
        revenue::book_price(change, &license, price).await?;
    }
    Ok(license)
}

/// Lets the license move once more than it could.
pub async fn grant_transfer(app: &App, actor: &Actor, license: LicenseRef<'_>) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let license = grant_transfer_in(&mut change, license).await?;
    change.commit().await?;
    Ok(license)
}

pub(in crate::service) async fn grant_transfer_in(change: &mut Change<'_>, wanted: LicenseRef<'_>) -> Result<License> {
    let mut license = change.lock_with_all_seats(wanted).await?;
    license.grant_transfer()?;
    change.edit(EventKind::TransferGranted, &license, json!({ "transfers_left": license.transfers_left() }))?;
    Ok(license)
}

/// Removes a license for good, if `permit` agrees. Its events and ledger entries stay.
pub async fn delete(
    app: &App,
    actor: &Actor,
    license: LicenseRef<'_>,
    permit: impl FnOnce(&License) -> Result<()>,
) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let license = change.lock_with_all_seats(license).await?;
    permit(&license)?;
    change.delete(license.id).await?;
    // Nothing else tells a privacy request whose its events were.
    let owner =
        license.customer_id.map_or_else(|| json!({ "email": license.email }), |id| json!({ "customer_id": id }));
    change.audit_license(EventKind::Deleted, &license, owner);
    let now = change.now;
    change.announce(Topic::LicenseDelete, || {
        (format!("License {} was deleted.", license.key), record::announced(&license, now).into())
    });
    change.commit().await?;
    Ok(license)
}
