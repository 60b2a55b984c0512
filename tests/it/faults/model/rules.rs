//! What the protocols promise, restated as simply as possible. Time is in days, amounts in tenths, money in cents.

use std::cmp::{max_by_key, min_by_key};
use std::collections::BTreeMap;

pub const PLANS: &str = r#"plans = [
    { id = "small", product = "app", kind = "subscription", duration_days = 30, updates_days = 10, seats = 2, price = "9.90", features = { todos = "10" } },
    { id = "large", product = "app", kind = "subscription", duration_days = 90, updates_days = 120, seats = 3, price = "25", features = { todos = "30.5" } },
]
"#;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    pub id: &'static str,
    pub days: i64,
    pub updates: i64,
    pub seats: usize,
    pub price: i64,
    pub todos: i64,
}

pub const SMALL: Plan = Plan { id: "small", days: 30, updates: 10, seats: 2, price: 990, todos: 100 };
pub const LARGE: Plan = Plan { id: "large", days: 90, updates: 120, seats: 3, price: 2500, todos: 305 };

const DEACTIVATION_WAIT: i64 = 30;
const MAX_TRANSFERS: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Seat {
    Site,
    Machine,
    Reserved,
}

#[derive(Debug)]
pub struct License {
    pub key: String,
    pub customer: &'static str,
    pub plan: Plan,
    /// The first day on which it no longer runs, and whether it ran until the midnight before rather than noon.
    pub end: (i64, bool),
    /// The same for its update window.
    pub updates_end: (i64, bool),
    /// What its latest sale or Plesk renewal cost, which is what a cancellation refunds.
    pub charged: i64,
    /// The end that Plesk has paid for.
    pub paid_until: i64,
    pub suspended: bool,
    pub revoked: bool,
    pub seats: BTreeMap<&'static str, Seat>,
    pub used: i64,
    bound: bool,
    transfers: u32,
    next_deactivation: i64,
}

fn in_order((day, is_midnight): &(i64, bool)) -> (i64, bool) {
    (*day, !is_midnight)
}

impl License {
    pub fn new(key: String, customer: &'static str, plan: Plan, end: (i64, bool), today: i64) -> Self {
        let (updates_end, charged, paid_until) = ((today + plan.updates, false), plan.price, end.0);
        let (suspended, revoked, bound, seats, used, transfers, next_deactivation) = Default::default();
        let mut license = Self {
            key,
            customer,
            plan,
            end,
            updates_end,
            charged,
            paid_until,
            suspended,
            revoked,
            seats,
            used,
            bound,
            transfers,
            next_deactivation,
        };
        license.extend_to(end);
        license
    }

    /// Nothing gets shorter, and the last period has its updates.
    pub fn extend_to(&mut self, end: (i64, bool)) {
        let later = |a, b| max_by_key(a, b, in_order);
        self.end = later(self.end, end);
        self.updates_end = later(self.updates_end, (self.end.0 - self.plan.days + self.plan.updates, self.end.1));
    }

    pub fn renew(&mut self, days: i64, today: i64) {
        let (from, is_midnight) = if today >= self.end.0 { (today, false) } else { self.end };
        self.extend_to((from + days, is_midnight));
    }

    /// Both plans expire, so the expiry stays. Nobody is evicted, and usage stays too.
    pub fn change_plan(&mut self, plan: Plan, today: i64) {
        let period_start = max_by_key((self.end.0 - plan.days, self.end.1), (today, false), in_order);
        let as_new = (period_start.0 + plan.updates, period_start.1);
        let grown = (self.updates_end.0 + (plan.updates - self.plan.updates).max(0), self.updates_end.1);
        self.updates_end = max_by_key(self.updates_end, min_by_key(grown, as_new, in_order), in_order);
        self.plan = plan;
    }

    pub fn state(&self, today: i64) -> &'static str {
        match self {
            Self { revoked: true, .. } => "revoked",
            Self { suspended: true, .. } => "suspended",
            _ if today >= self.end.0 => "expired",
            _ => "active",
        }
    }

    pub fn runs(&self, today: i64) -> bool {
        self.state(today) == "active"
    }

    fn holds(&self, name: &str) -> bool {
        self.seats.get(name).is_some_and(|seat| *seat != Seat::Reserved)
    }

    pub fn answers(&self, name: &str) -> bool {
        !self.bound || self.holds(name)
    }

    /// Each change returns the HTTP status that its protocol gives.
    pub fn activate(&mut self, name: &'static str, kind: Seat, today: i64) -> u16 {
        let is_full = !self.seats.contains_key(name) && self.seats.len() >= self.plan.seats;
        match kind {
            _ if !self.runs(today) => return 403,
            Seat::Site if self.holds(name) => return 409,
            Seat::Site if is_full => return 422,
            _ if is_full => return if self.seats.values().any(|seat| *seat == Seat::Reserved) { 403 } else { 409 },
            _ => {}
        }
        self.seats.insert(name, kind);
        self.bound = true;
        200
    }

    pub fn deactivate_site(&mut self, name: &str, today: i64) -> u16 {
        match self.seats.get(name) {
            _ if !self.runs(today) => 403,
            None | Some(Seat::Reserved) => 409,
            Some(Seat::Site) if today >= self.next_deactivation => {
                self.seats.remove(name);
                self.next_deactivation = today + DEACTIVATION_WAIT;
                200
            }
            Some(_) => 403,
        }
    }

    /// A request that, if it is taken, is approved at once.
    pub fn transfer(&mut self, from: &str, to: &'static str, today: i64) -> u16 {
        match () {
            () if !self.runs(today) => 403,
            () if self.holds(to) => 400,
            () if !self.holds(from) || self.transfers == MAX_TRANSFERS => 409,
            () => {
                self.seats.remove(from);
                self.seats.insert(to, Seat::Reserved);
                self.transfers += 1;
                200
            }
        }
    }
}

#[derive(Debug, Default)]
pub struct World {
    pub today: i64,
    /// Oldest first.
    pub licenses: Vec<License>,
    /// A license's index, or `None` for a purchase that was terminated before it was known.
    pub purchases: BTreeMap<u8, Option<usize>>,
    pub balance: i64,
}

impl World {
    pub fn add(&mut self, license: License) {
        self.balance += license.plan.price;
        self.licenses.push(license);
    }

    /// A customer's live licenses, the one that ends first in front.
    pub fn pool(&mut self, customer: &str) -> Vec<&mut License> {
        let is_theirs = |license: &&mut License| license.customer == customer && license.runs(self.today);
        let mut pool: Vec<_> = self.licenses.iter_mut().filter(is_theirs).collect();
        pool.sort_by_key(|license| (license.end.0, !license.end.1));
        pool
    }

    /// Total and used.
    pub fn allocation(&mut self, customer: &str) -> (i64, i64) {
        self.pool(customer)
            .iter()
            .fold((0, 0), |(total, used), license| (total + license.plan.todos, used + license.used))
    }

    /// Moves the usage a tenth at a time.
    pub fn count(&mut self, customer: &str, amount: i64, is_set: bool) -> u16 {
        let (total, used) = self.allocation(customer);
        if used + amount < 0 || used + amount > total && (amount > 0 || is_set) {
            return 409;
        }
        let mut pool = self.pool(customer);
        for _ in 0..amount {
            pool.iter_mut().find(|license| license.used < license.plan.todos).unwrap().used += 1;
        }
        for _ in amount..0 {
            pool.iter_mut().rfind(|license| license.used > 0).unwrap().used -= 1;
        }
        200
    }
}
