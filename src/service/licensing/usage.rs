//! Metered usage. Reports that arrive together share one transaction.

use serde_json::json;

use super::look_up;
use crate::domain::amount::Amount;
use crate::domain::customer::{Customer, CustomerRef};
use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseRef};
use crate::domain::meter::{self, Allocation, Usage};
use crate::domain::seat::SeatQuery;
use crate::domain::text;
use crate::domain::webhook::Topic;
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::runtime::change::Change;
use crate::service::runtime::idempotency;
use crate::service::sales::customers;
use crate::service::{App, Entity, Error, Result};
use crate::store;
use crate::store::licenses::Selection;
use crate::store::usage_receipts::Receipt;

pub enum Account {
    /// All of a customer's live licenses, or those on one plan.
    Customer { customer: CustomerRef, plan: Option<String> },
    /// One license, by id; it must be usable.
    License(i64),
}

pub struct Report {
    pub actor: Actor,
    pub account: Account,
    pub feature: String,
    pub usage: Usage,
    /// A report with a key that this account has used before counts no more.
    pub idempotency_key: Option<String>,
}

/// The sum over a customer's live licenses, or over those on `plan`.
pub async fn allocation(app: &App, customer: &CustomerRef, plan: Option<&str>, feature: &str) -> Result<Allocation> {
    let mut licenses = customers::live_licenses(app, customer).await?;
    licenses.retain(|license| is_on(license, plan));
    Ok(meter::pooled(&licenses, feature, app.now()))
}

/// Counts usage, whole or not at all, and returns the allocation after it.
pub async fn report(app: &App, report: Report) -> Result<Allocation> {
    if let Account::Customer { customer, .. } = &report.account {
        customer.check()?;
    }
    if let Some(key) = &report.idempotency_key {
        text::check_name("Idempotency-Key", key)?;
    }
    batch::submit(app, report).await?
}

/// An operator's word on one license's meter.
pub async fn correct(
    app: &App,
    actor: &Actor,
    license: LicenseRef<'_>,
    feature: &str,
    usage: Usage,
    idempotency_key: Option<String>,
) -> Result<Allocation> {
    let license = look_up::find_with(app, license, SeatQuery::COUNTS).await?.license;
    if !license.terms.features.contains_key(feature) {
        return Err(Error::NotFound(Entity::Feature));
    }
    let (actor, account, feature) = (actor.clone(), Account::License(license.id), feature.to_owned());
    report(app, Report { actor, account, feature, usage, idempotency_key }).await
}

fn is_on(license: &License, plan: Option<&str>) -> bool {
    plan.is_none() || license.plan.as_deref() == plan
}

impl Batched for Report {
    type Output = Result<Allocation>;
    const NAME: &'static str = "usage";
    const USES_LANE_CONNECTION: bool = false;

    async fn run(app: &App, _: &mut Lane, reports: &[Self]) -> Result<Vec<Self::Output>> {
        let mut change = Change::begin(app, &Actor::SYSTEM).await?;
        let mut selection = Selection::default();
        let mut wanted = Vec::new();
        for report in reports {
            match &report.account {
                Account::Customer { customer, .. } => wanted.push(customer),
                Account::License(id) => selection.ids.push(*id),
            }
        }
        let customers =
            if wanted.is_empty() { Vec::new() } else { store::customers::find(change.conn(), &wanted).await? };
        selection.customers = customers.iter().map(|customer| customer.id).collect();
        change.lock_all(&selection, &SeatQuery::COUNTS).await?;

        // Read under the licenses' locks, so that a retry on another node waits for the first try.
        let claimed: Vec<Option<Receipt>> = reports.iter().map(|report| report.receipt(&customers)).collect();
        let keyed: Vec<&Receipt> = claimed.iter().flatten().collect();
        let mut receipts =
            if keyed.is_empty() { Vec::new() } else { store::usage_receipts::find(change.conn(), &keyed).await? };
        let stored = receipts.len();

        let mut outcomes = Vec::with_capacity(reports.len());
        for (report, receipt) in reports.iter().zip(claimed) {
            outcomes.push(report.settle(&mut change, &customers, receipt, &mut receipts));
        }
        if receipts.len() > stored {
            let now = change.now;
            store::usage_receipts::insert(change.conn(), &receipts[stored..], now).await?;
        }
        change.commit().await?;
        Ok(outcomes)
    }
}

