//! Who holds a license's seats, and how seats are taken, freed and moved.

use chrono::TimeDelta;

use super::license::{License, Stage};
use super::refusal::Refusal;
use super::text::{self, Problem};
use super::time::{Time, add_days, is_over};
use super::{site, text_enum};

/// A plan that allows no offline days still leaves an app the time to use an answer.
const SHORTEST_OFFLINE_WINDOW: TimeDelta = TimeDelta::minutes(5);

text_enum! {
    /// How a seat was taken, which decides who may free it.
    Via {
        Client = "client",
        Site = "site",
        Engine = "engine",
        Plesk = "plesk",
        Offline = "offline",
    }
}

impl Via {
    /// Its holder has a signed file that no server can take back, so only a transfer or an operator moves it.
    pub fn is_pinned(self) -> bool {
        matches!(self, Self::Engine | Self::Plesk | Self::Offline)
    }

    /// A seat claimed in two ways keeps the one that is harder to leave.
    fn stricter(self, other: Self) -> Self {
        if self.is_pinned() || other == Self::Client { self } else { other }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Seat {
    /// The fingerprint or site, as it was first sent.
    pub name: String,
    pub via: Via,
    /// What people call it, such as a host name.
    pub label: String,
    pub position: i32,
    /// Kept for a machine that has yet to activate.
    pub reserved: bool,
    pub activated_at: Time,
    pub lease_until: Option<Time>,
}

pub fn check_name(name: &str) -> Result<(), Problem> {
    if name.is_empty() {
        return Err(Problem::new("fingerprint", "must not be empty"));
    }
    text::check_free("fingerprint", name, 500)
}

/// A seat that was granted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Seating {
    /// The spelling under which it is listed.
    pub name: String,
    /// It was active already.
    pub repeated: bool,
    /// The machine that lost its seat to this one.
    pub displaced: Option<String>,
}

impl Seating {
    pub fn kept(name: &str) -> Self {
        Self { name: name.to_owned(), repeated: true, displaced: None }
    }
}

impl License {
    /// Seats in use, without the reserved ones.
    pub fn held_seats(&self) -> impl Iterator<Item = &Seat> {
        self.seats.iter().filter(|seat| !seat.reserved)
    }

    /// Floating seats are free again by the clock alone, so every read starts with this.
    pub fn drop_lapsed_seats(&mut self, now: Time) {
        self.seats.retain(|seat| !is_over(seat.lease_until, now));
    }

    /// Fingerprints match exactly; a site matches in any of its spellings.
    fn seat_index(&self, name: &str, via: Via) -> Option<usize> {
        self.seats.iter().position(|seat| seat.name == name).or_else(|| {
            let wanted = (via == Via::Site).then(|| site::normalise(name))??;
            self.seats.iter().position(|seat| site::normalise(&seat.name).as_ref() == Some(&wanted))
        })
    }

    /// The seat that `name` holds, as the protocol `via` compares names.
    pub fn held_seat(&self, name: &str, via: Via) -> Result<&Seat, Refusal> {
        let seat = self.seat_index(name, via).and_then(|index| self.seats.get(index));
        seat.filter(|seat| !seat.reserved).ok_or(Refusal::NotSeated)
    }

    /// A license that was never activated answers any machine.
    pub fn ensure_unbound_or_seated(&self, fingerprint: &str) -> Result<(), Refusal> {
        if self.bound { self.held_seat(fingerprint, Via::Engine).map(drop) } else { Ok(()) }
    }

    pub fn has_free_seat(&self) -> bool {
        (self.seats.len() as i64) < i64::from(self.seat_limit)
    }

    pub fn activate(&mut self, name: &str, via: Via, label: &str, now: Time) -> Result<Seating, Refusal> {
        self.ensure_usable(now)?;
        let repeated = self.stage == Stage::Activated && self.held_seat(name, via).is_ok();
        let needs_room = self.seat_index(name, via).is_none() && !self.has_free_seat();
        let displaced = if needs_room { Some(self.rebind(via)?) } else { None };
        let taken_via = displaced.as_ref().map_or(via, |seat| via.stricter(seat.via));
        let name = self.occupy(name, taken_via, label, now);
        if via == Via::Site && !repeated {
            self.next_deactivation = self.next_deactivation.max(Some(now));
        }
        Ok(Seating { name, repeated, displaced: displaced.map(|seat| seat.name) })
    }

    /// Gives up the oldest machine's seat, where the plan lets a new machine take it.
    fn rebind(&mut self, via: Via) -> Result<Seat, Refusal> {
        let movable = self.seats.iter().enumerate().filter(|(_, seat)| seat.via.is_pinned() && !seat.reserved);
        let oldest = movable.min_by_key(|(_, seat)| seat.activated_at).map(|(index, _)| index);
        let Some(oldest) = oldest.filter(|_| self.terms.allow_rebind && via != Via::Site) else {
            let any_reserved = self.seats.iter().any(|seat| seat.reserved);
            return Err(if any_reserved { Refusal::SeatReserved } else { Refusal::NoSeatFree });
        };
        self.ensure_transfer_left()?;
        self.transfers_used += 1;
        Ok(self.seats.remove(oldest))
    }

