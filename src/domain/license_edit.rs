//! What an operator may set on a license.

use serde_json::{Map, Value};

use super::license::{License, Stage, State};
use super::product::ProductKind;
use super::refusal::Refusal;
use super::text::Problem;
use super::time::Time;

const MAX_DATA_DEPTH: usize = 32;
const MAX_DATA_BYTES: usize = 256 << 10;

/// What is `None` stays as it is. `Some(None)` clears a field.
#[derive(Clone, Debug, Default)]
pub struct LicenseEdit {
    /// Copies that plan's terms and seats, as they now are.
    pub plan: Option<String>,
    pub product: Option<String>,
    /// Only for a product that is new: a license has the type of its product.
    pub package_type: Option<ProductKind>,
    pub owner_name: Option<String>,
    pub email: Option<String>,
    pub company: Option<String>,
    pub order_ref: Option<String>,
    pub notes: Option<Option<String>>,
    pub staff_notes: Option<Option<String>>,
    pub state: Option<State>,
    pub stage: Option<Stage>,
    /// May be fewer than are held: nobody is evicted.
    pub seat_limit: Option<i32>,
    /// Replaces the held seats.
    pub seats: Option<Vec<String>>,
    pub issued_at: Option<Time>,
    pub renewed_at: Option<Option<Time>>,
    pub expires_at: Option<Option<Time>>,
    /// The new expiry was paid for, so the update window grows with it.
    pub is_sale: bool,
    pub updates_until: Option<Option<Time>>,
    pub next_deactivation: Option<Option<Time>>,
    pub api_owner: Option<Option<String>>,
    pub data: Option<Map<String, Value>>,
}

/// The vendor's own fields are stored inside other JSON, such as a webhook's, which must stay readable.
pub fn check_data(data: &Map<String, Value>) -> Result<(), Problem> {
    fn depth(value: &Value) -> usize {
        match value {
            Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
            Value::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
            _ => 0,
        }
    }
    if data.values().any(|value| depth(value) >= MAX_DATA_DEPTH) {
        return Err(Problem::new("data", format_args!("must be nested at most {MAX_DATA_DEPTH} levels deep")));
    }
    if serde_json::to_vec(data).map_or(true, |json| json.len() > MAX_DATA_BYTES) {
        return Err(Problem::new("data", format_args!("must be at most {} KiB of JSON", MAX_DATA_BYTES >> 10)));
    }
    Ok(())
}

impl LicenseEdit {
    /// Data that stays as it is stored is not judged again.
    pub fn check(&self, license: &License) -> Result<(), Problem> {
        self.data.as_ref().filter(|data| **data != license.data).map_or(Ok(()), check_data)
    }

    /// Whether it may change any of the seats, which must then all be read.
    pub fn touches_seats(&self, license: &License) -> bool {
        self.plan.is_some() || self.seats.is_some() || self.product.as_ref().is_some_and(|id| *id != license.product)
    }

    /// Applies everything but `plan` and `package_type`, which need the catalog. A date in it wins over the plan's.
    pub fn apply(self, license: &mut License, now: Time) -> Result<(), Refusal> {
        // A revoked license reads as blocked in UpdatePulse, so sending that back changes nothing.
        let is_echo = |state: &State| *state == State::Blocked && license.state == State::Revoked;
        if let Some(state) = self.state.filter(|state| !is_echo(state)) {
            license.set_state(state)?;
        }
        if let Some(seats) = &self.seats {
            license.list_seats(seats.iter().map(String::as_str), now);
        }
        let is_sale = self.is_sale || self.plan.is_some();
        match self.expires_at {
            Some(Some(until)) if is_sale => license.sell_until(until, now),
            Some(Some(_)) => license.start(now),
            Some(None) if is_sale && license.expires_at.is_some() => license.sell_for_ever(now),
            Some(None) | None => {}
        }
        macro_rules! set {
            ($($field:ident),+) => { $(if let Some(value) = self.$field { license.$field = value; })+ };
        }
        set!(product, owner_name, email, company, order_ref, notes, staff_notes, stage, seat_limit, issued_at);
        set!(renewed_at, expires_at, updates_until, next_deactivation, api_owner, data);
        Ok(())
    }
}
