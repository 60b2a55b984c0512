//! A store's order: a sale with its renewals, refunds and disputes. What it grants and books is a function of the
//! set of its facts, so neither their order nor a repeat can matter.

pub mod facts;
pub mod holding;
pub mod mapping;
mod money;
mod record;
mod subscription;

use std::collections::{BTreeMap, BTreeSet};

use rust_decimal::Decimal;

use self::facts::{Billing, Buyer, Fact, Line, Phase};
use self::mapping::{Mapping, Resolver, Sold};
use self::money::Paid;
pub use self::record::Order;
use self::subscription::Subscription;
use super::license::State;
use super::plan::Plan;
use super::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    /// Bought once.
    Single,
    Renewing,
    /// Its subscription lives, but is paused or set to cancel.
    Stopping,
    Ended,
}

/// A license that an order pays for.
#[derive(Clone, Debug, PartialEq)]
pub struct Grant<'a> {
    /// The line that it follows now, and all that it ever followed.
    pub line: String,
    pub origins: BTreeSet<String>,
    pub reference: String,
    pub plan: &'a Plan,
    pub quantity: u32,
    pub began: Time,
    /// Absent: as its plan says.
    pub until: Option<Time>,
    pub life: Life,
    pub state: State,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Booking {
    pub name: String,
    pub at: Time,
    pub amount: Decimal,
    pub currency: String,
}

#[derive(Debug, Default, PartialEq)]
pub struct Outcome<'a> {
    pub reference: String,
    pub buyer: Buyer,
    pub grants: Vec<Grant<'a>>,
    /// Every payment was refunded or lost in a dispute.
    pub is_taken_back: bool,
    /// Empty unless something is or was granted.
    pub bookings: Vec<Booking>,
    pub sold_as: BTreeMap<String, String>,
    pub pages: BTreeMap<String, Time>,
    pub unmapped: BTreeSet<String>,
    /// An event that must have happened has not arrived.
    pub missing: Option<&'static str>,
}

pub fn outcome<'a>(facts: &[Fact], mapping: &Mapping<'a, '_>) -> Outcome<'a> {
    let facts: Vec<_> = facts.iter().collect::<BTreeSet<_>>().into_iter().collect();
    let (mut outcome, mut snapshots, mut checkout) = (Outcome::default(), Vec::new(), None);
    for fact in &facts {
        match fact {
            Fact::Subscription(snapshot) => snapshots.push(snapshot),
            Fact::Checkout { offer, .. } => checkout = Some(offer),
            Fact::Page { at, secret } => _ = outcome.pages.entry(secret.clone()).or_insert(*at),
            Fact::Buyer { contact, .. } => outcome.buyer.learn(contact),
            _ => {}
        }
    }
    let payments = money::payments(&facts);
    let first_lines = payments.first().map(|paid| &paid.payment.lines).or(snapshots.first().map(|first| &first.lines));
    let resolver = Resolver::new(mapping, checkout, first_lines.map_or(&[], Vec::as_slice));

    let billed = payments.iter().filter_map(|paid| paid.payment.subscription.as_deref());
    let ids: BTreeSet<_> = billed.chain(snapshots.iter().map(|snapshot| snapshot.id.as_str())).collect();
    let mut subscriptions: Vec<_> = ids.into_iter().map(|id| Subscription::new(id, &snapshots, &payments)).collect();
    let mut loose: Vec<_> =
        payments.iter().flat_map(|paid| paid.payment.lines.iter().map(move |line| (paid, line))).collect();
    loose.retain(|(_, line)| line.billing != Billing::Recurring);
    for is_switched in [false, true] {
        subscriptions.iter_mut().for_each(|subscription| subscription.inherit(&mut loose, &resolver, is_switched));
    }

    let (mut grants, mut lines) = (Vec::new(), Vec::new());
    for (own_grants, own_lines) in subscriptions.iter().map(|subscription| subscription.grants(&resolver)) {
        grants.extend(own_grants);
        lines.extend(own_lines);
    }
    grants.extend(loose.iter().filter_map(|(paid, line)| Some(single(paid, line, resolver.plan(line)?))));
    for line in lines.into_iter().chain(loose.iter().map(|(_, line)| *line)) {
        match resolver.sold(line) {
            Sold::Plan(plan) => _ = outcome.sold_as.insert(line.offer.label().to_owned(), plan.id.clone()),
            Sold::Unmapped => _ = outcome.unmapped.insert(line.offer.label().to_owned()),
            Sold::NoLicense => {}
        }
    }
    outcome.grants = grants;
    outcome.is_taken_back = !payments.is_empty() && !payments.iter().any(Paid::stands);
    if !outcome.grants.is_empty() || !mapping.sold_as.is_empty() {
        outcome.bookings = payments.iter().flat_map(bookings).collect();
    }
    let first_name = || facts.iter().flat_map(|fact| fact.names()).next().unwrap_or_default();
    outcome.reference = outcome.grants.first().map_or_else(first_name, |grant| grant.reference.clone());
    outcome.missing = missing(&payments, &subscriptions);
    outcome
}