impl Report {
    /// Only an operator can set one license's meter, or give usage back to it.
    fn is_correction(&self) -> bool {
        matches!(self.account, Account::License(_))
            && !matches!(self.usage, Usage::Add(amount) if amount.is_sign_positive())
    }

    fn customer<'a>(&self, customers: &'a [Customer]) -> Option<&'a Customer> {
        let Account::Customer { customer: wanted, .. } = &self.account else { return None };
        customers.iter().find(|customer| wanted.names(customer))
    }

    fn receipt(&self, customers: &[Customer]) -> Option<Receipt> {
        let key = self.idempotency_key.clone()?;
        let (owner, plan) = match &self.account {
            Account::Customer { plan, .. } => (format!("customer:{}", self.customer(customers)?.id), plan.as_deref()),
            Account::License(id) => (format!("license:{id}"), None),
        };
        let (verb, amount) = match self.usage {
            Usage::Add(amount) => ("add", amount),
            Usage::Set(amount) => ("set", amount),
        };
        Some(Receipt { owner, key, request: json!([verb, Amount(amount), self.feature, plan]).to_string() })
    }

    fn licenses(&self, change: &Change, customers: &[Customer]) -> Result<Vec<License>> {
        match &self.account {
            Account::Customer { plan, .. } => {
                let id = self.customer(customers).ok_or(customers::UNKNOWN)?.id;
                let theirs =
                    change.held().filter(|license| license.customer_id == Some(id) && is_on(license, plan.as_deref()));
                Ok(theirs.filter(|license| license.ensure_usable(change.now).is_ok()).cloned().collect())
            }
            Account::License(id) => {
                let license = change.held_by_id(*id).ok_or(Error::NO_LICENSE)?;
                license.ensure_usable(change.now)?;
                Ok(vec![license.clone()])
            }
        }
    }

    fn settle(
        &self,
        change: &mut Change,
        customers: &[Customer],
        receipt: Option<Receipt>,
        receipts: &mut Vec<Receipt>,
    ) -> Result<Allocation> {
        let mut licenses = self.licenses(change, customers)?;
        let (feature, now) = (self.feature.as_str(), change.now);
        if let Some(receipt) = &receipt
            && let Some(earlier) =
                receipts.iter().find(|earlier| (&earlier.owner, &earlier.key) == (&receipt.owner, &receipt.key))
        {
            return (earlier == receipt)
                .then(|| meter::pooled(&licenses, feature, now))
                .ok_or_else(idempotency::reused_key);
        }

        change.actor = self.actor.clone();
        for (index, share) in meter::count(&mut licenses, feature, self.usage, now)? {
            let license = &mut licenses[index];
            // A hosted service activates no machine, so its trial begins with its first use.
            license.start(now);
            let before = change.stage(license)?;
            let own = license.allocation(feature, now).unwrap_or_default();
            let detail = json!({ "feature": feature, "amount": Amount(share), "used": Amount(own.used), "total": Amount(own.total) });
            change.announce(Topic::LicenseUsage, || {
                let mut content = detail.clone();
                content["license_key"] = json!(license.key);
                content["package_slug"] = json!(license.product);
                content["customer_external_id"] = json!(license.customer_external_id);
                (format!("License {} reported usage of {feature}.", license.key), content)
            });
            if self.is_correction() || !before.has_counted_today(feature, now) {
                change.audit_license(EventKind::Usage, license, detail);
            } else {
                change.tell_hooks(EventKind::Usage, license, detail);
            }
        }
        receipts.extend(receipt);
        Ok(meter::pooled(&licenses, feature, now))
    }
}
