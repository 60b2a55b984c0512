//! A license's expiry and update window after each event of its life. [`after`] is the only place that works them out.

use chrono::TimeDelta;

use super::license::{License, State};
use super::plan::{Kind, Plan};
use super::text::Problem;
use super::time::{Time, add_days};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dates {
    /// Absent: it never expires.
    pub expires_at: Option<Time>,
    /// Absent: updates for as long as the license runs.
    pub updates_until: Option<Time>,
}

#[derive(Clone, Copy, Debug)]
pub enum Renewal {
    /// One more period of the license's terms.
    Period,
    Days(u32),
    Until(Time),
}

#[derive(Clone, Copy, Debug)]
pub enum DateEvent<'a> {
    /// A paid license's sale, or a trial's first use.
    Start,
    PlanChange(&'a Plan),
    /// It must have passed [`check_renewal`].
    Renewal(Renewal),
    /// A sale that names its own expiry, and so may be for several periods.
    SoldUntil(Time),
    /// A sale that removes the expiry, and so is for every period to come.
    SoldForEver,
    /// A new license of a store's subscription.
    FirstPaidThrough(Time),
    /// A payment or a refund has moved what a store's subscription is paid for.
    PaidThrough {
        was: Option<Time>,
        until: Time,
        by_hand: Option<SetByHand>,
    },
}

/// An expiry that an operator gave a subscription's license, and what it was paid for at the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct SetByHand {
    pub paid_until: Time,
    pub expires_at: Option<Time>,
}

impl SetByHand {
    /// Payments catch up with time that was given, and a refund takes off only what was paid for.
    fn expiry(self, until: Time) -> Option<Time> {
        self.expires_at.map(|given| match (until >= self.paid_until, given > self.paid_until) {
            (true, _) => given.max(until),
            (false, true) => given - (self.paid_until - until),
            (false, false) => given.min(until),
        })
    }
}

pub fn after(license: &License, event: DateEvent, now: Time) -> Dates {
    let Dates { expires_at, updates_until } = license.dates();
    let from_now = |days: Option<u32>| days.map(|days| add_days(now, days));
    match event {
        DateEvent::Start if license.started => license.dates(),
        // Dates that were set by hand stay.
        DateEvent::Start => Dates {
            expires_at: expires_at.or(from_now(license.terms.duration_days)),
            updates_until: updates_until.or(from_now(license.terms.updates_days)),
        },
        DateEvent::PlanChange(plan) => after_plan_change(license, plan, now),
        DateEvent::Renewal(renewal) if renews_updates_only(license, renewal) => {
            let extend = |end: Time| match renewal {
                Renewal::Period => license.terms.updates_days.map_or(end, |days| add_days(end.max(now), days)),
                Renewal::Days(days) => add_days(end.max(now), days),
                Renewal::Until(until) => end.max(until),
            };
            Dates { expires_at, updates_until: updates_until.map(extend) }
        }
        DateEvent::Renewal(renewal) => {
            // Time that is left is kept, and days of grace that were used are paid for.
            let paid_until = expires_at.filter(|_| !license.has_run_out(now)).unwrap_or(now);
            let until = match renewal {
                Renewal::Period => add_days(paid_until, license.terms.duration_days.unwrap_or_default()),
                Renewal::Days(days) => add_days(paid_until, days),
                Renewal::Until(until) => expires_at.map_or(until, |expiry| expiry.max(until)),
            };
            after(license, DateEvent::SoldUntil(until), now)
        }
        DateEvent::SoldForEver => {
            let is_one_window = license.terms.duration_days.is_none() && license.terms.updates_days.is_some();
            Dates { expires_at: None, updates_until: updates_until.filter(|_| is_one_window) }
        }
        DateEvent::SoldUntil(until) => {
            let bought = updates_bought(license, until, now);
            Dates { expires_at: Some(until), updates_until: updates_until.map(|end| end.max(bought.unwrap_or(end))) }
        }
        DateEvent::FirstPaidThrough(until) => Dates {
            expires_at: Some(until),
            updates_until: license.terms.updates_days.map(|_| updates_paid(license, until)),
        },
        DateEvent::PaidThrough { was, until, by_hand } => {
            let expires_at = by_hand.map_or(Some(until), |set| set.expiry(until));
            // A refund leaves the updates of time that was given by hand.
            let given = |end: Time| {
                expires_at.filter(|expiry| *expiry > until).map(|expiry| updates_paid(license, expiry).min(end))
            };
            let window = |end: Time| match was.filter(|was| *was > until) {
                Some(was) => {
                    let left = end - (updates_paid(license, was) - updates_paid(license, until));
                    given(end).map_or(left, |given| given.max(left))
                }
                None => end.max(updates_paid(license, until)),
            };
            Dates { expires_at, updates_until: updates_until.map(window) }
        }
    }
}

