//! Keeps a license in step with its grant. Only what the store changes is carried over, so an operator's edits last.

use serde::{Deserialize, Serialize};

use super::facts::Buyer;
use super::{Grant, Life, pair_up, stricter};
use crate::domain::dates::{self, DateEvent, SetByHand};
use crate::domain::license::{License, State};
use crate::domain::own_terms::Extras;
use crate::domain::plan::Plan;
use crate::domain::seat::UNLIMITED;
use crate::domain::time::Time;

/// Providers collect a renewal after the period has ended, and retry a failed one for days.
const LIVE_GRACE_DAYS: u32 = 3;

/// A license of an order.
#[derive(Clone, Debug, PartialEq)]
pub struct Holding {
    pub license_id: i64,
    pub order_id: i64,
    /// A live subscription will renew it.
    pub renews: bool,
    pub operator_state: Option<State>,
    pub applied: Applied,
}

/// The grant as it was last carried over, and the license as that left it. Its JSON is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Applied {
    line: String,
    recurring: bool,
    pub plan: String,
    seats_each: i32,
    quantity: u32,
    until: Option<Time>,
    granted_state: State,
    buyer: Buyer,
    left_expiry: Option<Time>,
    left_state: State,
    by_hand: Option<SetByHand>,
    /// The license's own days of grace, while it has more.
    own_grace: Option<u32>,
    pub mailed: bool,
}

/// For each grant, the index of the holding that it already has.
pub fn partners(grants: &[Grant], holdings: &[Holding]) -> Vec<Option<usize>> {
    pair_up(
        grants,
        holdings,
        &[
            &|grant, holding| grant.line == holding.applied.line,
            &|grant, holding| grant.origins.contains(&holding.applied.line),
            &|grant, holding| grant.life != Life::Single && holding.applied.recurring,
            // A shop lets its staff replace a line of a paid order.
            &|grant, holding| {
                let owner = holding.applied.line.rsplit_once('/').map(|(owner, _)| owner);
                grant.life == Life::Single && !holding.applied.recurring && owner == Some(&grant.reference)
            },
        ],
    )
}

/// Whether the grant pays for a license that no order holds. Order numbers repeat between shops, so emails must agree.
pub fn is_sale_of(grant: &Grant, buyer: &Buyer, license: &License) -> bool {
    let is_buyers =
        license.email.is_empty() || buyer.email.is_empty() || license.email.eq_ignore_ascii_case(&buyer.email);
    license.order_ref == grant.reference && license.product == grant.plan.product && is_buyers
}

fn seats(each: i32, quantity: u32) -> i32 {
    let total = i64::from(each) * i64::from(quantity.max(1));
    // No quantity turns a limit into none.
    if each == UNLIMITED { UNLIMITED } else { total.min(i64::from(UNLIMITED - 1)) as i32 }
}

impl Holding {
    /// For a license that has just been given the grant's plan.
    pub fn begin(order_id: i64, license: &mut License, grant: &Grant, buyer: &Buyer, now: Time) -> Self {
        license.order_ref.clone_from(&grant.reference);
        if let Some(until) = grant.until {
            license.begin_paid_through(until, now);
        }
        let applied = Applied {
            plan: grant.plan.id.clone(),
            seats_each: grant.plan.seats,
            until: license.expires_at,
            left_expiry: license.expires_at,
            ..Applied::default()
        };
        let mut holding = Self { license_id: 0, order_id, renews: false, operator_state: None, applied };
        holding.follow(license, grant, buyer, now);
        holding
    }

    /// For a license that was sold before the store was connected. It keeps its key, its terms and any later expiry.
    pub fn adopt(order_id: i64, license: &License, grant: &Grant) -> Self {
        let reaches = |until: &Time| license.expires_at.is_none_or(|expiry| expiry >= *until);
        let covered = grant.until.filter(reaches);
        let applied = Applied {
            plan: grant.plan.id.clone(),
            seats_each: grant.plan.seats,
            quantity: grant.quantity,
            until: covered.or(license.expires_at),
            left_expiry: license.expires_at,
            by_hand: covered.map(|paid_until| SetByHand { paid_until, expires_at: license.expires_at }),
            mailed: true,
            ..Applied::default()
        };
        Self { license_id: license.id, order_id, renews: false, operator_state: None, applied }
    }

    /// If so, every seat must be read before [`Self::follow`].
    pub fn changes_plan(&self, grant: &Grant) -> bool {
        self.applied.plan != grant.plan.id
    }