fn missing(payments: &[Paid], subscriptions: &[Subscription]) -> Option<&'static str> {
    let early =
        subscriptions.iter().find(|it| it.began().is_none() && matches!(it.phase(), Phase::Renewing | Phase::Stopping));
    match early {
        Some(subscription) if subscription.snapshots.is_empty() => {
            Some("It waits for the event that describes its subscription.")
        }
        Some(_) => Some("The subscription waits for the event of a payment."),
        None if payments.is_empty() && subscriptions.is_empty() => Some("It waits for the event of its payment."),
        None => {
            payments.iter().any(|paid| paid.payment.is_cut_short).then_some("The provider left out some of its lines.")
        }
    }
}

fn single<'a>(paid: &Paid, line: &Line, plan: &'a Plan) -> Grant<'a> {
    let origin = origin(&paid.payment.id, line);
    Grant {
        origins: [origin.clone()].into(),
        line: origin,
        reference: paid.payment.id.clone(),
        plan,
        quantity: line.quantity,
        began: paid.payment.at,
        until: None,
        life: Life::Single,
        state: if paid.is_refunded { State::Blocked } else { paid.disputed },
    }
}

fn bookings(Paid { payment, returned: (returned, returned_at), .. }: &Paid) -> [Booking; 2] {
    [("paid", payment.at, payment.amount), ("returned", *returned_at, -*returned)].map(|(what, at, amount)| Booking {
        name: format!("{} {what}", payment.id),
        at,
        amount,
        currency: payment.currency.clone(),
    })
}

impl Buyer {
    fn learn(&mut self, later: &Self) {
        for (known, told) in
            [(&mut self.email, &later.email), (&mut self.name, &later.name), (&mut self.company, &later.company)]
        {
            if !told.is_empty() {
                known.clone_from(told);
            }
        }
    }
}

fn origin(owner: &str, line: &Line) -> String {
    format!("{owner}/{}", line.id)
}

fn stricter(one: State, other: State) -> State {
    let strictness = |state: &State| match state {
        State::Active => 0,
        State::Expired => 1,
        State::Suspended => 2,
        State::Blocked => 3,
        State::Revoked => 4,
    };
    std::cmp::max_by_key(one, other, strictness)
}

type Likeness<'a, A, B> = &'a dyn Fn(&A, &B) -> bool;

/// For each of `new`, the index of its partner in `old`. Each likeness is tried on those that the last left over.
fn pair_up<A, B>(new: &[A], old: &[B], likenesses: &[Likeness<A, B>]) -> Vec<Option<usize>> {
    let (mut pairs, mut taken) = (vec![None; new.len()], vec![false; old.len()]);
    for is_like in likenesses {
        for (item, pair) in new.iter().zip(&mut pairs).filter(|(_, pair)| pair.is_none()) {
            *pair = (0..old.len()).find(|index| !taken[*index] && is_like(item, &old[*index]));
            pair.iter().for_each(|index| taken[*index] = true);
        }
    }
    pairs
}
