//! What providers' events say, in words that belong to no provider. The JSON is a stored format.
//!
//! Where two facts describe one thing, the greater wins. The order of fields and variants is therefore a rule: the
//! time comes first, and what follows settles a tie.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use crate::domain::time::Time;

macro_rules! facts {
    ($($item:item)+) => { $(#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)] $item)+ };
}

facts! {
    #[serde(rename_all = "snake_case")]
    pub enum Fact {
        Payment(Payment),
        Subscription(Snapshot),
        Refund(Refund),
        /// All that had been refunded of a payment by then.
        Refunded { at: Time, amount: Decimal, is_full: bool, payment: String },
        Dispute(Dispute),
        /// Refunds and disputes may call a payment by another name.
        Alias { name: String, payment: String },
        /// The buyer paid here, and a payment is to follow. Its offer stands in for a price that is not mapped.
        Checkout { offer: Offer, names: Vec<String> },
        /// The order's page opens with this secret.
        Page { at: Time, secret: String },
        Buyer { at: Time, contact: Buyer },
        /// The provider's id for the buyer. It joins no orders: one buyer has many.
        BuyerId(String),
    }

    #[derive(Default)]
    pub struct Buyer {
        pub email: String,
        pub name: String,
        pub company: String,
    }

    /// What was bought.
    #[derive(Default)]
    pub struct Offer {
        /// The provider's ids for it, the most exact first.
        pub ids: Vec<String>,
        /// A plan that the vendor named outright.
        pub plan: Option<String>,
    }

    #[derive(Copy)]
    pub enum Billing {
        Once,
        Recurring,
        /// The event does not say, so the plan's kind does.
        ByPlan,
    }

    pub struct Line {
        /// Tells it from the other lines of its payment or subscription.
        pub id: String,
        pub offer: Offer,
        pub quantity: u32,
        pub billing: Billing,
    }

    #[derive(Copy)]
    pub struct Period {
        pub start: Time,
        pub end: Time,
    }

    pub struct Payment {
        /// When the provider described it so.
        pub seen: Time,
        pub id: String,
        pub at: Time,
        pub amount: Decimal,
        pub currency: String,
        pub subscription: Option<String>,
        /// A charge within a period, as for an upgrade.
        pub is_surcharge: bool,
        pub period: Option<Period>,
        pub lines: Vec<Line>,
        /// The provider left some lines out.
        pub is_cut_short: bool,
    }

    #[derive(Copy)]
    pub enum Phase {
        /// A payment is outstanding.
        Unpaid,
        Renewing,
        /// Paused, or set to cancel.
        Stopping,
        Ended,
    }

    /// A subscription at one moment.
    pub struct Snapshot {
        pub at: Time,
        pub phase: Phase,
        pub id: String,
        /// The payment that began it, if that does not name it.
        pub parent: Option<String>,
        pub trial_until: Option<Time>,
        /// From a provider whose payments name no period.
        pub paid_until: Option<Time>,
        pub lines: Vec<Line>,
    }

    #[derive(Copy)]
    pub enum RefundStatus {
        Pending,
        Made,
        Failed,
    }

    pub struct Refund {
        pub at: Time,
        pub status: RefundStatus,
        pub id: String,
        pub payment: String,
        pub asked_at: Time,
        pub amount: Decimal,
    }

    #[derive(Copy)]
    pub enum Verdict {
        Open,
        Won,
        Lost,
    }

    pub struct Dispute {
        pub at: Time,
        pub verdict: Verdict,
        /// Tells it from other disputes of the payment.
        pub id: String,
        pub payment: String,
        /// What the vendor is out of pocket.
        pub withdrawn: Decimal,
    }
}

/// The name under which an order is found by its page's secret.
pub fn page_name(secret: &str) -> String {
    format!("page:{secret}")
}

impl Fact {
    pub fn is_personal(&self) -> bool {
        matches!(self, Self::Buyer { .. })
    }

    pub fn offers(&self) -> Vec<&Offer> {
        match self {
            Self::Payment(Payment { lines, .. }) | Self::Subscription(Snapshot { lines, .. }) => {
                lines.iter().map(|line| &line.offer).collect()
            }
            Self::Checkout { offer, .. } => vec![offer],
            _ => Vec::new(),
        }
    }

    /// Facts that share a name belong to one order.
    pub fn names(&self) -> Vec<String> {
        match self {
            Self::Payment(Payment { id, subscription: other, .. })
            | Self::Subscription(Snapshot { id, parent: other, .. }) => {
                [id].into_iter().chain(other).cloned().collect()
            }
            Self::Refund(Refund { payment, .. })
            | Self::Dispute(Dispute { payment, .. })
            | Self::Refunded { payment, .. } => {
                vec![payment.clone()]
            }
            Self::Alias { name, payment } => vec![payment.clone(), name.clone()],
            Self::Checkout { names, .. } => names.clone(),
            Self::Page { secret, .. } => vec![page_name(secret)],
            Self::Buyer { .. } | Self::BuyerId(_) => Vec::new(),
        }
    }
}

pub fn buyer_id(facts: &[Fact]) -> Option<&String> {
    facts.iter().filter_map(|fact| if let Fact::BuyerId(id) = fact { Some(id) } else { None }).max()
}
