//! Keeps a license in step with the system that it was imported from. Only what that system has changed since the last
//! import is carried over, so whatever happened here lasts.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::license::{License, State, fold_key};
use super::seat::Via;
use super::text_enum;
use super::time::Time;

/// What a file said of a license. Its JSON is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Said {
    product: String,
    price_id: Option<String>,
    plan: Option<String>,
    seat_limit: i32,
    expires_at: Option<Time>,
    /// Present while the file blocks it: the state that it goes back to.
    blocked_from: Option<State>,
    sites: BTreeSet<String>,
    /// Which of the license's keys the row had: 0 for the imported one, and one more for each reissue.
    pub key_number: i32,
}

text_enum! {
    Part { Plan = "plan", Seats = "seat limit", Expiry = "expiry", State = "state", Sites = "sites" }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Followed {
    pub changed: Vec<Part>,
    /// Changed there, but left as it is here.
    pub kept: Vec<Part>,
}

impl Said {
    /// `listed` is the license as a row of the file makes it.
    pub fn of(listed: &License, price_id: Option<String>) -> Self {
        Self {
            product: listed.product.clone(),
            price_id,
            plan: listed.plan.clone(),
            seat_limit: listed.seat_limit,
            expires_at: listed.expires_at,
            blocked_from: (listed.state == State::Blocked).then_some(State::Active),
            sites: listed.seats.iter().map(|seat| seat.name.clone()).collect(),
            key_number: 0,
        }
    }

    pub fn outlasts(&self, end: Option<Time>) -> bool {
        end.is_some_and(|end| self.expires_at.is_none_or(|own| own > end))
    }

    /// Whether it blocks, shortens or narrows what `was` granted.
    pub fn takes_from(&self, was: &Self) -> bool {
        (self.blocked_from.is_some() && was.blocked_from.is_none())
            || was.outlasts(self.expires_at)
            || self.seat_limit < was.seat_limit
    }

    /// Before a comparison with another row of the shop's, whose sites did not come or go but are its own.
    pub fn forget_sites(&mut self) {
        self.sites.clear();
    }

    /// Carries over to `license` how this differs from what `was` said. Every seat must have been read.
    pub fn follow(&mut self, was: &Self, listed: &License, license: &mut License, now: Time) -> Followed {
        if license.state == State::Revoked {
            // Nothing changes, but a person should hear of a renewal.
            let kept = Vec::from_iter((self.expires_at != was.expires_at).then_some(Part::Expiry));
            return Followed { changed: Vec::new(), kept };
        }
        let (mut followed, runs_until) = (Followed::default(), license.runs_until());
        type Step = fn(&mut Said, &Said, &License, &mut License, Time) -> bool;
        let steps: [(Part, Step); 5] = [
            (Part::Plan, Self::follow_plan),
            (Part::Seats, Self::follow_seat_limit),
            (Part::Expiry, Self::follow_expiry),
            (Part::State, Self::follow_block),
            (Part::Sites, Self::follow_sites),
        ];
        for (part, step) in steps {
            let before = license.clone();
            let is_followed = step(self, was, listed, license, now);
            followed.changed.extend((*license != before).then_some(part));
            followed.kept.extend((!is_followed).then_some(part));
        }
        if license.runs_until() != runs_until {
            license.schedule_expiry_notice(now);
        }
        followed
    }

    /// The file has the dates and the limit that go with a new plan, so the plan's own do not count.
    fn follow_plan(&mut self, was: &Self, listed: &License, license: &mut License, _: Time) -> bool {
        if (&self.product, &self.price_id) == (&was.product, &was.price_id) {
            // The same tier may since have got another plan in the catalog.
            self.plan.clone_from(&was.plan);
            return true;
        }
        if (&license.product, &license.plan) == (&was.product, &was.plan) {
            (license.product, license.package_type) = (listed.product.clone(), listed.package_type);
            (license.plan, license.terms) = (listed.plan.clone(), listed.terms.clone());
            license.updates_until = listed.updates_until;
        }
        license.plan == self.plan
    }

    /// More seats were paid for, so they count unless the license already has more.
    fn follow_seat_limit(&mut self, was: &Self, _: &License, license: &mut License, _: Time) -> bool {
        if license.seat_limit == was.seat_limit || self.seat_limit > was.seat_limit.max(license.seat_limit) {
            license.seat_limit = self.seat_limit;
        }
        [was.seat_limit, license.seat_limit].contains(&self.seat_limit)
    }

    /// A renewal was paid for, so it counts unless the license already runs longer.
    fn follow_expiry(&mut self, was: &Self, _: &License, license: &mut License, now: Time) -> bool {
        match self.expires_at {
            same if same == was.expires_at => return true,
            Some(until) if self.outlasts(was.expires_at) && self.outlasts(license.expires_at) => {
                license.pay_until(until, now)
            }
            None if self.outlasts(license.expires_at) => {
                license.sell_for_ever(now);
                license.lift_marked_expiry();
            }
            earlier if license.expires_at == was.expires_at => license.expires_at = earlier,
            _ => {}
        }
        license.expires_at == self.expires_at
    }

    fn follow_block(&mut self, was: &Self, _: &License, license: &mut License, _: Time) -> bool {
        match (was.blocked_from, &mut self.blocked_from) {
            (None, Some(from)) => *from = std::mem::replace(&mut license.state, State::Blocked),
            (Some(former), Some(from)) => *from = former,
            (Some(former), None) if license.state == State::Blocked => license.state = former,
            _ => {}
        }
        true
    }

    /// A new site was granted there, so it is seated whatever the limit, unless its key has since been reissued and may
    /// be a thief's. One that left there stays if it runs here.
    fn follow_sites(&mut self, was: &Self, listed: &License, license: &mut License, now: Time) -> bool {
        let mut is_followed = true;
        for name in was.sites.difference(&self.sites) {
            match license.seats.iter().find(|seat| seat.name == *name).map(|seat| seat.last_seen_at) {
                Some(Some(_)) => is_followed = false,
                Some(None) => is_followed &= license.free_seat(name).is_ok(),
                None => {}
            }
        }
        let is_reissued = fold_key(&license.key) != fold_key(&listed.key);
        // A row that was given the new key brings along the sites of the old one.
        let has_new_key = self.key_number > was.key_number;
        for seat in listed.seats.iter().filter(|seat| has_new_key || !was.sites.contains(&seat.name)) {
            match license.held_seat(&seat.name, Via::Site) {
                Ok(_) => {}
                Err(_) if is_reissued || was.sites.contains(&seat.name) => is_followed = false,
                Err(_) => license.occupy(&seat.name, Via::Site, "", now).staging = seat.staging,
            }
        }
        is_followed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::fixtures::{day, license, plan};
    use crate::domain::plan::Kind;

    type Edit = fn(&mut License);

    fn imported() -> License {
        let mut license = license(&plan(Kind::Subscription, Some(100), None));
        license.occupy("a.example", Via::Site, "", day(0));
        license
    }

    /// The license after an edit `here`, and then an update for each of the shop's edits.
    fn updated(here: Edit, there: &[Edit]) -> (License, Followed) {
        let (mut license, mut listed, mut followed) = (imported(), imported(), Followed::default());
        let mut was = Said::of(&listed, listed.plan.clone());
        here(&mut license);
        for edit in there {
            edit(&mut listed);
            let mut said = Said::of(&listed, listed.plan.clone());
            followed = said.follow(&was, &listed, &mut license, day(50));
            was = said;
        }
        (license, followed)
    }

    #[test]
    fn an_expiry_follows_a_renewal_or_else_an_untouched_license() {
        for (here, there, expected, is_kept) in [
            (Some(100), Some(200), Some(200), false),
            (Some(100), Some(60), Some(60), false),
            (Some(100), None, None, false),
            (Some(60), Some(100), Some(60), false),
            (Some(60), Some(200), Some(200), false),
            (Some(150), None, None, false),
            (Some(300), Some(200), Some(300), true),
            (Some(300), Some(60), Some(300), true),
            (Some(40), Some(60), Some(40), true),
            (None, Some(200), None, true),
        ] {
            let [mut license, listed] = [here, there].map(|end| License { expires_at: end.map(day), ..imported() });
            let followed = Said::of(&listed, None).follow(&Said::of(&imported(), None), &listed, &mut license, day(50));
            assert_eq!(license.expires_at, expected.map(day), "{here:?} {there:?}");
            assert_eq!(followed.kept == [Part::Expiry], is_kept, "{here:?} {there:?}");
        }
    }

    #[test]
    fn a_block_comes_and_goes_without_undoing_a_decision_made_here() {
        let (block, lift): (Edit, Edit) = (|it| it.state = State::Blocked, |it| it.state = State::Active);
        let suspend: Edit = |it| it.state = State::Suspended;
        let cases: [(Edit, &[Edit], State); 7] = [
            (lift, &[block], State::Blocked),
            (lift, &[block, lift], State::Active),
            (suspend, &[lift], State::Suspended),
            (suspend, &[block], State::Blocked),
            (suspend, &[block, block, lift], State::Suspended),
            (block, &[block, lift], State::Blocked),
            (|it| it.state = State::Revoked, &[block, lift], State::Revoked),
        ];
        for (number, (here, there, expected)) in cases.into_iter().enumerate() {
            assert_eq!(updated(here, there).0.state, expected, "case {number}");
        }
    }

    #[test]
    fn sites_come_and_go_on_both_sides() {
        let (nothing, leave): (Edit, Edit) = (|_| {}, |it| it.seats.clear());
        let join: Edit = |it| it.push_site("b.example");
        let cases: [(Edit, Edit, &str); 7] = [
            (nothing, join, "a.example b.example"),
            (nothing, leave, ""),
            (leave, join, "b.example"),
            (|it| it.key = "REISSUED".into(), join, "a.example"),
            (|it| it.push_site("c.example"), leave, "c.example"),
            (|it| it.push_site("https://www.b.example/"), join, "a.example https://www.b.example/"),
            (|it| it.seats[0].last_seen_at = Some(day(9)), leave, "a.example"),
        ];
        for (here, there, expected) in cases {
            let names: Vec<_> = updated(here, &[there]).0.seats.into_iter().map(|seat| seat.name).collect();
            assert_eq!(names.join(" "), expected);
        }
    }

    #[test]
    fn a_site_that_was_freed_here_comes_back_only_with_another_row() {
        for (key_number, is_another_row, seats, is_kept) in
            [(0, false, 0, false), (1, false, 0, true), (1, true, 1, false)]
        {
            let (listed, mut license) = (imported(), License { seats: Vec::new(), ..imported() });
            let mut was = Said::of(&listed, None);
            let mut said = Said { key_number, ..was.clone() };
            if is_another_row {
                was.forget_sites();
            }
            let kept = said.follow(&was, &listed, &mut license, day(50)).kept;
            assert_eq!((license.seats.len(), kept == [Part::Sites]), (seats, is_kept), "{key_number} {is_another_row}");
        }
    }

    #[test]
    fn a_row_takes_away_by_blocking_shortening_or_narrowing() {
        let cases: [(Edit, bool); 7] = [
            (|it| it.seats.clear(), false),
            (|it| it.expires_at = Some(day(200)), false),
            (|it| it.expires_at = None, false),
            (|it| it.seat_limit += 1, false),
            (|it| it.state = State::Blocked, true),
            (|it| it.expires_at = Some(day(60)), true),
            (|it| it.seat_limit -= 1, true),
        ];
        for (number, (edit, expected)) in cases.into_iter().enumerate() {
            let mut listed = imported();
            edit(&mut listed);
            let said = Said::of(&listed, None);
            assert_eq!(said.takes_from(&Said::of(&imported(), None)), expected, "case {number}");
            assert!(!said.takes_from(&said), "case {number}");
        }
    }

    #[test]
    fn a_limit_follows_an_upgrade_or_else_an_untouched_license() {
        for (here, there, expected, is_kept) in [
            (5, 10, 10, false),
            (5, 2, 2, false),
            (7, 10, 10, false),
            (3, 10, 10, false),
            (3, 5, 3, false),
            (20, 10, 20, true),
            (7, 2, 7, true),
            (1, 2, 1, true),
        ] {
            let [first, mut license, listed] = [5, here, there].map(|seat_limit| License { seat_limit, ..imported() });
            let followed = Said::of(&listed, None).follow(&Said::of(&first, None), &listed, &mut license, day(50));
            assert_eq!((license.seat_limit, followed.kept == [Part::Seats]), (expected, is_kept), "{here} {there}");
        }
    }

    #[test]
    fn a_new_tier_is_taken_unless_the_license_was_moved_here() {
        let upgrade: Edit = |it| (it.plan, it.seat_limit) = (Some("agency".into()), 10);
        let (license, followed) = updated(|_| {}, &[upgrade]);
        assert_eq!((license.plan.as_deref(), license.seat_limit), (Some("agency"), 10));
        assert_eq!(followed, Followed { changed: vec![Part::Plan, Part::Seats], kept: vec![] });

        let (license, followed) = updated(|it| (it.plan, it.seat_limit) = (Some("own".into()), 3), &[upgrade]);
        assert_eq!((license.plan.as_deref(), license.seat_limit), (Some("own"), 10));
        assert_eq!(followed, Followed { changed: vec![Part::Seats], kept: vec![Part::Plan] });
    }

    impl License {
        fn push_site(&mut self, name: &str) {
            self.occupy(name, Via::Site, "", day(1));
        }
    }
}
