//! Who holds a license's seats. Of many seats, a request reads only the one in question, and counts for the rest.

mod leaving;
mod limit;
mod taking;

pub use self::limit::{SeatLimit, UNLIMITED};
use super::license::License;
use super::refusal::Refusal;
use super::text::{self, Problem};
use super::time::{Time, is_over};
use super::{site, text_enum};

/// How exact a seat's last-seen time is. A finer one would turn every check into a write.
const LAST_SEEN_STEP: chrono::TimeDelta = chrono::TimeDelta::hours(1);
/// So few are quicker to read together than to search by name.
const FEW_SEATS: i32 = 5;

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
    /// The name's normalised form, if it is a site's address.
    pub site: Option<String>,
    pub via: Via,
    /// What people call it, such as a host name.
    pub label: String,
    pub position: i32,
    /// Kept for a machine that has yet to activate.
    pub reserved: bool,
    /// A staging site, which does not count against the limit.
    pub staging: bool,
    pub activated_at: Time,
    pub lease_until: Option<Time>,
    pub last_seen_at: Option<Time>,
}

impl Seat {
    pub fn new(name: &str, via: Via, position: i32, now: Time) -> Self {
        Self {
            name: name.to_owned(),
            site: site::normalise(name),
            via,
            label: String::new(),
            position,
            reserved: false,
            staging: false,
            activated_at: now,
            lease_until: None,
            last_seen_at: None,
        }
    }

    pub fn has_lapsed(&self, now: Time) -> bool {
        is_over(self.lease_until, now)
    }

    /// Whether a request at `now` should move its last-seen time.
    pub fn is_seen_anew(&self, now: Time) -> bool {
        self.last_seen_at.is_none_or(|seen| now - seen >= LAST_SEEN_STEP)
    }
}

/// What the rules need to know of seats that they do not look at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SeatCounts {
    /// Reserved and staging seats included.
    pub all: i32,
    pub reserved: i32,
    pub staging: i32,
    /// Above every seat's position.
    pub next_position: i32,
}

impl SeatCounts {
    pub fn of<'a>(seats: impl IntoIterator<Item = &'a Seat>) -> Self {
        seats.into_iter().fold(Self::default(), |counts, seat| {
            let (reserved, staging) = (seat.reserved.into(), seat.staging.into());
            counts.plus(Self { all: 1, reserved, staging, next_position: seat.position.saturating_add(1) })
        })
    }

    fn plus(self, other: Self) -> Self {
        Self {
            all: self.all + other.all,
            reserved: self.reserved + other.reserved,
            staging: self.staging + other.staging,
            next_position: self.next_position.max(other.next_position),
        }
    }

    pub fn minus(self, other: Self) -> Self {
        let (all, reserved, staging) =
            (self.all - other.all, self.reserved - other.reserved, self.staging - other.staging);
        Self { all, reserved, staging, ..self }
    }

    /// Those that count against the limit.
    pub fn taken(self) -> i32 {
        self.all - self.staging
    }

    /// Machines and sites that have activated.
    pub fn held(self) -> i32 {
        self.all - self.reserved
    }
}

/// Which of a license's seats to read with it.
#[derive(Clone, Debug, Default)]
pub struct SeatQuery {
    /// A license with at most this many seats comes with all of them.
    pub list_up_to: i32,
    pub name: Option<String>,
    /// Finds the named seat in its other spellings too.
    pub site: Option<String>,
}

impl SeatQuery {
    pub const COUNTS: Self = Self { list_up_to: 0, name: None, site: None };
    /// As many as can be read without holding up other requests.
    pub const SHORT_LIST: Self = Self { list_up_to: 100, name: None, site: None };
    pub const ALL: Self = Self { list_up_to: i32::MAX, name: None, site: None };

    /// The seat that `name` may hold, as the protocol `via` compares names. Others may come with it.
    pub fn named(name: &str, via: Via) -> Self {
        // What no seat could be called is not sent to the database, where it might fail a whole batch.
        let name = Some(name).filter(|name| check_name(name).is_ok());
        Self {
            list_up_to: FEW_SEATS,
            name: name.map(str::to_owned),
            site: name.filter(|_| via == Via::Site).and_then(site::normalise),
        }
    }
}

pub fn check_name(name: &str) -> Result<(), Problem> {
    if name.is_empty() {
        return Err(Problem::new("fingerprint", "must not be empty"));
    }
    text::check_free("fingerprint", name, 500)
}

/// A seat that was granted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GrantedSeat {
    /// The spelling under which it is listed.
    pub name: String,
    /// It was active already.
    pub repeated: bool,
    /// The machine that lost its seat to this one.
    pub displaced: Option<String>,
}

impl GrantedSeat {
    pub fn kept(name: &str) -> Self {
        Self { name: name.to_owned(), repeated: true, displaced: None }
    }
}

impl License {
    pub fn seat_counts(&self) -> SeatCounts {
        self.unread_seats.plus(SeatCounts::of(&self.seats))
    }

    pub fn has_read_all_seats(&self) -> bool {
        self.unread_seats.all == 0
    }

    /// Takes in stored seats that were unread so far. Those that had lapsed at `counted_at` were never counted.
    pub fn add_read_seats(&mut self, mut seats: Vec<Seat>, counted_at: Time) {
        seats.sort_by(|a, b| (a.position, &a.name).cmp(&(b.position, &b.name)));
        seats.dedup_by(|a, b| a.name == b.name);
        seats.retain(|seat| self.seats.iter().all(|known| known.name != seat.name));
        let counted = SeatCounts::of(seats.iter().filter(|seat| !seat.has_lapsed(counted_at)));
        self.unread_seats = self.unread_seats.minus(counted);
        self.seats.extend(seats);
        self.seats.sort_by_key(|seat| seat.position);
    }

    /// Those of the seats that were read that are in use, without the reserved ones.
    pub fn held_seats(&self) -> impl Iterator<Item = &Seat> {
        self.seats.iter().filter(|seat| !seat.reserved)
    }

    /// Floating seats are free again by the clock alone, so every read starts with this.
    pub fn drop_lapsed_seats(&mut self, now: Time) {
        self.seats.retain(|seat| !seat.has_lapsed(now));
    }

    /// Fingerprints match exactly; a site matches in any of its spellings.
    fn seat_index(&self, name: &str, via: Via) -> Option<usize> {
        self.seats.iter().position(|seat| seat.name == name).or_else(|| {
            let wanted = (via == Via::Site).then(|| site::normalise(name))??;
            self.seats.iter().position(|seat| seat.site.as_ref() == Some(&wanted))
        })
    }

    /// The seat that `name` holds, as the protocol `via` compares names. A free staging seat licenses no machine.
    pub fn held_seat(&self, name: &str, via: Via) -> Result<&Seat, Refusal> {
        let seat = self.seat_index(name, via).and_then(|index| self.seats.get(index));
        seat.filter(|seat| !seat.reserved && (via == Via::Site || !seat.staging)).ok_or(Refusal::NotSeated)
    }

    /// A license that was never activated answers any machine.
    pub fn ensure_unbound_or_seated(&self, fingerprint: &str) -> Result<(), Refusal> {
        if self.bound { self.held_seat(fingerprint, Via::Engine).map(drop) } else { Ok(()) }
    }
}
