//! The one model of a license, and whether it may run. Seats and meters have files of their own.

use serde_json::{Map, Value};

use super::dates::{self, DateEvent, Dates, Renewal};
use super::meter::Meter;
use super::plan::{Kind, Plan, Terms};
use super::product::ProductKind;
use super::refusal::Refusal;
use super::seat::{Seat, SeatCounts};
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
    /// False only for a trial that waits for its first use.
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
    /// Signed into Engine v1 payloads, so the customer can read them.
    pub notes: Option<String>,
    /// For the vendor's staff alone.
    pub staff_notes: Option<String>,
    /// How many seats their holders freed in the month of `deactivated_at`.
    pub deactivations: i32,
    pub deactivated_at: Option<Time>,
    /// The held and reserved seats that were read, in their listed order. Often that is only the one in question.
    pub seats: Vec<Seat>,
    /// The seats that were not read.
    pub unread_seats: SeatCounts,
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

    pub fn dates(&self) -> Dates {
        Dates { expires_at: self.expires_at, updates_until: self.updates_until }
    }

    fn set_dates(&mut self, event: DateEvent, now: Time) {
        Dates { expires_at: self.expires_at, updates_until: self.updates_until } = dates::after(self, event, now);
    }

    /// Gives a new license its plan. Its days count from its issue, unless it is a trial.
    pub fn begin_on(&mut self, plan: &Plan) {
        self.adopt_plan(plan);
        if plan.terms.kind != Kind::Trial {
            self.start(self.issued_at);
        }
    }

    fn adopt_plan(&mut self, plan: &Plan) {
        (self.plan, self.seat_limit, self.terms) = (Some(plan.id.clone()), plan.seats, plan.terms.for_license());
    }

    /// Usage and seats stay. Every seat must have been read.
    pub fn change_plan(&mut self, plan: &Plan, now: Time) {
        // A meter that has reset must not show its old usage again under terms without a reset.
        let readings: Vec<_> = self
            .meters
            .iter()
            .filter_map(|meter| Some((meter.feature.clone(), self.allocation(&meter.feature, now)?.used)))
            .collect();
        readings.into_iter().for_each(|(feature, used)| self.set_used(&feature, used, now));
        let former_expiry = self.expires_at;
        self.set_dates(DateEvent::PlanChange(plan), now);
        if self.expires_at != former_expiry {
            self.lift_marked_expiry();
        }
        self.adopt_plan(plan);
        self.started |= plan.terms.kind != Kind::Trial;
        self.reset_leases(now);
    }

    /// For a license that moves to another product. Its dates and seats stay, and every seat must have been read.
    pub fn drop_plan(&mut self, now: Time) {
        // A trial that has not begun has no expiry yet, and would never get one.
        self.start(now);
        (self.plan, self.terms) = (None, Terms::default());
        self.reset_leases(now);
    }

    /// Starts its days, unless they have begun.
    pub fn start(&mut self, now: Time) {
        self.set_dates(DateEvent::Start, now);
        self.started = true;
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

    /// A suspension or a block stays. A renewal that adds nothing leaves no trace.
    pub fn renew(&mut self, renewal: Renewal, now: Time) -> Result<(), Problem> {
        let mut renewed = self.clone();
        renewed.start(now);
        dates::check_renewal(&renewed, renewal)?;
        renewed.set_dates(DateEvent::Renewal(renewal), now);
        renewed.lift_marked_expiry();
        if renewed != *self {
            *self = Self { renewed_at: Some(now), ..renewed };
        }
        Ok(())
    }

    /// A payment that cannot be refused. It never shortens a license that already runs longer.
    pub fn pay_until(&mut self, until: Time, now: Time) {
        self.set_dates(DateEvent::Renewal(Renewal::Until(until)), now);
        self.lift_marked_expiry();
        self.renewed_at = Some(now);
    }

    /// Gives it the expiry that its sale names, and the updates that so many periods buy.
    pub fn sell_until(&mut self, until: Time, now: Time) {
        self.start(now);
        self.set_dates(DateEvent::SoldUntil(until), now);
    }

    pub fn sell_for_ever(&mut self, now: Time) {
        self.set_dates(DateEvent::SoldForEver, now);
    }

    /// Gives a new license the expiry of its subscription, whatever its plan's period.
    pub fn begin_paid_through(&mut self, until: Time, now: Time) {
        self.set_dates(DateEvent::FirstPaidThrough(until), now);
        self.started = true;
    }

    pub(super) fn lift_marked_expiry(&mut self) {
        if self.state == State::Expired {
            self.state = State::Active;
        }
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
        text::check_free("staff_notes", self.staff_notes.as_deref().unwrap_or_default(), 4000)?;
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
    /// The start of a key, email, order, site, fingerprint or machine's name, or of words in a name or company. Also a
    /// key's last five characters, or an email's domain.
    pub search: Option<String>,
    pub product: Option<String>,
    pub plan: Option<String>,
    pub customer_id: Option<i64>,
    pub standing: Option<Standing>,
    /// Still running, but not past this instant.
    pub ends_before: Option<Time>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::fixtures::{day, license, plan};

    fn monthly(state: State) -> License {
        let mut license = License { state, ..license(&plan(Kind::Subscription, Some(30), None)) };
        license.terms.grace_days = 3;
        license
    }

    #[test]
    fn the_state_and_the_clock_decide_whether_it_runs() {
        for (state, now, standing, verdict) in [
            (State::Active, 29, Standing::Active, Ok(())),
            (State::Active, 30, Standing::Grace, Ok(())),
            (State::Active, 33, Standing::Expired, Err(Refusal::Expired)),
            (State::Expired, 1, Standing::Expired, Err(Refusal::Expired)),
            (State::Suspended, 99, Standing::Suspended, Err(Refusal::Suspended)),
            (State::Blocked, 1, Standing::Blocked, Err(Refusal::Revoked)),
            (State::Revoked, 99, Standing::Revoked, Err(Refusal::Revoked)),
        ] {
            let license = monthly(state);
            assert_eq!((license.standing(day(now)), license.ensure_usable(day(now))), (standing, verdict));
        }
    }

    #[test]
    fn resuming_undoes_only_a_suspension_and_renewing_only_an_expiry() {
        for (state, resumed, renewed) in [
            (State::Suspended, State::Active, State::Suspended),
            (State::Expired, State::Expired, State::Active),
            (State::Blocked, State::Blocked, State::Blocked),
            (State::Revoked, State::Revoked, State::Revoked),
        ] {
            let (mut first, mut second) = (monthly(state), monthly(state));
            assert_eq!(first.set_suspended(false).is_ok(), resumed == State::Active);
            second.renew(Renewal::Period, day(1)).unwrap();
            assert_eq!((first.state, second.state), (resumed, renewed));
        }
        assert_eq!(monthly(State::Revoked).set_state(State::Active), Err(Refusal::Revoked));
    }

    #[test]
    fn a_release_is_covered_up_to_the_windows_end_or_else_the_licenses() {
        for (window, released, now, is_covered) in
            [(Some(10), 10, 20, true), (Some(10), 11, 20, false), (None, 31, 20, false), (None, 31, 32, true)]
        {
            let license = License { updates_until: window.map(day), ..monthly(State::Active) };
            assert_eq!(license.covers_release(day(released), day(now)), is_covered, "{window:?} {released} {now}");
        }
    }

    #[test]
    fn a_trial_that_loses_its_plan_still_ends() {
        let mut trial = license(&plan(Kind::Trial, Some(14), None));
        trial.drop_plan(day(5));
        assert_eq!((trial.plan, trial.expires_at), (None, Some(day(19))));
    }
}
