//! Instants and days, always in UTC.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, SecondsFormat, TimeDelta, Utc};

pub type Time = DateTime<Utc>;

/// The last second that a four-digit year can write.
const LAST: Time = DateTime::from_timestamp(253_402_300_799, 0).expect("a valid instant");

pub fn start_of_day(day: NaiveDate) -> Time {
    day.and_time(NaiveTime::MIN).and_utc()
}

/// A bare expiry date lasts through that day, to the last instant that PostgreSQL can tell apart.
pub fn end_of_day(day: NaiveDate) -> Time {
    start_of_day(day) + (TimeDelta::days(1) - TimeDelta::microseconds(1))
}

/// Whether something that lasts until `end` is over. Without an end it never is.
pub fn is_over(end: Option<Time>, now: Time) -> bool {
    end.is_some_and(|end| end <= now)
}

pub fn add_days(time: Time, days: u32) -> Time {
    time.checked_add_signed(TimeDelta::days(days.into())).map_or(LAST, |later| later.min(LAST.max(time)))
}

/// As `2025-12-23T10:12:00Z`.
pub fn rfc3339(time: Time) -> String {
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// Reads RFC 3339, or a bare date as that day's first instant.
pub fn parse_start(text: &str) -> Result<Time, String> {
    parse(text, start_of_day)
}

/// Reads RFC 3339, or a bare date as that day's last instant.
pub fn parse_end(text: &str) -> Result<Time, String> {
    parse(text, end_of_day)
}

fn parse(text: &str, within_day: fn(NaiveDate) -> Time) -> Result<Time, String> {
    let text = text.trim();
    let day = || NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().filter(|_| text.len() == 10).map(within_day);
    let time = DateTime::parse_from_rfc3339(text).ok().map(|time| time.to_utc()).or_else(day);
    time.filter(|time| is_writable(*time))
        .ok_or_else(|| format!("{text:?} is not a time like 2030-01-31T12:00:00Z or a date like 2030-01-31"))
}

/// Whether every protocol can write this instant.
pub fn is_writable(time: Time) -> bool {
    (1..=9999).contains(&time.year())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_date_spans_its_whole_day() {
        assert_eq!(rfc3339(parse_start("2030-01-31").unwrap()), "2030-01-31T00:00:00Z");
        assert_eq!(rfc3339(parse_end("2030-01-31").unwrap()), "2030-01-31T23:59:59Z");
        assert_eq!(rfc3339(parse_end("2030-01-31T01:00:00+02:00").unwrap()), "2030-01-30T23:00:00Z");
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in ["", "soon", "30-01-31", "2030-02-30", "31/01/2030", "0000-01-01", "9999-12-31T23:00:00-05:00"] {
            assert!(parse_end(text).is_err(), "{text}");
        }
    }

    #[test]
    fn adding_days_stops_at_the_last_writable_year() {
        assert_eq!(rfc3339(add_days(parse_start("9999-01-01").unwrap(), u32::MAX)), "9999-12-31T23:59:59Z");
    }
}
