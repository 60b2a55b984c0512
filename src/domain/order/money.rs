//! What became of each payment.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::facts::{Dispute, Fact, Payment, Refund, RefundStatus, Verdict};
use crate::domain::license::State;
use crate::domain::time::Time;

pub struct Paid<'a> {
    pub payment: &'a Payment,
    pub is_refunded: bool,
    /// What its disputes do to a license.
    pub disputed: State,
    /// Refunded or withdrawn, and when that last changed.
    pub returned: (Decimal, Time),
}

impl Paid<'_> {
    /// Whether it still buys anything.
    pub fn stands(&self) -> bool {
        !self.is_refunded && self.disputed != State::Blocked
    }
}

/// `facts` are sorted, so the last word on anything is its latest. Oldest payment first.
pub fn payments<'a>(facts: &[&'a Fact]) -> Vec<Paid<'a>> {
    let described = facts
        .iter()
        .filter_map(|fact| if let Fact::Payment(payment) = fact { Some((&payment.id, payment)) } else { None });
    let mut payments: Vec<_> =
        described.collect::<BTreeMap<_, _>>().into_values().map(|payment| fate(payment, facts)).collect();
    payments.sort_by_key(|paid| paid.payment.at);
    payments
}

fn fate<'a>(payment: &'a Payment, facts: &[&Fact]) -> Paid<'a> {
    let mut names = vec![&payment.id];
    names.extend(facts.iter().filter_map(|fact| match fact {
        Fact::Alias { name, payment: id } if *id == payment.id => Some(name),
        _ => None,
    }));
    let (mut refunds, mut disputes) = (BTreeMap::<_, &Refund>::new(), BTreeMap::<_, &Dispute>::new());
    let (mut total, mut changed_at) = (None, payment.at);
    for fact in facts {
        let at = match fact {
            Fact::Refund(refund) if names.contains(&&refund.payment) => {
                // A failure is final, and counts from when it was first told.
                let known = refunds.entry(&refund.id).or_insert(refund);
                if known.status != RefundStatus::Failed {
                    *known = refund;
                }
                refund.at
            }
            Fact::Refunded { at, amount, is_full, payment: id } if names.contains(&id) => {
                total = Some((*at, if *is_full { payment.amount.max(*amount) } else { *amount }, *is_full));
                *at
            }
            Fact::Dispute(dispute) if names.contains(&&dispute.payment) => {
                disputes.insert(&dispute.id, dispute);
                dispute.at
            }
            _ => continue,
        };
        changed_at = changed_at.max(at);
    }

    let sum = |counts: &dyn Fn(&Refund) -> bool| -> Decimal {
        refunds.values().filter(|refund| counts(refund)).map(|refund| refund.amount).sum()
    };
    // A provider's running total includes refunds that were pending then, or that failed later.
    let by_total = total.map_or(Decimal::ZERO, |(at, amount, _)| {
        amount
            - sum(&|refund| match refund.status {
                RefundStatus::Made => false,
                RefundStatus::Pending => refund.asked_at <= at,
                RefundStatus::Failed => refund.asked_at <= at && at <= refund.at,
            })
    });
    let refunded = by_total.max(sum(&|refund| refund.status == RefundStatus::Made));
    let has = |verdict| disputes.values().any(|dispute| dispute.verdict == verdict);
    let withdrawn: Decimal = disputes.values().map(|dispute| dispute.withdrawn).sum();
    Paid {
        payment,
        is_refunded: if payment.amount.is_zero() {
            total.is_some_and(|(.., is_full)| is_full)
        } else {
            refunded >= payment.amount
        },
        disputed: match (has(Verdict::Lost), has(Verdict::Open)) {
            (true, _) => State::Blocked,
            (false, true) => State::Suspended,
            (false, false) => State::Active,
        },
        returned: ((refunded + withdrawn).min(payment.amount), changed_at),
    }
}
