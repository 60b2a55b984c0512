//! The licenses of one subscription: which lines they follow, and until when they are paid.

use super::facts::{Billing, Line, Payment, Period, Phase, Snapshot};
use super::mapping::{Resolver, Sold};
use super::money::Paid;
use super::{Grant, Life, origin, pair_up, stricter};
use crate::domain::license::State;
use crate::domain::plan::Kind;
use crate::domain::time::{Time, add_days};

pub struct Subscription<'a> {
    pub id: &'a str,
    /// Both oldest first.
    pub snapshots: Vec<&'a Snapshot>,
    pub payments: Vec<&'a Paid<'a>>,
    /// The lines of its parent that are its own, each with its origin.
    pub inherited: Vec<(String, &'a Line)>,
}

/// One license's lines over time.
struct Track<'a> {
    lines: Vec<(String, &'a Line)>,
    current: &'a Line,
    removed_at: Option<Time>,
}

impl Track<'_> {
    /// Lines may be billed at different intervals. A free price that is not mapped renews no paid plan.
    fn is_paid_by(&self, payment: &Payment, resolver: &Resolver) -> bool {
        let is_own = |line: &Line| self.lines.iter().any(|(_, own)| std::ptr::eq(*own, line));
        let buys = |line: &Line| !payment.amount.is_zero() || resolver.plan(line).is_some();
        let mut recurring = payment.lines.iter().filter(|line| line.billing == Billing::Recurring).peekable();
        recurring.peek().is_none() || recurring.any(|line| is_own(line) && buys(line))
    }
}

