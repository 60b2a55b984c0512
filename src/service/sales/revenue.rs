//! The ledger: what sales have booked.

use chrono::{SubsecRound, TimeDelta};
use rust_decimal::Decimal;

use crate::domain::ledger::{Entry, Price, Revenue};
use crate::domain::license::License;
use crate::domain::text::Problem;
use crate::domain::time::Time;
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store;

/// Both ends are inside it, to the second.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub start: Time,
    pub end: Time,
}

impl Span {
    /// It ends now, and starts 30 days before its end, unless told otherwise.
    pub fn new(start: Option<Time>, end: Option<Time>, now: Time) -> Result<Self> {
        let end = end.unwrap_or(now).trunc_subsecs(0);
        let start = start.unwrap_or(end - TimeDelta::days(30));
        if start > end {
            return Err(Problem { field: "from", message: "the period starts after its end".to_owned() }.into());
        }
        Ok(Self { start, end })
    }
}

/// One total for each currency that was booked in the span.
pub async fn between(app: &App, span: Span) -> Result<Vec<Revenue>> {
    Ok(store::ledger::revenue(&app.pool, span.start, span.end + TimeDelta::seconds(1)).await?)
}

/// The total in one currency: by default, the first that was ever booked.
pub async fn balance(app: &App, span: Span, currency: Option<String>) -> Result<Decimal> {
    let currency = match currency {
        None => store::ledger::first_currency(&app.pool).await?,
        named => named,
    };
    let totals = between(app, span).await?;
    Ok(totals
        .into_iter()
        .find(|total| Some(&total.currency) == currency.as_ref())
        .map_or(Decimal::ZERO, |total| total.amount))
}

/// Nothing is booked for an amount of zero.
pub(in crate::service) async fn book(change: &mut Change<'_>, entry: Entry) -> Result<()> {
    if entry.amount.is_zero() { Ok(()) } else { Ok(store::ledger::insert_all(change.conn(), &[entry]).await?) }
}

/// Books what the vendor's own shop says was paid for a license.
pub(in crate::service) async fn book_price(change: &mut Change<'_>, license: &License, price: Price) -> Result<()> {
    let plan = license.plan.clone().unwrap_or_default();
    let currency = price.currency.or_else(|| Some(change.catalog.plans.get(&plan)?.currency.clone()));
    let currency = currency.ok_or_else(|| Problem::new("currency", "is required for a license without a plan"))?;
    book(
        change,
        Entry { at: change.now, license_id: license.id, plan, source: "admin", amount: price.amount, currency },
    )
    .await
}

/// At the price that was charged, whatever the plan costs now.
pub(in crate::service) async fn refund_latest_charge(
    change: &mut Change<'_>,
    license_id: i64,
    source: &'static str,
) -> Result<()> {
    if let Some((plan, charged, currency)) = store::ledger::latest_charge(change.conn(), license_id).await? {
        let entry = Entry { at: change.now, license_id, plan, source, amount: -charged, currency };
        book(change, entry).await?;
    }
    Ok(())
}
