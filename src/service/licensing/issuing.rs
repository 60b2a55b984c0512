//! New licenses.

use serde_json::json;

use crate::crypto::random;
use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::domain::event::{Actor, EventKind};
use crate::domain::key;
use crate::domain::license::{License, LicenseRef};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::plan::Plan;
use crate::domain::text::Problem;
use crate::domain::time::Time;
use crate::domain::webhook::Topic;
use crate::formats::updatepulse::record;
use crate::service::catalog::products;
use crate::service::runtime::change::Change;
use crate::service::runtime::idempotency::{self, IdempotentRequest};
use crate::service::sales::{attaching, customers};
use crate::service::{App, Error, Result};
use crate::store;

pub const MAX_BATCH: u32 = 10_000;
const MAX_BATCH_DATA: usize = 8 << 20;

#[derive(Clone, Debug, Default)]
pub struct NewLicense {
    /// Absent: a random one.
    pub key: Option<String>,
    /// An unknown external id creates the customer. Absent: the customer who has the email, or else a new one.
    pub customer: Option<CustomerRef>,
    /// Must name a plan or a product; an unknown product is created.
    pub fields: LicenseEdit,
}

pub async fn issue(app: &App, actor: &Actor, new: NewLicense) -> Result<License> {
    issue_once(app, actor, None, new).await
}

/// A retry gets the license that the first request issued.
pub async fn issue_once(
    app: &App,
    actor: &Actor,
    idempotent: Option<&IdempotentRequest>,
    new: NewLicense,
) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    if let Some(id) = idempotency::claim(&mut change, idempotent).await? {
        let license = change.lock_with_all_seats(LicenseRef::Id(id)).await?;
        // After a reissue, the old key must not be answered with the new one.
        let is_same = new.key.is_none_or(|key| key::trim(&key) == license.key);
        return if is_same { Ok(license) } else { Err(key_taken()) };
    }
    let license = issue_in(&mut change, new).await?;
    idempotency::remember(&mut change, idempotent, &license.id).await?;
    change.commit().await?;
    Ok(license)
}

pub(in crate::service) async fn issue_in(change: &mut Change<'_>, new: NewLicense) -> Result<License> {
    let license = prepare_sale(change, new).await?;
    store_new(change, license).await
}

/// `count` licenses that differ only in their keys, all or none.
pub async fn issue_batch(app: &App, actor: &Actor, new: NewLicense, count: u32) -> Result<Vec<License>> {
    let mut change = Change::begin(app, actor).await?;
    let licenses = issue_batch_in(&mut change, new, count).await?;
    change.commit().await?;
    Ok(licenses)
}

pub(in crate::service) async fn issue_batch_in(
    change: &mut Change<'_>,
    new: NewLicense,
    count: u32,
) -> Result<Vec<License>> {
    if !(1..=MAX_BATCH).contains(&count) {
        return Err(Problem::new("count", format_args!("must be from 1 to {MAX_BATCH}")).into());
    }
    if new.key.is_some() && count > 1 {
        return Err(Problem::new("key", "cannot be chosen for more than one license").into());
    }
    let first = prepare_sale(change, new).await?;
    if !first.data.is_empty() && json!(first.data).to_string().len() * count as usize > MAX_BATCH_DATA {
        return Err(Problem::new("data", format_args!("must be at most {} MiB in all", MAX_BATCH_DATA >> 20)).into());
    }
    let copy = |_| {
        let License { key, hmac_key, crypto_key, .. } = draft(random::license_key(), None, change.now);
        License { key, hmac_key, crypto_key, ..first.clone() }
    };
    let mut licenses: Vec<_> = [first.clone()].into_iter().chain((1..count).map(copy)).collect();
    insert(change, &mut licenses).await?;
    licenses.iter().for_each(|license| record_issue(change, license));
    Ok(licenses)
}

async fn prepare_sale(change: &mut Change<'_>, new: NewLicense) -> Result<License> {
    change.catalog.ensure_on_sale(new.fields.plan.as_deref(), new.fields.product.as_deref())?;
    let contact = Contact { name: new.fields.owner_name.clone(), email: new.fields.email.clone() };
    let customer = match &new.customer {
        Some(customer) => Some(customers::lock_or_add(change, customer, &contact).await?),
        None => None,
    };
    prepare(change, new.key, customer.as_ref(), new.fields).await
}

/// An unsaved license with its own signature keys, and the plan's terms if it has one.
/// Its clock runs from `issued_at`, unless it is a trial.
pub fn draft(key: String, plan: Option<&Plan>, issued_at: Time) -> License {
    let (hmac_key, crypto_key) = (random::hex::<16>(), random::hex::<16>());
    let mut license =
        License { key, seat_limit: 1, started: plan.is_none(), issued_at, hmac_key, crypto_key, ..License::default() };
    if let Some(plan) = plan {
        license.product.clone_from(&plan.product);
        license.begin_on(plan);
    }
    license
}

pub(in crate::service) async fn prepare(
    change: &mut Change<'_>,
    key: Option<String>,
    customer: Option<&Customer>,
    fields: LicenseEdit,
) -> Result<License> {
    let catalog = change.catalog.clone();
    let plan = fields.plan.as_deref().map(|plan| catalog.plan(plan)).transpose()?;
    let product = match (plan, &fields.product) {
        (Some(plan), Some(product)) => plan.ensure_for(product).map(|()| product)?,
        (Some(plan), None) => &plan.product,
        (None, Some(product)) => product,
        (None, None) => return Err(Problem::new("plan", "or product is required").into()),
    };
    let key = key.map_or_else(random::license_key, |key| key::trim(&key).to_owned());
    let mut license = draft(key, plan, fields.issued_at.unwrap_or(change.now));
    license.package_type = products::ensure(change, product, fields.package_type).await?;
    if let Some(customer) = customer {
        license.set_customer(Some(customer));
        license.owner_name.clone_from(&customer.name);
        license.email.clone_from(&customer.email);
    }
    fields.check(&license)?;
    LicenseEdit { is_sale: true, ..fields }.apply(&mut license, change.now)?;
    license.mark_staging_sites(&change.app.settings.staging_hosts);
    license.check()?;
    attaching::attach_new(change, &mut license).await?;
    Ok(license)
}

pub(in crate::service) async fn store_new(change: &mut Change<'_>, mut license: License) -> Result<License> {
    insert(change, std::slice::from_mut(&mut license)).await?;
    record_issue(change, &license);
    Ok(license)
}

/// Gives each its id. [`record_issue`] must follow for each.
pub(in crate::service) async fn insert(change: &mut Change<'_>, licenses: &mut [License]) -> Result<()> {
    if licenses.is_empty() {
        return Ok(());
    }
    for license in &mut *licenses {
        license.check()?;
        license.schedule_expiry_notice(change.now);
    }
    store::licenses::insert(change.conn(), licenses).await?;
    if licenses.iter().any(|license| license.id == 0) {
        return Err(key_taken());
    }
    Ok(())
}

fn key_taken() -> Error {
    Error::Conflict("a license with this key already exists".to_owned())
}

pub(in crate::service) fn record_issue(change: &mut Change, license: &License) {
    change.hold(license.clone());
    change.audit_license(EventKind::Issued, license, json!({ "product": license.product, "plan": license.plan }));
    let now = change.now;
    change.announce(Topic::LicenseAdd, || {
        (format!("License {} was added.", license.key), record::announced(license, now).into())
    });
}