impl<'a> Subscription<'a> {
    pub fn new(id: &'a str, snapshots: &[&'a Snapshot], payments: &'a [Paid<'a>]) -> Self {
        let snapshots: Vec<_> = snapshots.iter().copied().filter(|snapshot| snapshot.id == id).collect();
        let is_own = |paid: &&Paid| {
            paid.payment.subscription.as_deref() == Some(id)
                || snapshots.iter().any(|snapshot| snapshot.parent.as_ref() == Some(&paid.payment.id))
        };
        Self { id, payments: payments.iter().filter(is_own).collect(), snapshots, inherited: Vec::new() }
    }

    fn parent(&self) -> Option<&'a str> {
        self.snapshots.iter().find_map(|snapshot| snapshot.parent.as_deref())
    }

    /// Takes its parent's lines out of `loose`: those that it lists, or, after a switch, any on a subscription plan.
    pub fn inherit(&mut self, loose: &mut Vec<(&'a Paid<'a>, &'a Line)>, resolver: &Resolver, is_switched: bool) {
        let (parent, room) = (self.parent(), self.snapshots.first().map_or(0, |first| first.lines.len()));
        loose.retain(|(paid, line)| {
            let fits = if is_switched {
                resolver.plan(line).is_some_and(|plan| plan.terms.kind == Kind::Subscription)
            } else {
                self.snapshots
                    .iter()
                    .flat_map(|snapshot| &snapshot.lines)
                    .any(|own| own.offer.label() == line.offer.label())
            };
            let is_own = fits
                && line.billing == Billing::ByPlan
                && parent == Some(&paid.payment.id)
                && self.inherited.len() < room;
            if is_own {
                self.inherited.push((origin(&paid.payment.id, line), line));
            }
            !is_own
        });
    }

    fn period_payments(&self) -> impl DoubleEndedIterator<Item = &'a Paid<'a>> {
        self.payments.iter().copied().filter(|paid| !paid.payment.is_surcharge)
    }

    /// When it began to be paid for or on trial. A payment that names no period needs a snapshot to explain it.
    pub fn began(&self) -> Option<Time> {
        let paid = self.period_payments().find(|paid| paid.payment.period.is_some() || !self.snapshots.is_empty());
        let trial = self.snapshots.iter().find(|snapshot| snapshot.trial_until.is_some());
        paid.map(|paid| paid.payment.at).into_iter().chain(trial.map(|snapshot| snapshot.at)).min()
    }

    pub fn phase(&self) -> Phase {
        self.snapshots.last().map_or(Phase::Renewing, |snapshot| snapshot.phase)
    }

    /// The periods of a license that are paid for, or given as a trial.
    fn periods(&self, track: &Track, resolver: &Resolver) -> Vec<Period> {
        let own = self.period_payments().filter(|paid| paid.stands() && track.is_paid_by(paid.payment, resolver));
        let mut periods: Vec<_> = own.filter_map(|paid| paid.payment.period).collect();
        // A surcharge buys time only where it moves the billing date, as from monthly to yearly.
        for paid in self.payments.iter().filter(|paid| paid.payment.is_surcharge && paid.stands()) {
            let earlier = self.period_payments().filter(|earlier| earlier.payment.at <= paid.payment.at);
            let billed_until = earlier.filter_map(|earlier| earlier.payment.period).map(|period| period.end).max();
            periods.extend(paid.payment.period.filter(|period| Some(period.end) > billed_until));
        }
        for snapshot in &self.snapshots {
            // A date was bought by the last payment before it first appeared.
            let is_bought = |end: &Time| {
                let first = self.snapshots.iter().find(|first| first.paid_until == Some(*end)).unwrap_or(snapshot);
                self.payments.iter().rfind(|paid| paid.payment.at <= first.at).is_none_or(|paid| paid.stands())
            };
            let end = snapshot.trial_until.or(snapshot.paid_until.filter(is_bought));
            periods.extend(end.map(|end| Period { start: snapshot.at, end }));
        }
        periods
    }

    fn state(&self) -> State {
        let last_refunded = self.period_payments().rfind(|paid| paid.is_refunded).map(|paid| paid.payment.at);
        // A free period that came before the refund, such as a trial, does not keep it running.
        let counts =
            |paid: &Paid| paid.stands() && (!paid.payment.amount.is_zero() || Some(paid.payment.at) > last_refunded);
        if last_refunded.is_some() && !self.period_payments().any(counts) {
            return State::Blocked;
        }
        self.payments.iter().map(|paid| paid.disputed).fold(State::Active, stricter)
    }

    /// Follows each line through changes of price and quantity.
    fn tracks(&self, resolver: &Resolver) -> Vec<Track<'a>> {
        let billed =
            self.period_payments().filter_map(|paid| Some((paid.payment.period?.start, false, &paid.payment.lines)));
        let mut lists: Vec<_> =
            billed.chain(self.snapshots.iter().map(|snapshot| (snapshot.at, true, &snapshot.lines))).collect();
        lists.sort_by_key(|(at, is_snapshot, _)| (*at, *is_snapshot));

        let start =
            |(origin, line): (String, &'a Line)| Track { lines: vec![(origin, line)], current: line, removed_at: None };
        let mut tracks: Vec<_> = self.inherited.iter().cloned().map(start).collect();
        for (at, is_snapshot, lines) in lists.into_iter().filter(|(.., lines)| !lines.is_empty()) {
            let is_licensed = |line: &&Line| {
                line.billing == Billing::Recurring && line.quantity > 0 && resolver.sold(line) != Sold::NoLicense
            };
            let lines: Vec<_> = lines.iter().filter(is_licensed).collect();
            let pairs = pair_up(
                &lines,
                &tracks,
                &[
                    &|line, track| line.offer.label() == track.current.offer.label(),
                    &|line, track| {
                        resolver.product(line).is_some() && resolver.product(line) == resolver.product(track.current)
                    },
                    &|_, track| track.removed_at.is_none(),
                ],
            );
            // An invoice need not list every line, so only the subscription itself says that one is gone.
            if is_snapshot {
                tracks.iter_mut().for_each(|track| track.removed_at = track.removed_at.or(Some(at)));
            }
            for (line, paired) in lines.into_iter().zip(pairs) {
                let entry = (origin(self.id, line), line);
                match paired.and_then(|index| tracks.get_mut(index)) {
                    Some(track) => {
                        track.lines.push(entry);
                        (track.current, track.removed_at) = (line, None);
                    }
                    None => tracks.push(start(entry)),
                }
            }
        }
        tracks
    }

    /// Also returns each line as it now is, mapped or not.
    pub fn grants<'p>(&self, resolver: &Resolver<'p, '_>) -> (Vec<Grant<'p>>, Vec<&'a Line>) {
        let Some(began) = self.began() else { return Default::default() };
        let (state, tracks) = (self.state(), self.tracks(resolver));
        let grant = |track: &Track| {
            // A move to a price that is not mapped yet must not lock the buyer out.
            let (line, plan, quantity) = track
                .lines
                .iter()
                .rev()
                .find_map(|(origin, line)| Some((origin.clone(), resolver.plan(line)?, line.quantity)))?;
            let periods = self.periods(track, resolver);
            let last = periods.iter().filter(|period| track.removed_at.is_none_or(|at| period.start < at)).max();
            let until =
                last.map(|period| period.end).or_else(|| match self.period_payments().find(|paid| !paid.stands()) {
                    Some(paid) => Some(paid.payment.period.map_or(paid.payment.at, |period| period.start)),
                    None => plan.terms.duration_days.map(|days| {
                        add_days(self.period_payments().last().map_or(began, |paid| paid.payment.at), days)
                    }),
                });
            let life = match self.phase() {
                _ if track.removed_at.is_some() => Life::Ended,
                Phase::Unpaid | Phase::Renewing => Life::Renewing,
                Phase::Stopping => Life::Stopping,
                Phase::Ended => Life::Ended,
            };
            let origins = track.lines.iter().map(|(origin, _)| origin.clone()).collect();
            let reference = self.parent().unwrap_or(self.id).to_owned();
            Some(Grant { line, origins, reference, plan, quantity, began, until, life, state })
        };
        let current = tracks.iter().filter(|track| track.removed_at.is_none()).map(|track| track.current);
        (tracks.iter().filter_map(grant).collect(), current.collect())
    }
}
