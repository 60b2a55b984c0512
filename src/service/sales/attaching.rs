//! Which customer a license belongs to.

use serde::Serialize;
use serde_json::json;

use super::customers;
use crate::domain::api_key::Scope;
use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseRef};
use crate::domain::mail::check_address;
use crate::domain::seat::SeatQuery;
use crate::service::licensing::{look_up, seat_lists};
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store;
use crate::store::customers::Among;
use crate::store::licenses::Selection;

const BATCH: usize = 500;

pub enum Owner {
    /// An unknown external id creates the customer.
    Customer(CustomerRef),
    /// The oldest customer with the license's email, or else a new one.
    ByEmail,
    Nobody,
}

/// The license keeps its own name and email.
pub async fn attach(app: &App, actor: &Actor, wanted: LicenseRef<'_>, owner: Owner) -> Result<License> {
    let License { owner_name, email, .. } = look_up::find_with(app, wanted, SeatQuery::COUNTS).await?.license;
    let contact = Contact { name: Some(owner_name), email: Some(email) };
    let mut change = Change::begin(app, actor).await?;
    // A customer is always locked before their licenses.
    let mut customer = match &owner {
        Owner::Customer(customer) => Some(customers::lock_or_add(&mut change, customer, &contact).await?),
        Owner::ByEmail | Owner::Nobody => None,
    };
    let mut license = change.lock(wanted).await?;
    if matches!(owner, Owner::ByEmail) {
        check_address("email", &license.email)?;
        customer = customers::find_or_add_by_email(&mut change, &[(actor.clone(), &license)], Among::All).await?.pop();
    }
    record(&mut change, &mut license, customer.as_ref())?;
    change.commit().await?;
    seat_lists::with_all(app, license).await
}

fn record(change: &mut Change, license: &mut License, customer: Option<&Customer>) -> Result<()> {
    let former = license.customer_id;
    license.set_customer(customer);
    if license.customer_id != former {
        change.stage(license)?;
        let detail = json!({ "customer_id": { "from": former, "to": license.customer_id } });
        change.audit_license(EventKind::Attached, license, detail);
    }
    Ok(())
}

/// For a license that is being issued. What is no address, like `n/a`, must not make strangers one customer.
pub(in crate::service) async fn attach_new(change: &mut Change<'_>, license: &mut License) -> Result<()> {
    if license.customer_id.is_some() || check_address("email", &license.email).is_err() {
        return Ok(());
    }
    // Licensario gives a customer all their licenses, and its users may have chosen any email for themselves.
    let has_licensario =
        change.catalog.api_keys.values().any(|key| key.revoked_at.is_none() && key.grants(Scope::Licensario));
    let among = if has_licensario { Among::FromEmail } else { Among::All };
    let mut known = store::customers::by_email(change.conn(), &[&license.email], among).await?;
    if known.is_empty() {
        known = customers::find_or_add_by_email(change, &[(change.actor.clone(), &*license)], among).await?;
    }
    license.set_customer(known.first());
    Ok(())
}

/// For a license that is given another email: it has been corrected, or passed on. It leaves only a customer who was made
/// from the former email, since no system of the vendor's can be counting on that one. A cleared email might have been any.
pub(in crate::service) async fn follow_email(
    change: &mut Change<'_>,
    before: &License,
    license: &mut License,
) -> Result<()> {
    if license.email.is_empty() || license.email.eq_ignore_ascii_case(&before.email) {
        return Ok(());
    }
    license.check()?;
    if let Some(id) = license.customer_id
        && store::customers::is_made_from(change.conn(), id, &before.email).await?
    {
        license.set_customer(None);
    }
    attach_new(change, license).await
}

#[derive(Debug, Default, Serialize, utoipa::ToSchema)]
pub struct AttachReport {
    /// Nothing was changed.
    pub dry_run: bool,
    /// Licenses that got a customer, or would.
    pub attached: u64,
    /// Licenses without a customer whose email is not an address.
    pub skipped: u64,
}

/// Attaches every license that has an email and no customer. It commits in parts, and can be cut off and run again.
pub async fn attach_all_by_email(app: &App, actor: &Actor, dry_run: bool) -> Result<AttachReport> {
    let (mut report, mut after) = (AttachReport { dry_run, ..AttachReport::default() }, 0);
    loop {
        let mut loose = store::customers::unattached_licenses(&app.pool, after, BATCH as i64).await?;
        let Some(&(last, _)) = loose.last() else { return Ok(report) };
        after = last;
        report.skipped += loose.extract_if(.., |(_, email)| check_address("email", email).is_err()).count() as u64;
        let ids: Vec<_> = loose.into_iter().map(|(id, _)| id).collect();
        report.attached += if dry_run { ids.len() } else { attach_some(app, actor, ids).await? } as u64;
    }
}

async fn attach_some(app: &App, actor: &Actor, ids: Vec<i64>) -> Result<usize> {
    let mut change = Change::begin(app, actor).await?;
    change.lock_all(&Selection { ids, ..Selection::default() }, &SeatQuery::COUNTS).await?;
    let is_loose = |license: &&License| license.customer_id.is_none() && !license.email.is_empty();
    let mut licenses: Vec<_> = change.held().filter(is_loose).cloned().collect();
    let buyers: Vec<_> = licenses.iter().map(|license| (actor.clone(), license)).collect();
    let customers = customers::find_or_add_by_email(&mut change, &buyers, Among::All).await?;
    for (license, customer) in licenses.iter_mut().zip(&customers) {
        record(&mut change, license, Some(customer))?;
    }
    change.commit().await?;
    Ok(licenses.len())
}
