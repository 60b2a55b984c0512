//! Giving a seat up, and moving it to another machine.

use chrono::{Months, TimeDelta};

use super::{Seat, Via};
use crate::domain::license::{License, Stage};
use crate::domain::plan::Period;
use crate::domain::refusal::Refusal;
use crate::domain::time::Time;

impl License {
    /// Frees a seat, or cancels a reservation, at its holder's request. Freeing a site starts the `wait` before the next.
    pub fn deactivate(&mut self, name: &str, via: Via, wait: TimeDelta, now: Time) -> Result<Seat, Refusal> {
        self.ensure_seats_may_leave(via, now)?;
        let seat = self.seat_index(name, via).map(|index| &self.seats[index]).ok_or(Refusal::NotSeated)?;
        if via == Via::Site && (seat.reserved || self.stage == Stage::Deactivated) {
            return Err(Refusal::NotSeated);
        }
        // UpdatePulse's reply holds a site's signature, so whatever it frees was a site.
        let seat = Seat { via: seat.via.stricter(via), ..seat.clone() };
        self.ensure_may_leave(&seat, now)?;
        if !seat.reserved && !seat.staging && seat.via == Via::Site {
            self.next_deactivation = Some(now + wait);
        }
        self.leave(&seat, now)
    }

    /// Frees a site in any state of the license, with no wait before or after. The plan's monthly limit still holds.
    pub fn deactivate_at_once(&mut self, site: &str, now: Time) -> Result<Seat, Refusal> {
        let seat = self.held_seat(site, Via::Site)?.clone();
        self.ensure_may_leave_after(None, &seat, now)?;
        self.leave(&seat, now)
    }

    fn leave(&mut self, seat: &Seat, now: Time) -> Result<Seat, Refusal> {
        if !seat.reserved && !seat.staging && self.terms.deactivations_per_month.is_some() {
            (self.deactivations, self.deactivated_at) = (self.deactivations_this_month(now) + 1, Some(now));
        }
        self.free_seat(&seat.name)
    }

    /// A machine may leave an expired license. UpdatePulse's clients expect a refusal there.
    pub fn ensure_seats_may_leave(&self, via: Via, now: Time) -> Result<(), Refusal> {
        match self.ensure_usable(now) {
            Err(Refusal::Expired) if via != Via::Site => Ok(()),
            verdict => verdict,
        }
    }

    /// Whether its holder may give a seat up now.
    pub fn ensure_may_leave(&self, seat: &Seat, now: Time) -> Result<(), Refusal> {
        self.ensure_may_leave_after(self.next_deactivation.filter(|_| seat.via == Via::Site), seat, now)
    }

    fn ensure_may_leave_after(&self, wait_end: Option<Time>, seat: &Seat, now: Time) -> Result<(), Refusal> {
        if seat.reserved || seat.staging {
            return Ok(());
        }
        let allowed = self.terms.deactivations_per_month.map(i64::from);
        if seat.via.is_pinned() {
            return Err(Refusal::SeatPinned);
        } else if allowed == Some(0) {
            return Err(Refusal::NoSelfService);
        }
        let is_used_up = allowed.is_some_and(|allowed| i64::from(self.deactivations_this_month(now)) >= allowed);
        let next_month = Period::Month.start(now).checked_add_months(Months::new(1)).filter(|_| is_used_up);
        match wait_end.filter(|until| *until > now).max(next_month) {
            Some(until) => Err(Refusal::TooEarly { until }),
            None => Ok(()),
        }
    }

    fn deactivations_this_month(&self, now: Time) -> i32 {
        if self.deactivated_at >= Some(Period::Month.start(now)) { self.deactivations } else { 0 }
    }

    /// Whether the customer may free this seat from the portal, and not only from the machine itself.
    /// A reservation can always be cancelled: its machine may never come.
    pub fn ensure_self_service(&self, seat: &Seat) -> Result<(), Refusal> {
        if self.terms.no_self_service && !seat.reserved { Err(Refusal::NoSelfService) } else { Ok(()) }
    }

    /// Frees any seat, as an operator may. Cancelling a reservation gives its transfer back.
    pub fn free_seat(&mut self, name: &str) -> Result<Seat, Refusal> {
        let seat = self.seats.remove(self.seat_index(name, Via::Site).ok_or(Refusal::NotSeated)?);
        if seat.reserved {
            self.transfers_used = (self.transfers_used - 1).max(0);
        } else if self.seat_counts().held() == 0 {
            self.stage = Stage::Deactivated;
        }
        Ok(seat)
    }

    pub fn transfers_left(&self) -> u32 {
        self.terms.policy.max_transfers.saturating_sub(self.transfers_used.unsigned_abs())
    }

    pub(super) fn ensure_transfer_left(&self) -> Result<(), Refusal> {
        if self.transfers_left() == 0 { Err(Refusal::TransferLimit) } else { Ok(()) }
    }

