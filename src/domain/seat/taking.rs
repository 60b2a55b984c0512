//! Taking a seat, and keeping it.

use std::collections::{HashMap, HashSet};

use chrono::TimeDelta;

use super::{GrantedSeat, Seat, UNLIMITED, Via};
use crate::domain::license::{License, Stage};
use crate::domain::refusal::Refusal;
use crate::domain::staging::StagingHosts;
use crate::domain::time::{Time, add_days};

/// A plan that allows no offline days still leaves an app the time to use an answer.
const SHORTEST_OFFLINE_WINDOW: TimeDelta = TimeDelta::minutes(5);
/// Beyond this many on one license, staging sites take seats like any other.
const MAX_STAGING_SITES: i32 = 1000;

impl License {
    pub fn free_seats(&self) -> i32 {
        if self.seat_limit == UNLIMITED { UNLIMITED } else { self.seat_limit - self.seat_counts().taken() }
    }

    /// Whether a new machine may displace the oldest, which must then have been read.
    pub fn may_rebind(&self) -> bool {
        self.terms.allow_rebind && self.transfers_left() > 0
    }

    pub fn activate(
        &mut self,
        name: &str,
        via: Via,
        label: &str,
        staging_hosts: &StagingHosts,
        now: Time,
    ) -> Result<GrantedSeat, Refusal> {
        self.ensure_usable(now)?;
        let repeated = self.stage == Stage::Activated && self.held_seat(name, via).is_ok();
        let known = self.seat_index(name, via).map(|index| &self.seats[index]);
        let is_staging = via == Via::Site
            && known.map_or_else(
                || self.is_staging(name, staging_hosts) && self.seat_counts().staging < MAX_STAGING_SITES,
                |seat| seat.staging,
            );
        let needs_room = !is_staging && known.is_none_or(|seat| seat.staging) && self.free_seats() <= 0;
        let displaced = if needs_room { Some(self.rebind(via)?) } else { None };
        let taken_via = displaced.as_ref().map_or(via, |seat| via.stricter(seat.via));
        let seat = self.occupy(name, taken_via, label, now);
        (seat.staging, seat.last_seen_at) = (is_staging, Some(now));
        let name = seat.name.clone();
        if via == Via::Site && !repeated {
            self.next_deactivation = self.next_deactivation.max(Some(now));
        }
        Ok(GrantedSeat { name, repeated, displaced: displaced.map(|seat| seat.name) })
    }

    fn is_staging(&self, name: &str, hosts: &StagingHosts) -> bool {
        self.terms.free_staging && hosts.includes(name)
    }

    /// Decides anew which sites are free staging sites, after the plan or the list of seats has changed. One that is
    /// free stays so while the terms allow any, since an import may have exempted it under other patterns.
    pub fn mark_staging_sites(&mut self, hosts: &StagingHosts) {
        let mut seats = std::mem::take(&mut self.seats);
        let mut room = MAX_STAGING_SITES;
        for seat in &mut seats {
            let is_free = seat.staging && self.terms.free_staging || self.is_staging(&seat.name, hosts);
            seat.staging = room > 0 && seat.via == Via::Site && !seat.reserved && is_free;
            room -= i32::from(seat.staging);
        }
        self.seats = seats;
    }

    /// Gives up the oldest machine's seat, where the plan lets a new machine take it.
    fn rebind(&mut self, via: Via) -> Result<Seat, Refusal> {
        let full = if self.seat_counts().reserved > 0 { Refusal::SeatReserved } else { Refusal::NoSeatFree };
        if !self.terms.allow_rebind || via == Via::Site {
            return Err(full);
        }
        let machines = self.seats.iter().enumerate().filter(|(_, seat)| seat.via != Via::Site && !seat.reserved);
        let oldest = machines.min_by_key(|(_, seat)| seat.activated_at).map(|(index, _)| index);
        self.ensure_transfer_left()?;
        let oldest = oldest.ok_or(full)?;
        self.transfers_used += 1;
        Ok(self.seats.remove(oldest))
    }

