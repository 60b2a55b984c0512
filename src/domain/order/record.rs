//! What is stored of an order beside its facts.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::facts::Fact;
use super::{Booking, Outcome};
use crate::domain::time::Time;

const PAGE_LIFE: TimeDelta = TimeDelta::days(1);

#[derive(Clone, Debug, Default, Serialize, utoipa::ToSchema)]
pub struct Order {
    pub id: i64,
    pub store: String,
    /// The provider's id for the payment, order or subscription.
    pub reference: String,
    pub email: String,
    #[serde(skip)]
    pub buyer: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub updated_at: Time,
    /// What it waits for.
    pub attention: Option<String>,
    #[serde(skip)]
    pub mapped_with: Option<i64>,
    #[serde(skip)]
    pub memo: Memo,
}

/// What has been done for an order. Its JSON is a stored format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Memo {
    pub booked: BTreeMap<String, Decimal>,
    pub sold_as: BTreeMap<String, String>,
    /// When each secret began to open its page.
    pub pages: BTreeMap<String, Time>,
    /// The ids that wait for a plan.
    pub unmapped: Vec<String>,
    /// What an operator has seen, and wants no more reminding of.
    pub dismissed: Option<String>,
    /// Its buyer's details were erased, and no later event brings them back.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub erased: bool,
}

impl Order {
    /// `revision` is that of the mapping which gave this outcome.
    pub fn update(&mut self, outcome: &Outcome, lacks_email: bool, revision: i64, now: Time) {
        (self.reference, self.email, self.updated_at) = (outcome.reference.clone(), outcome.buyer.email.clone(), now);
        self.memo.sold_as.extend(outcome.sold_as.clone());
        self.memo.pages.clone_from(&outcome.pages);
        self.memo.unmapped = outcome.unmapped.iter().cloned().collect();
        self.mapped_with = (!outcome.unmapped.is_empty()).then_some(revision);
        let unmapped = self.mapped_with.map(|_| format!("No plan is mapped to {}.", self.memo.unmapped.join(", ")));
        let no_email = (lacks_email && !self.memo.erased)
            .then_some("The buyer's email is not known, so the key has not been sent.");
        let reasons: Vec<_> = [unmapped.as_deref(), outcome.missing, no_email].into_iter().flatten().collect();
        self.attention =
            Some(reasons.join(" ")).filter(|text| !text.is_empty() && Some(text) != self.memo.dismissed.as_ref());
    }
}

impl Memo {
    /// Takes over from an order that turned out to be the same one.
    pub fn absorb(&mut self, other: Self) {
        other.booked.into_iter().for_each(|(name, amount)| *self.booked.entry(name).or_default() += amount);
        self.sold_as.extend(other.sold_as);
        self.erased |= other.erased;
    }

    /// Lets the store's present `prices` decide again. A line that they do not map stays as it was sold.
    pub fn forget_mapped<'a>(&mut self, facts: impl Iterator<Item = &'a Fact>, prices: &BTreeMap<String, String>) {
        for offer in facts.flat_map(Fact::offers) {
            if offer.ids.iter().any(|id| prices.get(id).is_some_and(|plan| !plan.is_empty())) {
                self.sold_as.remove(offer.label());
            }
        }
    }

    pub fn opens_page(&self, secret: &str, now: Time) -> bool {
        self.pages.get(secret).is_some_and(|since| now < *since + PAGE_LIFE)
    }

    /// What the ledger lacks of `bookings`, which then counts as booked.
    pub fn book(&mut self, bookings: &[Booking]) -> Vec<Booking> {
        let missing = |booking: &Booking| {
            let amount = booking.amount - self.booked.get(&booking.name).copied().unwrap_or_default();
            (!amount.is_zero()).then(|| {
                self.booked.insert(booking.name.clone(), booking.amount);
                Booking { amount, ..booking.clone() }
            })
        };
        bookings.iter().filter_map(missing).collect()
    }
}
