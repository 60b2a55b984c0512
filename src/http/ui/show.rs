//! Times and numbers as pages show them. A template can call these once its module imports the traits.

use askama::filters::Safe;
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;

use crate::domain::seat::{SeatLimit, UNLIMITED};
use crate::domain::time::rfc3339;

pub trait ShowTime {
    /// `5 Mar 2026, 14:07 UTC`
    fn moment(&self) -> Safe<String>;
    /// `5 Mar 2026`, with the time as a tooltip: for a place whose heading names the zone.
    fn calendar_day(&self) -> Safe<String>;
}

pub const MOMENT: &str = "%-d %b %Y, %H:%M UTC";

impl ShowTime for DateTime<Utc> {
    fn moment(&self) -> Safe<String> {
        let exact = rfc3339(*self);
        Safe(format!(r#"<time datetime="{exact}">{}</time>"#, self.format(MOMENT)))
    }

    fn calendar_day(&self) -> Safe<String> {
        let (exact, day) = (rfc3339(*self), self.format("%-d %b %Y"));
        Safe(format!(r#"<time datetime="{exact}" title="{}">{day}</time>"#, self.format(MOMENT)))
    }
}

pub trait ShowNumber {
    /// `1,234,567.5`
    fn grouped(&self) -> String;
}

impl ShowNumber for Decimal {
    fn grouped(&self) -> String {
        let plain = self.abs().to_string();
        let (whole, fraction) = plain.split_at(plain.find('.').unwrap_or(plain.len()));
        let mut text = String::from(if *self < Decimal::ZERO { "-" } else { "" });
        for (index, digit) in whole.chars().enumerate() {
            if index > 0 && (whole.len() - index) % 3 == 0 {
                text.push(',');
            }
            text.push(digit);
        }
        text + fraction
    }
}

impl ShowNumber for i64 {
    fn grouped(&self) -> String {
        Decimal::from(*self).grouped()
    }
}

/// `1,200`, `unlimited`
pub fn seat_limit(limit: &i32) -> String {
    if *limit == UNLIMITED { SeatLimit(*limit).to_string() } else { i64::from(*limit).grouped() }
}

/// `1 seat`, `1,200 seats`
pub fn counted(count: impl Into<Decimal>, noun: &str) -> String {
    let count = count.into();
    format!("{} {noun}{}", count.grouped(), if count == Decimal::ONE { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_grouped_in_thousands() {
        for (plain, shown) in [("0", "0"), ("999", "999"), ("1000", "1,000"), ("-1234567.50", "-1,234,567.50")] {
            assert_eq!(plain.parse::<Decimal>().unwrap().grouped(), shown);
        }
        assert_eq!((counted(1, "seat"), counted(1200, "seat")), ("1 seat".into(), "1,200 seats".into()));
    }

    #[test]
    fn a_time_names_its_zone() {
        let at: DateTime<Utc> = "2026-03-05T15:07:09+01:00".parse().unwrap();
        assert_eq!(at.moment().0, r#"<time datetime="2026-03-05T14:07:09Z">5 Mar 2026, 14:07 UTC</time>"#);
    }
}
