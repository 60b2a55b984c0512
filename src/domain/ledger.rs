//! Money that was booked. Entries are never changed: a refund is an entry of its own.

use rust_decimal::Decimal;

use super::amount::Amount;
use super::plan::{Plan, check_currency};
use super::text::Problem;
use super::time::Time;

#[derive(Clone, Debug)]
pub struct Entry {
    pub at: Time,
    pub license_id: i64,
    pub plan: String,
    /// The protocol that made the sale.
    pub source: &'static str,
    pub amount: Decimal,
    pub currency: String,
}

impl Entry {
    pub fn new(at: Time, license_id: i64, plan: &Plan, amount: Decimal, source: &'static str) -> Self {
        Self { at, license_id, plan: plan.id.clone(), source, amount, currency: plan.currency.clone() }
    }
}

/// What a buyer paid in a shop of the vendor's own.
#[derive(Clone, Debug)]
pub struct Price {
    pub amount: Decimal,
    /// Absent: the plan's.
    pub currency: Option<String>,
}

impl Price {
    pub fn new(amount: Option<Amount>, currency: Option<String>) -> Result<Option<Self>, Problem> {
        let currency = currency.map(|code| code.to_ascii_uppercase());
        currency.iter().try_for_each(|code| check_currency(code))?;
        match amount {
            Some(Amount(amount)) if amount < Decimal::ZERO => Err(Problem::new("amount", "must not be negative")),
            Some(Amount(amount)) => Ok(Some(Self { amount, currency })),
            None if currency.is_some() => Err(Problem::new("amount", "is required with a currency")),
            None => Ok(None),
        }
    }
}

/// One currency's total over a period. Currencies are never added together.
#[derive(Clone, Debug, serde::Serialize, utoipa::ToSchema)]
pub struct Revenue {
    pub currency: String,
    #[serde(serialize_with = "as_money")]
    #[schema(value_type = String, example = "19.80")]
    pub amount: Decimal,
    pub entries: i64,
}

fn as_money<S: serde::Serializer>(amount: &Decimal, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&super::amount::format(*amount, 2))
}
