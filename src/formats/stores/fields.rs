//! Reads a provider's JSON. Whatever comes out can be stored, and a fault names its field.

use chrono::{DateTime, NaiveDateTime, SubsecRound};
use rust_decimal::Decimal;
use serde_json::Value;

use crate::domain::order::facts::{Buyer, Period};
use crate::domain::text::MAX_NAME;
use crate::domain::time::{self, Time};
use crate::domain::{amount, plan};

/// Paths are names with dots between them. What is absent reads as null.
#[derive(Clone, Copy)]
pub struct Object<'a>(pub &'a Value);

fn unreadable(path: &str) -> String {
    format!("The field {path} is missing or cannot be read.")
}

/// On one line, without control characters, and no longer than a name may be.
pub fn clean(text: &str) -> String {
    let words = text.split(char::is_control).map(str::trim).filter(|words| !words.is_empty());
    words.collect::<Vec<_>>().join(" ").chars().take(MAX_NAME).collect()
}

impl<'a> Object<'a> {
    pub fn at(self, path: &str) -> Self {
        Self(path.split('.').fold(self.0, |value, name| &value[name]))
    }

    pub fn is_set(self, path: &str) -> bool {
        !matches!(self.at(path).0, Value::Null | Value::Bool(false))
    }

    pub fn list(self, path: &str) -> impl Iterator<Item = Object<'a>> + use<'a> {
        self.at(path).0.as_array().into_iter().flatten().map(Object)
    }

    /// A string or a number; otherwise empty.
    pub fn text(self, path: &str) -> String {
        match self.at(path).0 {
            Value::String(text) => clean(text),
            Value::Number(number) => number.to_string(),
            _ => String::new(),
        }
    }

    /// An id, or an object that has one. WooCommerce writes 0 for none.
    pub fn id(self, path: &str) -> Option<String> {
        let id = if self.at(path).0.is_object() { self.at(path).text("id") } else { self.text(path) };
        Some(id).filter(|id| !id.is_empty() && id != "0")
    }

    pub fn required_id(self, path: &str) -> Result<String, String> {
        self.id(path).ok_or_else(|| unreadable(path))
    }

    /// Unix seconds, RFC 3339, or the same without a zone, which is then UTC.
    pub fn time(self, path: &str) -> Option<Time> {
        let time = match self.at(path).0 {
            Value::String(text) => DateTime::parse_from_rfc3339(text)
                .map(|time| time.to_utc())
                .or_else(|_| text.parse::<NaiveDateTime>().map(|time| time.and_utc()))
                .ok(),
            other => DateTime::from_timestamp(other.as_i64()?, 0),
        };
        time.filter(|time| time::is_writable(*time) && time.timestamp() > 0).map(|time| time.trunc_subsecs(6))
    }

    pub fn required_time(self, path: &str) -> Result<Time, String> {
        self.time(path).ok_or_else(|| unreadable(path))
    }

    pub fn period(self, start: &str, end: &str) -> Result<Period, String> {
        Ok(Period { start: self.required_time(start)?, end: self.required_time(end)? })
    }

    /// Without its sign. `decimals` of its digits are a fraction of the currency's unit.
    pub fn money(self, path: &str, decimals: u32) -> Result<Decimal, String> {
        amount::parse(&format!("{}e-{decimals}", self.text(path)))
            .map(|amount| amount.abs())
            .map_err(|_| unreadable(path))
    }

    pub fn currency(self, path: &str) -> Result<String, String> {
        let code = self.text(path).to_ascii_uppercase();
        plan::check_currency(&code).map(|()| code).map_err(|_| unreadable(path))
    }

    /// `None` for a line of which none was bought. A line that names no quantity is one.
    pub fn quantity(self) -> Option<u32> {
        let quantity = self.text("quantity").parse::<f64>().unwrap_or(1.0);
        (quantity > 0.0).then(|| quantity.ceil() as u32)
    }

    pub fn buyer(self, email: &str, name: &str) -> Buyer {
        Buyer { email: self.text(email), name: self.text(name), company: String::new() }
    }
}