    /// Whether a customer may ask to move a seat.
    pub fn ensure_transferable(&self, from: &str, to: &str, now: Time) -> Result<(), Refusal> {
        self.ensure_usable(now)?;
        if self.held_seat(to, Via::Engine).is_ok() {
            return Err(Refusal::AlreadySeated);
        }
        self.held_seat(from, Via::Engine)?;
        self.ensure_transfer_left()
    }

    /// Frees `from` and reserves its seat for `to`, which must still activate.
    pub fn transfer(&mut self, from: &str, to: &str, now: Time) -> Result<Seat, Refusal> {
        self.held_seat(from, Via::Engine)?;
        self.ensure_transfer_left()?;
        let freed = self.free_seat(from)?;
        self.transfers_used += 1;
        if self.seat_index(to, freed.via).is_none() {
            let index = self.push_seat(to, freed.via, now);
            self.seats[index].reserved = true;
        }
        Ok(freed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::fixtures::{day, license_with};
    use crate::domain::license::State;
    use crate::domain::plan::Terms;

    fn leave(license: &mut License, name: &str, via: Via, now: i64) -> Result<(), Refusal> {
        license.deactivate(name, via, TimeDelta::days(7), day(now)).map(drop)
    }

    #[test]
    fn who_may_leave() {
        for (state, seated_by, via, outcome) in [
            (State::Active, Via::Client, Via::Client, Ok(())),
            (State::Active, Via::Engine, Via::Client, Err(Refusal::SeatPinned)),
            (State::Expired, Via::Client, Via::Client, Ok(())),
            (State::Expired, Via::Site, Via::Client, Ok(())),
            (State::Expired, Via::Site, Via::Site, Err(Refusal::Expired)),
            (State::Suspended, Via::Client, Via::Client, Err(Refusal::Suspended)),
            (State::Revoked, Via::Client, Via::Client, Err(Refusal::Revoked)),
        ] {
            let mut license = License { state, ..license_with(1, Terms::default()) };
            license.occupy("a.example", seated_by, "", day(0));
            assert_eq!(leave(&mut license, "a.example", via, 1), outcome, "{state}, {seated_by}, {via}");
        }
    }

    #[test]
    fn the_second_seat_waits_for_the_sites_wait_or_for_the_next_month() {
        let until = |number| Err(Refusal::TooEarly { until: day(number) });
        for (per_month, seated_by, via, now, outcome) in [
            (None, Via::Client, Via::Client, 2, Ok(())),
            (None, Via::Site, Via::Client, 2, until(8)),
            (None, Via::Client, Via::Site, 2, until(8)),
            (None, Via::Site, Via::Site, 8, Ok(())),
            (Some(1), Via::Client, Via::Client, 30, until(31)),
            (Some(1), Via::Site, Via::Site, 2, until(31)),
            (Some(1), Via::Client, Via::Client, 31, Ok(())),
            (Some(2), Via::Client, Via::Client, 2, Ok(())),
        ] {
            let mut license = license_with(2, Terms { deactivations_per_month: per_month, ..Terms::default() });
            for name in ["a.example", "b.example"] {
                license.occupy(name, seated_by, "", day(0));
            }
            leave(&mut license, "a.example", via, 1).unwrap();
            assert_eq!(leave(&mut license, "b.example", via, now), outcome, "{per_month:?}, {seated_by}, {via}");
        }
    }

    #[test]
    fn leaving_at_once_ignores_the_state_and_the_wait_but_not_the_plan() {
        for (state, seated_by, per_month, outcome) in [
            (State::Active, Via::Site, None, Ok(())),
            (State::Expired, Via::Site, None, Ok(())),
            (State::Blocked, Via::Site, None, Ok(())),
            (State::Active, Via::Engine, None, Err(Refusal::SeatPinned)),
            (State::Active, Via::Site, Some(1), Err(Refusal::TooEarly { until: day(31) })),
        ] {
            let terms = Terms { deactivations_per_month: per_month, ..Terms::default() };
            let mut license = License { state, next_deactivation: Some(day(9)), ..license_with(2, terms) };
            license.occupy("a.example", Via::Site, "", day(0));
            license.occupy("b.example", seated_by, "", day(0));
            license.deactivate_at_once("a.example", day(1)).unwrap();
            assert_eq!(license.deactivate_at_once("b.example", day(1)).map(drop), outcome, "{state}, {seated_by}");
            assert_eq!((license.state, license.next_deactivation), (state, Some(day(9))));
        }
    }

    #[test]
    fn cancelling_a_reservation_gives_the_seat_and_the_transfer_back() {
        let mut license = license_with(1, Terms { no_self_service: true, ..Terms::default() });
        license.occupy("old", Via::Engine, "", day(0));
        license.transfer("old", "mistyped", day(1)).unwrap();
        assert_eq!((license.free_seats(), license.transfers_left()), (0, 1));
        license.ensure_self_service(&license.seats[0]).unwrap();
        leave(&mut license, "mistyped", Via::Client, 2).unwrap();
        assert_eq!((license.free_seats(), license.transfers_left()), (1, 2));
    }
}
