//! The one model of a license, and whether it may run. Seats and meters have files of their own.

use serde_json::{Map, Value};

use super::meter::Meter;
use super::plan::{Kind, Plan, Terms};
use super::product::ProductKind;
use super::refusal::Refusal;
use super::seat::Seat;
use super::text::{self, MAX_NAME, Problem};
use super::text_enum;
use super::time::{self, Time, add_days};

text_enum! {
    /// What an operator has decided. Expiry by the clock is never stored; see [`Standing`].
    #[derive(Default)]
    State {
        #[default]
        Active = "active",
        Suspended = "suspended",
        /// Marked as expired, whatever its dates.
        Expired = "expired",
        /// Refused like a revoked license, but an edit can undo it.
        Blocked = "blocked",
        Revoked = "revoked",
    }
}

text_enum! {
    /// How far a license is in use. UpdatePulse reports it, and lets callers set it freely.
    #[derive(Default)]
    Stage { #[default] Pending = "pending", Activated = "activated", Deactivated = "deactivated" }
}

text_enum! {
    /// The state and the clock together.
    Standing {
        Active = "active",
        /// Past its expiry, but still running on the plan's grace days.
        Grace = "grace",
        Suspended = "suspended",
        Expired = "expired",
        Blocked = "blocked",
        Revoked = "revoked",
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct License {
    pub id: i64,
    pub key: String,
    pub product: String,
    pub package_type: ProductKind,
    pub plan: Option<String>,
    pub customer_id: Option<i64>,
    pub customer_external_id: Option<String>,
    pub owner_name: String,
    pub email: String,
    pub company: String,
    pub order_ref: String,
    pub state: State,
    pub stage: Stage,
    pub seat_limit: i32,
    pub terms: Terms,
    pub issued_at: Time,
    pub renewed_at: Option<Time>,
    pub expires_at: Option<Time>,
    /// Absent: updates for as long as the license runs.
    pub updates_until: Option<Time>,
    /// When the expiry is to be announced; absent once it has been.
    pub expiry_notice_at: Option<Time>,
    /// A site cannot be deactivated before this.
    pub next_deactivation: Option<Time>,
    /// False only for a trial that waits for its first activation.
    pub started: bool,
    /// True from the first activation on, even after every seat is freed.
    pub bound: bool,
    pub transfers_used: i32,
    /// The API key that added it through UpdatePulse's License API.
    pub api_owner: Option<String>,
    pub hmac_key: String,
    pub crypto_key: String,
    /// The vendor's own fields.
    pub data: Map<String, Value>,
    pub notes: Option<String>,
    /// Held and reserved seats, in their listed order.
    pub seats: Vec<Seat>,
    pub meters: Vec<Meter>,
}

/// Keys are unique, and found, without regard to case.
pub fn fold_key(key: &str) -> String {
    key.to_lowercase()
}

impl License {
    pub fn kind(&self) -> Kind {
        match (&self.plan, self.expires_at) {
            (Some(_), _) => self.terms.kind,
            (None, Some(_)) => Kind::Subscription,
            (None, None) => Kind::Perpetual,
        }
    }

    /// The expiry plus any grace. A trial gets none.
    pub fn runs_until(&self) -> Option<Time> {
        let grace_days = if self.kind() == Kind::Trial { 0 } else { self.terms.grace_days };
        self.expires_at.map(|expiry| add_days(expiry, grace_days))
    }

    pub fn has_run_out(&self, now: Time) -> bool {
        time::is_over(self.runs_until(), now)
    }

    /// Suspension outranks expiry, so that nobody pays for a renewal that would not help.
    pub fn standing(&self, now: Time) -> Standing {
        match self.state {
            State::Revoked => Standing::Revoked,
            State::Blocked => Standing::Blocked,
            State::Suspended => Standing::Suspended,
            State::Expired => Standing::Expired,
            State::Active if self.has_run_out(now) => Standing::Expired,
            State::Active if time::is_over(self.expires_at, now) => Standing::Grace,
            State::Active => Standing::Active,
        }
    }

    /// The one decision of whether a license may run.
    pub fn ensure_usable(&self, now: Time) -> Result<(), Refusal> {
        match self.standing(now) {
            Standing::Active | Standing::Grace => Ok(()),
            Standing::Suspended => Err(Refusal::Suspended),
            Standing::Expired => Err(Refusal::Expired),
            Standing::Blocked | Standing::Revoked => Err(Refusal::Revoked),
        }
    }

    /// The expiry to tell a client that enforces it by itself: during grace, the end of the grace.
    pub fn ends_at(&self, now: Time) -> Option<Time> {
        if self.standing(now) == Standing::Grace { self.runs_until() } else { self.expires_at }
    }

    pub fn updates_end(&self, now: Time) -> Option<Time> {
        self.updates_until.or_else(|| self.ends_at(now))
    }

    /// Compared in whole seconds, as clients see both times.
    pub fn covers_release(&self, released_at: Time, now: Time) -> bool {
        self.updates_end(now).is_none_or(|end| released_at.timestamp() <= end.timestamp())
    }

    pub fn adopt_plan(&mut self, plan: &Plan) {
        self.plan = Some(plan.id.clone());
        self.seat_limit = plan.seats;
        self.terms = plan.terms.clone();
        // A seat that floated under the old plan would otherwise lapse with no way to keep it.
        if self.terms.lease_seconds.is_none() {
            self.seats.iter_mut().for_each(|seat| seat.lease_until = None);
        }
    }

    /// The expiry and the usage stay as they are, and the update window can only grow. A trial that never
    /// began does not wait on another kind of plan.
    pub fn change_plan(&mut self, plan: &Plan, now: Time) {
        // A meter that has reset must not show its old usage again under terms without a reset.
        let readings: Vec<_> = self
            .meters
            .iter()
            .filter_map(|meter| Some((meter.feature.clone(), self.allocation(&meter.feature, now)?.used)))
            .collect();
        readings.into_iter().for_each(|(feature, used)| self.set_used(&feature, used, now));
        if let Some(former_days) = self.terms.updates_days.filter(|_| self.started) {
            let window = self.updates_until.zip(plan.terms.updates_days);
            self.updates_until = window.map(|(until, days)| add_days(until, days.saturating_sub(former_days)));
        }
        self.adopt_plan(plan);
        if self.kind() != Kind::Trial {
            self.start(now);
        }
    }

    /// Sets the dates that follow from the terms, once. Dates set by hand stay.
    pub fn start(&mut self, now: Time) {
        if !std::mem::replace(&mut self.started, true) {
            self.expires_at = self.expires_at.or(self.terms.duration_days.map(|days| add_days(now, days)));
            self.updates_until = self.updates_until.or(self.terms.updates_days.map(|days| add_days(now, days)));
        }
    }

    pub fn ensure_not_revoked(&self) -> Result<(), Refusal> {
        if self.state == State::Revoked { Err(Refusal::Revoked) } else { Ok(()) }
    }

    /// Revocation is final.
    pub fn set_state(&mut self, state: State) -> Result<(), Refusal> {
        if state != State::Revoked {
            self.ensure_not_revoked()?;
        }
        self.state = state;
        Ok(())
    }

    /// Resuming must not undo a block or a marked expiry, so such a license cannot be suspended either.
    pub fn set_suspended(&mut self, suspended: bool) -> Result<(), Refusal> {
        match self.state {
            State::Blocked | State::Revoked => Err(Refusal::Revoked),
            State::Expired => Err(Refusal::Expired),
            State::Active | State::Suspended => {
                self.set_state(if suspended { State::Suspended } else { State::Active })
            }
        }
    }

    /// Moves the expiry to `until` and opens the update window that the terms give a new period.
    /// A suspension or block stays.
    pub fn renew_until(&mut self, until: Option<Time>, now: Time) -> Result<(), Refusal> {
        self.ensure_not_revoked()?;
        if let Some(days) = self.terms.updates_days {
            let paid_until = if self.expires_at.is_some() { self.expires_at } else { self.updates_until };
            let period_start = paid_until.map_or(now, |paid| paid.max(now));
            self.updates_until = self.updates_until.max(Some(add_days(period_start, days)));
        }
        if self.state == State::Expired {
            self.state = State::Active;
        }
        (self.expires_at, self.renewed_at, self.started) = (until, Some(now), true);
        Ok(())
    }

    /// The expiry after `days` more. Time left is kept, and days of grace that were used are paid for.
    pub fn expiry_after(&self, days: u32, now: Time) -> Time {
        add_days(self.expires_at.filter(|_| !self.has_run_out(now)).unwrap_or(now), days)
    }

    /// Call whenever the expiry may have moved.
    pub fn schedule_expiry_notice(&mut self, now: Time) {
        self.expiry_notice_at = self.runs_until().filter(|end| *end > now);
    }

    /// What must hold of any stored license.
    pub fn check(&self) -> Result<(), Problem> {
        if self.key.is_empty() {
            return Err(Problem::new("key", "must not be empty"));
        }
        text::check_name("product", &self.product)?;
        for (field, value) in [
            ("key", &self.key),
            ("name", &self.owner_name),
            ("email", &self.email),
            ("company", &self.company),
            ("order", &self.order_ref),
            ("hmac_key", &self.hmac_key),
            ("crypto_key", &self.crypto_key),
        ] {
            text::check_free(field, value, MAX_NAME)?;
        }
        text::check_free("api_owner", self.api_owner.as_deref().unwrap_or_default(), MAX_NAME)?;
        text::check_free("notes", self.notes.as_deref().unwrap_or_default(), 4000)?;
        if self.seat_limit < 1 {
            return Err(Problem::new("seats", "must be at least 1"));
        }
        for (field, instant) in [
            ("issued_at", Some(self.issued_at)),
            ("renewed_at", self.renewed_at),
            ("expires_at", self.expires_at),
            ("updates_until", self.updates_until),
            ("next_deactivate", self.next_deactivation),
        ] {
            if instant.is_some_and(|instant| !time::is_writable(instant)) {
                return Err(Problem::new(field, "must lie in the years 1 to 9999"));
            }
        }
        self.seats.iter().try_for_each(|seat| super::seat::check_name(&seat.name))
    }
}

/// Names a stored license.
#[derive(Clone, Copy, Debug)]
pub enum LicenseRef<'a> {
    Id(i64),
    Key(&'a str),
}

/// Which licenses a list shows. Every part that is set must match.
#[derive(Clone, Debug, Default)]
pub struct LicenseFilter {
    /// The start of a key, email, order, site or fingerprint, or of words in a name or company.
    pub search: Option<String>,
    pub product: Option<String>,
    pub plan: Option<String>,
    pub customer_id: Option<i64>,
    pub standing: Option<Standing>,
    /// Still running, but not past this instant.
    pub ends_before: Option<Time>,
}
