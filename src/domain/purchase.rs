//! A marketplace's orders for one license. They arrive repeated and out of order, and each must count once.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use sha2::{Digest, Sha256};

use super::license::License;
use super::plan::Plan;
use super::seat::Via;
use super::text_enum;

/// Test orders have ids of their own.
#[derive(Clone, Debug)]
pub struct PurchaseId {
    pub id: String,
    pub is_test: bool,
}

text_enum! {
    OrderKind { Purchase = "purchase", Renew = "renew", Upgrade = "upgrade" }
}

#[derive(Clone, Debug)]
pub struct Order {
    pub purchase: PurchaseId,
    pub kind: OrderKind,
    pub plan: String,
    pub not_for_resale: bool,
    pub start: NaiveDate,
    pub expiry: NaiveDate,
    pub fingerprint: Option<String>,
    pub buyer: Buyer,
}

#[derive(Clone, Debug, Default)]
pub struct Buyer {
    pub external_id: Option<String>,
    pub name: Option<String>,
    pub email: Option<String>,
    pub company: Option<String>,
}

impl Order {
    /// A stored format: equal for two copies of one order.
    fn digest(&self) -> String {
        let Self { kind, plan, not_for_resale, start, expiry, fingerprint, .. } = self;
        let identity = serde_json::json!([kind, plan, not_for_resale, start, expiry, fingerprint]);
        hex::encode(&Sha256::digest(identity.to_string())[..16])
    }
}

#[derive(Clone, Debug, Default)]
pub struct Purchase {
    /// Absent once nothing may be ordered any more.
    pub license_id: Option<i64>,
    pub paid_through: Option<NaiveDate>,
    pub accepted_orders: Vec<String>,
    pub not_for_resale: bool,
    /// The latest that an order carried.
    pub fingerprint: Option<String>,
}

impl Purchase {
    /// Whether `order` has been accepted before, or overtaken by a later one.
    pub fn has_settled(&self, order: &Order) -> bool {
        Some(order.expiry) < self.paid_through || self.accepted_orders.contains(&order.digest())
    }

    pub fn is_extended_by(&self, order: &Order) -> bool {
        Some(order.expiry) > self.paid_through
    }

    /// A new period costs the plan's price. A change of plan within one costs the rise in price, if any.
    pub fn charge(&self, order: &Order, plan: &Plan, former_plan: Option<&Plan>) -> Decimal {
        if order.purchase.is_test || order.not_for_resale {
            return Decimal::ZERO;
        }
        let is_credited =
            |former: &&Plan| !self.is_extended_by(order) && !self.not_for_resale && former.currency == plan.currency;
        (plan.price - former_plan.filter(is_credited).map_or(Decimal::ZERO, |former| former.price)).max(Decimal::ZERO)
    }

    pub fn accept(&mut self, order: &Order) {
        if self.is_extended_by(order) {
            self.accepted_orders.clear();
        }
        self.accepted_orders.push(order.digest());
        (self.paid_through, self.not_for_resale) = (Some(order.expiry), order.not_for_resale);
        self.fingerprint = order.fingerprint.clone().or(self.fingerprint.take());
    }

    /// The machine that the license body is for. If it has lost its seat, the body follows the seat.
    pub fn machine<'a>(&'a self, license: &'a License) -> Option<&'a str> {
        let ordered = self.fingerprint.as_deref()?;
        let successor = license.seats.iter().max_by_key(|seat| (seat.via == Via::Plesk, seat.via.is_pinned()));
        let has_moved = license.held_seat(ordered, Via::Plesk).is_err();
        Some(successor.filter(|_| has_moved).map_or(ordered, |seat| &seat.name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::fixtures::{day, plan};
    use crate::domain::plan::Kind;

    fn order(kind: OrderKind, expiry: i64) -> Order {
        Order {
            purchase: PurchaseId { id: "1".into(), is_test: false },
            kind,
            plan: "pro".into(),
            not_for_resale: false,
            start: day(0).date_naive(),
            expiry: day(expiry).date_naive(),
            fingerprint: None,
            buyer: Buyer::default(),
        }
    }

    fn paid_through_day_60() -> Purchase {
        let mut purchase = Purchase::default();
        purchase.accept(&order(OrderKind::Renew, 60));
        purchase
    }

    #[test]
    fn a_repeated_or_late_order_has_settled() {
        for (kind, expiry, has_settled) in [
            (OrderKind::Renew, 60, true),
            (OrderKind::Renew, 30, true),
            (OrderKind::Upgrade, 60, false),
            (OrderKind::Renew, 90, false),
        ] {
            assert_eq!(paid_through_day_60().has_settled(&order(kind, expiry)), has_settled, "{kind} {expiry}");
        }
    }

    #[test]
    fn a_new_period_costs_the_price_and_an_upgrade_the_difference() {
        let former = plan(Kind::Subscription, Some(30), None);
        for (expiry, price, currency, not_for_resale, charge) in [
            (90, 25, "USD", false, 25),
            (60, 25, "USD", false, 15),
            (60, 5, "USD", false, 0),
            (60, 25, "EUR", false, 25),
            (90, 25, "USD", true, 0),
        ] {
            let plan = Plan { price: price.into(), currency: currency.into(), ..former.clone() };
            let order = Order { not_for_resale, ..order(OrderKind::Upgrade, expiry) };
            assert_eq!(paid_through_day_60().charge(&order, &plan, Some(&former)), charge.into());
        }
    }
}