    pub fn follow(&mut self, license: &mut License, grant: &Grant, buyer: &Buyer, now: Time) {
        self.notice_edits(license);
        self.renews = grant.life == Life::Renewing;
        (self.applied.line, self.applied.recurring) = (grant.line.clone(), grant.life != Life::Single);
        if license.state == State::Revoked {
            return;
        }
        self.follow_plan(license, grant, now);
        self.follow_period(license, grant, now);
        self.follow_grace(license, grant.life);
        if grant.state != self.applied.granted_state {
            license.state = stricter(grant.state, self.operator_state.unwrap_or_default());
        }
        let former = &self.applied.buyer;
        for (field, was, is) in [
            (&mut license.email, &former.email, &buyer.email),
            (&mut license.owner_name, &former.name, &buyer.name),
            (&mut license.company, &former.company, &buyer.company),
        ] {
            if field == was {
                field.clone_from(is);
            }
        }
        let applied = &mut self.applied;
        (applied.granted_state, applied.buyer) = (grant.state, buyer.clone());
        (applied.left_state, applied.left_expiry) = (license.state, license.expires_at);
    }

    /// As [`License::take_present_terms`], but the quantity that was bought and a live subscription's grace stay.
    pub fn take_present_terms(&mut self, license: &mut License, plan: &Plan, extra: Extras, now: Time) {
        let had_added_grace = self.applied.own_grace.take().is_some();
        license.take_present_terms(plan, seats(plan.seats, self.applied.quantity), extra, now);
        if self.applied.plan == plan.id {
            self.applied.seats_each = plan.seats;
        }
        if self.renews || had_added_grace {
            self.follow_grace(license, Life::Renewing);
        }
    }

    /// Forgets who the buyer is. The license's own fields are emptied too, so they still agree.
    pub fn forget_buyer(&mut self) {
        self.applied.buyer = Buyer::default();
    }

    /// For a license whose line has left an order that was then refunded.
    pub fn block(&mut self, license: &mut License) {
        self.notice_edits(license);
        license.state = stricter(license.state, State::Blocked);
        (self.applied.granted_state, self.applied.left_state) = (State::Blocked, license.state);
    }

    fn notice_edits(&mut self, license: &License) {
        if license.state != self.applied.left_state {
            self.operator_state = Some(license.state);
        }
        if license.expires_at != self.applied.left_expiry {
            self.applied.by_hand =
                self.applied.until.map(|paid_until| SetByHand { paid_until, expires_at: license.expires_at });
        }
    }

    fn follow_plan(&mut self, license: &mut License, grant: &Grant, now: Time) {
        let changes_plan = self.changes_plan(grant);
        if changes_plan {
            let (expiry, window, state) = (license.expires_at, license.updates_until, license.state);
            license.product.clone_from(&grant.plan.product);
            license.change_plan(grant.plan, now);
            match grant.until {
                // Only payments move a subscription's dates.
                Some(until) => {
                    (license.expires_at, license.state) = (expiry, state);
                    license.updates_until = license.updates_until.map(|changed| window.unwrap_or(changed));
                    let paid = DateEvent::PaidThrough { was: None, until, by_hand: None };
                    license.updates_until = dates::after(license, paid, now).updates_until;
                }
                None => self.applied.until = license.expires_at,
            }
            (self.applied.plan, self.applied.seats_each, self.applied.own_grace) =
                (grant.plan.id.clone(), grant.plan.seats, None);
        }
        let [former, bought] =
            [self.applied.quantity, grant.quantity].map(|count| seats(self.applied.seats_each, count));
        if changes_plan {
            license.seat_limit = bought;
        } else if license.seat_limit != UNLIMITED && bought != former {
            // Seats that an operator gave or took stay so.
            license.seat_limit = license.seat_limit.saturating_add(bought - former).clamp(1, UNLIMITED - 1);
        }
        self.applied.quantity = grant.quantity;
    }

    fn follow_period(&mut self, license: &mut License, grant: &Grant, now: Time) {
        let Some(until) = grant.until.filter(|until| Some(*until) != self.applied.until) else { return };
        let was = self.applied.until.replace(until);
        let dates = dates::after(license, DateEvent::PaidThrough { was, until, by_hand: self.applied.by_hand }, now);
        (license.expires_at, license.updates_until, license.started) = (dates.expires_at, dates.updates_until, true);
        if was.is_some_and(|was| was < until) {
            license.renewed_at = Some(now);
            self.operator_state.take_if(|state| *state == State::Expired);
            license.lift_marked_expiry();
        }
    }

    fn follow_grace(&mut self, license: &mut License, life: Life) {
        let days = &mut license.terms.grace_days;
        let own = self.applied.own_grace.filter(|_| *days == LIVE_GRACE_DAYS).unwrap_or(*days);
        *days = if matches!(life, Life::Renewing | Life::Stopping) { own.max(LIVE_GRACE_DAYS) } else { own };
        self.applied.own_grace = (*days != own).then_some(own);
    }
}