    /// Seats `name` whatever the license's state: in the place of `former`, else on a free seat, else in
    /// the place of the oldest. It is no transfer. Every seat must have been read.
    pub fn move_seat(&mut self, former: Option<&str>, name: &str, via: Via, now: Time) -> GrantedSeat {
        let repeated = self.held_seat(name, via).is_ok();
        let needs_room = self.seat_index(name, via).is_none() && self.free_seats() <= 0;
        let counted = self.seats.iter().enumerate().filter(|(_, seat)| !seat.staging);
        let oldest = counted.min_by_key(|(_, seat)| (seat.reserved, seat.activated_at)).map(|(index, _)| index);
        let vacated = former.filter(|former| *former != name).and_then(|former| self.seat_index(former, via));
        let displaced = vacated.or(oldest.filter(|_| needs_room)).map(|index| self.seats.remove(index).name);
        GrantedSeat { name: self.occupy(name, via, "", now).name.clone(), repeated, displaced }
    }

    /// Seats `name` without asking whether there is room.
    pub fn occupy(&mut self, name: &str, via: Via, label: &str, now: Time) -> &mut Seat {
        (self.stage, self.bound) = (Stage::Activated, true);
        self.start(now);
        let index = self.seat_index(name, via).unwrap_or_else(|| self.push_seat(name, via, now));
        let via = self.seats[index].via.stricter(via);
        let lease_until = self.lease_for(via, now);
        let seat = &mut self.seats[index];
        if std::mem::take(&mut seat.reserved) {
            seat.activated_at = now;
        }
        if !label.is_empty() {
            label.clone_into(&mut seat.label);
        }
        (seat.via, seat.lease_until) = (via, lease_until);
        seat
    }

    pub(super) fn push_seat(&mut self, name: &str, via: Via, now: Time) -> usize {
        self.seats.push(Seat::new(name, via, self.seat_counts().next_position, now));
        self.seats.len() - 1
    }

    /// Only the client API has a heartbeat, so any other seat is fixed even on a floating plan.
    fn lease_for(&self, via: Via, now: Time) -> Option<Time> {
        self.terms.lease_seconds.filter(|_| via == Via::Client).map(|seconds| now + TimeDelta::seconds(seconds.into()))
    }

    /// Makes the seats float, or stop floating, as the terms now say.
    pub fn reset_leases(&mut self, now: Time) {
        let lease = self.lease_for(Via::Client, now);
        for seat in self.seats.iter_mut().filter(|seat| seat.via == Via::Client && !seat.reserved) {
            seat.lease_until = lease.map(|lease| seat.lease_until.unwrap_or(lease));
        }
    }

    /// Extends a floating seat's lease. A seat that has lapsed must be activated again.
    pub fn heartbeat(&mut self, fingerprint: &str, now: Time) -> Result<(), Refusal> {
        self.ensure_usable(now)?;
        let lease_until = self.lease_for(self.held_seat(fingerprint, Via::Client)?.via, now);
        for seat in self.seats.iter_mut().filter(|seat| seat.name == fingerprint) {
            seat.lease_until = lease_until;
            if lease_until.is_some() || seat.is_seen_anew(now) {
                seat.last_seen_at = Some(now);
            }
        }
        Ok(())
    }

    /// How long the holder of `seat` may run without asking again: never past its lease or the license's end.
    pub fn offline_until(&self, seat: &Seat, now: Time) -> Time {
        let window_end = add_days(now, self.terms.policy.max_offline_days).max(now + SHORTEST_OFFLINE_WINDOW);
        let lease_end = seat.lease_until.or(self.lease_for(seat.via, now));
        [self.runs_until(), lease_end].into_iter().flatten().fold(window_end, Time::min)
    }