    /// Seats `name` whatever the license's state: in the place of `former`, else on a free seat, else in
    /// the place of the oldest. It is no transfer.
    pub fn move_seat(&mut self, former: Option<&str>, name: &str, via: Via, now: Time) -> Seating {
        let repeated = self.held_seat(name, via).is_ok();
        let needs_room = self.seat_index(name, via).is_none() && !self.has_free_seat();
        let oldest =
            || (0..self.seats.len()).min_by_key(|index| (self.seats[*index].reserved, self.seats[*index].activated_at));
        let vacated = former.filter(|former| *former != name).and_then(|former| self.seat_index(former, via));
        let displaced = vacated.or_else(|| oldest().filter(|_| needs_room)).map(|index| self.seats.remove(index).name);
        Seating { name: self.occupy(name, via, "", now), repeated, displaced }
    }

    /// Seats `name` without asking whether there is room, and returns its listed spelling.
    pub fn occupy(&mut self, name: &str, via: Via, label: &str, now: Time) -> String {
        let lease_until = self.lease_from(now);
        let index = self.seat_index(name, via).unwrap_or_else(|| self.push_seat(name, via, now));
        let seat = &mut self.seats[index];
        if std::mem::take(&mut seat.reserved) {
            seat.activated_at = now;
        }
        if !label.is_empty() {
            label.clone_into(&mut seat.label);
        }
        seat.via = seat.via.stricter(via);
        // Only the client API has a heartbeat, so any other seat is fixed even on a floating plan.
        seat.lease_until = lease_until.filter(|_| seat.via == Via::Client);
        let name = seat.name.clone();
        (self.stage, self.bound) = (Stage::Activated, true);
        self.start(now);
        name
    }

    fn push_seat(&mut self, name: &str, via: Via, now: Time) -> usize {
        let position = self.seats.last().map_or(0, |last| last.position.saturating_add(1));
        let (name, label) = (name.to_owned(), String::new());
        self.seats.push(Seat { name, via, label, position, reserved: false, activated_at: now, lease_until: None });
        self.seats.len() - 1
    }

    fn lease_from(&self, now: Time) -> Option<Time> {
        self.terms.lease_seconds.map(|seconds| now + TimeDelta::seconds(seconds.into()))
    }

    /// Extends a floating seat's lease. A seat that has lapsed must be activated again.
    pub fn heartbeat(&mut self, fingerprint: &str, now: Time) -> Result<(), Refusal> {
        self.ensure_usable(now)?;
        let lease_until = self.lease_from(now);
        let seat = self.seats.iter_mut().find(|seat| seat.name == fingerprint && !seat.reserved);
        let seat = seat.ok_or(Refusal::NotSeated)?;
        seat.lease_until = seat.lease_until.and(lease_until);
        Ok(())
    }

    /// How long the holder of `seat` may run without asking again: never past its lease or the license's end.
    pub fn offline_until(&self, seat: &Seat, now: Time) -> Time {
        let window_end = add_days(now, self.terms.policy.max_offline_days).max(now + SHORTEST_OFFLINE_WINDOW);
        [self.runs_until(), seat.lease_until].into_iter().flatten().fold(window_end, Time::min)
    }

    /// Frees a seat at its holder's request. Freeing a site starts the `wait` before the next one.
    pub fn deactivate(&mut self, name: &str, via: Via, wait: TimeDelta, now: Time) -> Result<Seat, Refusal> {
        self.ensure_usable(now)?;
        if via == Via::Site && self.stage == Stage::Deactivated {
            return Err(Refusal::NotSeated);
        }
        let seat = self.held_seat(name, via)?;
        self.ensure_may_leave(seat, now)?;
        let name = seat.name.clone();
        if seat.via == Via::Site {
            self.next_deactivation = Some(now + wait);
        }
        self.free_seat(&name)
    }

    /// Whether its holder may give a seat up now.
    pub fn ensure_may_leave(&self, seat: &Seat, now: Time) -> Result<(), Refusal> {
        match self.next_deactivation {
            _ if seat.via.is_pinned() => Err(Refusal::SeatPinned),
            Some(until) if seat.via == Via::Site && until > now => Err(Refusal::TooEarly { until }),
            _ => Ok(()),
        }
    }

    /// Whether the customer may free seats from the portal, and not only from the machine itself.
    pub fn ensure_self_service(&self) -> Result<(), Refusal> {
        if self.terms.no_self_service { Err(Refusal::NoSelfService) } else { Ok(()) }
    }

    /// Frees any seat, held or reserved, as an operator may.
    pub fn free_seat(&mut self, name: &str) -> Result<Seat, Refusal> {
        let seat = self.seats.remove(self.seat_index(name, Via::Site).ok_or(Refusal::NotSeated)?);
        if !seat.reserved && self.held_seats().next().is_none() {
            self.stage = Stage::Deactivated;
        }
        Ok(seat)
    }

    /// Makes `names` the held seats, in that order, whatever the limit. Those that stay keep their history.
    pub fn list_seats<'a>(&mut self, names: impl IntoIterator<Item = &'a str>, now: Time) {
        let mut former = std::mem::take(&mut self.seats);
        for name in names {
            if self.seats.iter().any(|seat| seat.name == name) {
                continue;
            }
            match former.iter().position(|seat| seat.name == name) {
                Some(index) => self.seats.push(Seat { reserved: false, ..former.remove(index) }),
                None => drop(self.push_seat(name, Via::Site, now)),
            }
            self.bound = true;
            self.start(now);
        }
        self.seats.extend(former.into_iter().filter(|seat| seat.reserved));
        self.seats.iter_mut().zip(0..).for_each(|(seat, position)| seat.position = position);
    }

    pub fn transfers_left(&self) -> u32 {
        self.terms.policy.max_transfers.saturating_sub(self.transfers_used.unsigned_abs())
    }

    fn ensure_transfer_left(&self) -> Result<(), Refusal> {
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