/// The update window of a subscription that is paid until `until`. A trial, which is shorter than the plan's period,
/// has the plan's days of updates only for as long as it runs.
fn updates_paid(license: &License, until: Time) -> Time {
    match (license.terms.duration_days, license.terms.updates_days) {
        (Some(period), Some(updates)) => add_days(until - TimeDelta::days(period.into()), updates)
            .max(add_days(license.issued_at, updates).min(until)),
        _ => until,
    }
}

/// Where the update window of a license that is paid until `until` ends at the least.
fn updates_bought(license: &License, until: Time, now: Time) -> Option<Time> {
    let extended_from = license.expires_at.filter(|expiry| *expiry < until);
    match (license.terms.duration_days, license.terms.updates_days) {
        (Some(period), Some(updates)) => Some(add_days(until - TimeDelta::days(period.into()), updates)),
        // Without a period to count in, each extension buys one window.
        (None, Some(updates)) => extended_from.map(|expiry| add_days(expiry.max(now), updates)),
        (_, None) => extended_from.map(|_| until),
    }
}

fn after_plan_change(license: &License, plan: &Plan, now: Time) -> Dates {
    let (old, terms) = (license.dates(), &plan.terms);
    let [period_end, window_end] = [terms.duration_days, terms.updates_days].map(|days| Some(add_days(now, days?)));
    if license.kind() == Kind::Trial && terms.kind != Kind::Trial {
        return Dates { expires_at: period_end, updates_until: window_end };
    }
    if !license.started {
        return old;
    }
    // Taking its own plan's present terms must not undo an expiry that was set or removed by hand.
    let is_other_plan = license.plan.as_ref() != Some(&plan.id);
    if is_other_plan && old.expires_at.is_some() != period_end.is_some() {
        let covered = old.updates_until.or(old.expires_at);
        return Dates { expires_at: period_end, updates_until: window_end.map(|end| end.max(covered.unwrap_or(end))) };
    }
    let updates_until = match (license.terms.updates_days, terms.updates_days) {
        (None, None) if !is_other_plan => old.updates_until,
        (_, None) => None,
        (former, Some(days)) => old.updates_until.map(|end| {
            // Never more than a new sale would give, so that changing back and forth gains nothing.
            let period_start =
                old.expires_at.zip(terms.duration_days).map(|(expiry, period)| expiry - TimeDelta::days(period.into()));
            let most = add_days(period_start.map_or(now, |start| start.max(now)), days);
            end.max(former.map_or(most, |former| add_days(end, days.saturating_sub(former)).min(most)))
        }),
    };
    Dates { updates_until, ..old }
}

/// A license that never expires renews its update window. One that is only marked as expired may be given an expiry.
fn renews_updates_only(license: &License, renewal: Renewal) -> bool {
    let gets_expiry = match renewal {
        Renewal::Period => license.terms.duration_days.is_some(),
        Renewal::Days(_) | Renewal::Until(_) => license.plan.is_none() || license.terms.duration_days.is_some(),
    };
    license.expires_at.is_none() && !(license.state == State::Expired && gets_expiry)
}

