//! Plans and licenses for the tables of cases. Times are whole days from one instant.

use chrono::TimeDelta;

use super::license::License;
use super::plan::{Kind, Plan, Terms};
use super::time::Time;

pub fn day(number: i64) -> Time {
    Time::from_timestamp(1_893_456_000, 0).unwrap() + TimeDelta::days(number)
}

pub fn plan(kind: Kind, duration_days: Option<u32>, updates_days: Option<u32>) -> Plan {
    Plan {
        id: format!("{kind}-{duration_days:?}-{updates_days:?}"),
        product: "app".into(),
        seats: 1,
        price: 10.into(),
        currency: "USD".into(),
        terms: Terms { kind, duration_days, updates_days, ..Terms::default() },
    }
}

/// Issued on day 0, which is 2030-01-01.
pub fn license(plan: &Plan) -> License {
    let mut license = License { key: "KEY".into(), product: "app".into(), issued_at: day(0), ..License::default() };
    license.begin_on(plan);
    license
}

/// A perpetual license with these seats and terms.
pub fn license_with(seats: i32, terms: Terms) -> License {
    license(&Plan { seats, terms, ..plan(Kind::Perpetual, None, None) })
}