    /// Makes `names` the held seats, in that order, whatever the limit. Those that stay keep their history.
    /// Every seat must have been read.
    pub fn list_seats<'a>(&mut self, names: impl IntoIterator<Item = &'a str>, now: Time) {
        let mut former: HashMap<_, _> = self.seats.drain(..).map(|seat| (seat.name.clone(), seat)).collect();
        let mut listed = HashSet::new();
        for name in names.into_iter().filter(|name| listed.insert(*name)) {
            let seat = former.remove(name).unwrap_or_else(|| Seat::new(name, Via::Site, 0, now));
            self.seats.push(Seat { reserved: false, ..seat });
        }
        if !self.seats.is_empty() {
            self.bound = true;
            self.start(now);
        }
        let mut reserved: Vec<_> = former.into_values().filter(|seat| seat.reserved).collect();
        reserved.sort_by_key(|seat| seat.position);
        self.seats.extend(reserved);
        self.seats.iter_mut().zip(0..).for_each(|(seat, position)| seat.position = position);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::fixtures::{day, license_with, plan};
    use crate::domain::plan::{Kind, Plan, Terms};
    use crate::domain::seat::SeatCounts;

    fn activate(license: &mut License, name: &str, via: Via) -> Result<Option<String>, Refusal> {
        license.activate(name, via, "", &StagingHosts::default(), day(1)).map(|seating| seating.displaced)
    }

    #[test]
    fn who_gets_in_once_the_only_seat_is_taken() {
        let rebind = Terms { allow_rebind: true, ..Terms::default() };
        let staging = Terms { free_staging: true, ..Terms::default() };
        let (plain, displaced) = (Terms::default(), || Ok(Some("a.example".to_owned())));
        for (terms, first, (name, via), outcome) in [
            (&plain, Via::Site, ("https://WWW.a.example/", Via::Site), Ok(None)),
            (&plain, Via::Site, ("A.example", Via::Client), Err(Refusal::NoSeatFree)),
            (&plain, Via::Site, ("a.test", Via::Site), Err(Refusal::NoSeatFree)),
            (&staging, Via::Site, ("a.test", Via::Site), Ok(None)),
            (&staging, Via::Site, ("a.test", Via::Client), Err(Refusal::NoSeatFree)),
            (&rebind, Via::Client, ("pc", Via::Client), displaced()),
            (&rebind, Via::Engine, ("pc", Via::Client), displaced()),
            (&rebind, Via::Client, ("pc", Via::Engine), displaced()),
            (&rebind, Via::Site, ("pc", Via::Client), Err(Refusal::NoSeatFree)),
            (&rebind, Via::Client, ("b.example", Via::Site), Err(Refusal::NoSeatFree)),
        ] {
            let mut license = license_with(1, terms.clone());
            activate(&mut license, "a.example", first).unwrap();
            assert_eq!(activate(&mut license, name, via), outcome, "{name} by {via} after {first}");
            assert_eq!(license.seat_counts().taken(), 1);
        }
    }

    #[test]
    fn seats_that_were_not_read_count_too() {
        for (limit, all, staging, reserved, outcome) in [
            (5, 4, 0, 0, Ok(None)),
            (5, 5, 0, 0, Err(Refusal::NoSeatFree)),
            (5, 5, 1, 0, Ok(None)),
            (5, 5, 0, 1, Err(Refusal::SeatReserved)),
            (UNLIMITED, 1_000_000, 0, 0, Ok(None)),
        ] {
            let unread_seats = SeatCounts { all, reserved, staging, next_position: 77 };
            let mut license = License { unread_seats, ..license_with(limit, Terms::default()) };
            assert_eq!(activate(&mut license, "pc", Via::Client), outcome);
            assert!(license.seats.iter().all(|seat| seat.position == 77));
        }
    }

    #[test]
    fn a_staging_seat_licenses_no_machine_until_it_counts() {
        let mut license = license_with(1, Terms { free_staging: true, ..Terms::default() });
        activate(&mut license, "a.test", Via::Site).unwrap();
        assert_eq!(license.held_seat("a.test", Via::Client), Err(Refusal::NotSeated));
        activate(&mut license, "a.test", Via::Client).unwrap();
        assert_eq!(license.free_seats(), 0);
    }

    #[test]
    fn an_exemption_lasts_while_the_terms_allow_any() {
        for (name, was_free, free_staging, is_free) in [
            ("shop.wpengine.com", true, true, true),
            ("shop.wpengine.com", true, false, false),
            ("shop.wpengine.com", false, true, false),
            ("shop.test", false, true, true),
        ] {
            let mut license = license_with(1, Terms { free_staging, ..Terms::default() });
            license.occupy(name, Via::Site, "", day(1)).staging = was_free;
            license.mark_staging_sites(&StagingHosts::default());
            assert_eq!(license.seats[0].staging, is_free, "{name}");
        }
    }

    #[test]
    fn only_client_seats_float_and_only_while_the_plan_says_so() {
        let mut license = license_with(2, Terms::default());
        activate(&mut license, "app", Via::Client).unwrap();
        activate(&mut license, "pinned", Via::Engine).unwrap();
        let fixed = plan(Kind::Perpetual, None, None);
        let floating = Plan { terms: Terms { lease_seconds: Some(86_400), ..Terms::default() }, ..fixed.clone() };
        for (plan, leases) in [(floating, [Some(day(6)), None]), (fixed, [None, None])] {
            license.change_plan(&plan, day(5));
            assert_eq!([license.seats[0].lease_until, license.seats[1].lease_until], leases);
        }
    }
}