/// Refuses a renewal that would shorten something, or that has nothing to go by.
pub fn check_renewal(license: &License, renewal: Renewal) -> Result<(), Problem> {
    let (terms, updates_only) = (&license.terms, renews_updates_only(license, renewal));
    let (end, period) = if updates_only {
        (license.updates_until, terms.updates_days)
    } else {
        (license.expires_at, terms.duration_days)
    };
    let lifts_mark = updates_only && license.state == State::Expired;
    match renewal {
        Renewal::Days(0) => Err(Problem::new("days", "must be at least 1")),
        _ if updates_only && end.is_none() && period.is_none() && !lifts_mark => {
            Err(Problem { field: "days", message: "the license never expires, so it has no expiry to move".to_owned() })
        }
        Renewal::Period if period.is_none() && !lifts_mark => {
            Err(Problem::new("days", "or until is required, since the license has no period of its own"))
        }
        // Replies show whole seconds, so an expiry that is sent back is no earlier than itself.
        Renewal::Until(until) if end.is_some_and(|end| until.timestamp() < end.timestamp()) => Err(Problem::new(
            "until",
            if updates_only { "is before the update window's end" } else { "is before the present expiry" },
        )),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::fixtures::{day, license, plan};

    type Days = Option<u32>;
    /// The days on which the license and its update window end.
    type Ends = (Option<i64>, Option<i64>);

    fn trial(updates: Days) -> Plan {
        plan(Kind::Trial, Some(14), updates)
    }

    fn lifetime(updates: Days) -> Plan {
        plan(Kind::Perpetual, None, updates)
    }

    fn every(period: u32, updates: Days) -> Plan {
        plan(Kind::Subscription, Some(period), updates)
    }

    fn started(plan: &Plan) -> License {
        let mut license = license(plan);
        license.start(day(0));
        license
    }

    fn dates((expiry, window): Ends) -> Dates {
        Dates { expires_at: expiry.map(day), updates_until: window.map(day) }
    }

    #[test]
    fn a_trial_counts_from_its_first_use_and_only_once() {
        let mut license = license(&trial(Some(7)));
        assert_eq!(license.dates(), dates((None, None)));
        for now in [100, 105] {
            license.start(day(now));
            assert_eq!(license.dates(), dates((Some(114), Some(107))));
        }
    }

    #[test]
    fn a_change_of_plan_on_day_10() {
        let cases: [(Plan, Plan, Ends); 14] = [
            (trial(None), lifetime(None), (None, None)),
            (trial(None), lifetime(Some(365)), (None, Some(375))),
            (trial(Some(14)), every(30, None), (Some(40), None)),
            (trial(Some(14)), every(30, Some(30)), (Some(40), Some(40))),
            (trial(Some(7)), trial(Some(9)), (Some(14), Some(9))),
            (every(30, Some(30)), lifetime(None), (None, None)),
            (every(30, None), lifetime(Some(365)), (None, Some(375))),
            (every(730, None), lifetime(Some(365)), (None, Some(730))),
            (lifetime(None), every(30, Some(30)), (Some(40), Some(40))),
            (lifetime(Some(365)), every(30, Some(30)), (Some(40), Some(365))),
            (lifetime(Some(365)), every(30, None), (Some(40), None)),
            (every(30, Some(30)), every(365, Some(365)), (Some(30), Some(365))),
            (every(365, Some(365)), every(30, Some(30)), (Some(365), Some(365))),
            (lifetime(None), lifetime(Some(365)), (None, None)),
        ];
        for (from, to, ends) in cases {
            let mut license = started(&from);
            license.change_plan(&to, day(10));
            assert_eq!(license.dates(), dates(ends), "{} to {}", from.id, to.id);
        }
    }

    #[test]
    fn a_plan_taken_again_leaves_dates_that_were_set_by_hand() {
        for (plan, expires_at) in [(every(30, None), None), (lifetime(None), Some(day(99)))] {
            let mut license = License { expires_at, ..started(&plan) };
            license.change_plan(&plan, day(10));
            assert_eq!(license.expires_at, expires_at);
        }
    }

    #[test]
    fn changing_plan_back_and_forth_gains_nothing() {
        for (small, large, window) in
            [(lifetime(Some(365)), lifetime(Some(730)), 730), (every(30, Some(30)), every(365, Some(365)), 365)]
        {
            let mut license = started(&small);
            for plan in [&large, &small, &large, &small, &large] {
                license.change_plan(plan, day(0));
                assert_eq!(license.updates_until, Some(day(window)));
            }
        }
    }

    #[test]
    fn a_license_without_a_plan_gets_the_updates_of_its_first() {
        for (plan, window) in [(lifetime(None), None), (lifetime(Some(365)), Some(day(375)))] {
            let mut license = License { started: true, updates_until: Some(day(-5)), ..License::default() };
            license.change_plan(&plan, day(10));
            assert_eq!(license.updates_until, window);
        }
    }

    #[test]
    fn renewals() {
        use Renewal::{Days, Period, Until};
        let cases: [(Plan, i64, Renewal, Option<Ends>); 14] = [
            (every(30, Some(30)), 10, Period, Some((Some(60), Some(60)))),
            (every(30, Some(30)), 100, Period, Some((Some(130), Some(130)))),
            (every(30, Some(30)), 10, Days(360), Some((Some(390), Some(390)))),
            (every(365, Some(90)), 10, Until(day(730)), Some((Some(730), Some(455)))),
            (every(30, Some(365)), 10, Period, Some((Some(60), Some(395)))),
            (every(30, None), 10, Period, Some((Some(60), None))),
            (every(30, None), 10, Until(day(29)), None),
            (every(30, None), 10, Days(0), None),
            (lifetime(Some(365)), 10, Period, Some((None, Some(730)))),
            (lifetime(Some(365)), 400, Period, Some((None, Some(765)))),
            (lifetime(Some(365)), 10, Days(30), Some((None, Some(395)))),
            (lifetime(Some(365)), 10, Until(day(500)), Some((None, Some(500)))),
            (lifetime(Some(365)), 10, Until(day(100)), None),
            (lifetime(None), 10, Period, None),
        ];
        for (plan, now, renewal, ends) in cases {
            let mut license = started(&plan);
            let renewed = license.renew(renewal, day(now)).ok().map(|()| license.dates());
            assert_eq!(renewed, ends.map(dates), "{} by {renewal:?} on day {now}", plan.id);
        }
    }

    #[test]
    fn a_renewal_leaves_an_open_window_open_and_lifts_a_marked_expiry() {
        let mut open = License { updates_until: None, ..started(&lifetime(Some(365))) };
        open.renew(Renewal::Period, day(10)).unwrap();
        assert_eq!(open.dates(), dates((None, None)));

        let mut marked = License { state: State::Expired, expires_at: None, ..started(&every(30, None)) };
        marked.renew(Renewal::Period, day(10)).unwrap();
        assert_eq!((marked.state, marked.expires_at), (State::Active, Some(day(40))));
    }

    #[test]
    fn a_subscription_has_what_its_remaining_payments_buy() {
        // The plan, the expiry set by hand after the first payment, the days paid through in turn, and the result.
        let cases: [(Plan, Option<i64>, &[i64], Ends); 8] = [
            (every(30, Some(30)), None, &[30, 60], (Some(60), Some(60))),
            (every(30, Some(30)), None, &[30, 60, 30], (Some(30), Some(30))),
            (every(30, Some(365)), None, &[30, 60, 30], (Some(30), Some(365))),
            (every(365, Some(365)), None, &[14], (Some(14), Some(14))),
            (every(30, None), None, &[30, 60, 30], (Some(30), None)),
            (every(30, None), Some(70), &[30, 60, 30], (Some(70), None)),
            (every(30, None), Some(70), &[30, 90], (Some(90), None)),
            (every(30, None), Some(70), &[60, 30], (Some(40), None)),
        ];
        for (plan, given, paid, ends) in cases {
            let mut license = license(&plan);
            license.begin_paid_through(day(paid[0]), day(0));
            let by_hand = given.map(|given| SetByHand { paid_until: day(paid[0]), expires_at: Some(day(given)) });
            for step in paid.windows(2) {
                let event = DateEvent::PaidThrough { was: Some(day(step[0])), until: day(step[1]), by_hand };
                Dates { expires_at: license.expires_at, updates_until: license.updates_until } =
                    after(&license, event, day(1));
            }
            assert_eq!(license.dates(), dates(ends), "{} through {paid:?}", plan.id);
        }
    }

    fn any_license() -> impl Strategy<Value = License> {
        let days = || prop::option::of(1..400_u32);
        let by_hand = || prop::option::of(prop::option::of(0..800_i64));
        (days(), days(), 0..9_u32, by_hand(), by_hand()).prop_map(|(period, updates, grace_days, expiry, window)| {
            let mut license = started(&plan(Kind::Subscription, period, updates));
            license.terms.grace_days = grace_days;
            license.expires_at = expiry.map_or(license.expires_at, |expiry| expiry.map(day));
            license.updates_until = window.map_or(license.updates_until, |window| window.map(day));
            license
        })
    }

    proptest! {
        #![proptest_config(crate::seeded::config())]

        #[test]
        fn no_payment_or_renewal_shortens_anything(
            mut license in any_license(),
            steps in prop::collection::vec((0..4, 0..900_u32, 0..200_i64), 1..6),
        ) {
            let (never, mut now) = (day(100_000), 0);
            for (kind, number, wait) in steps {
                now += wait;
                let before = license.dates();
                let _ = match kind {
                    0 => license.renew(Renewal::Period, day(now)),
                    1 => license.renew(Renewal::Days(number), day(now)),
                    2 => license.renew(Renewal::Until(day(number.into())), day(now)),
                    _ => {
                        license.pay_until(day(number.into()), day(now));
                        Ok(())
                    }
                };
                prop_assert!(license.expires_at.unwrap_or(never) >= before.expires_at.unwrap_or(never));
                prop_assert!(license.updates_until.unwrap_or(never) >= before.updates_until.unwrap_or(never));
            }
        }

        #[test]
        fn a_renewal_to_the_same_date_changes_nothing(mut license in any_license(), until in 0..900_i64, wait in 0..900_i64) {
            let renewal = Renewal::Until(day(until));
            let first = license.renew(renewal, day(5));
            let once = license.clone();
            prop_assert_eq!(license.renew(renewal, day(5 + wait)), first);
            prop_assert_eq!(license, once);
        }
    }
}
