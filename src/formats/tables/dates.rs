//! Dates as people and spreadsheets spell them. A time without a zone is UTC.

use std::str::FromStr;

use chrono::{DateTime, FixedOffset, Month, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Utc, Weekday};

const NO_DATE: [&str; 11] =
    ["", "0", "-", "null", "none", "never", "lifetime", "perpetual", "unlimited", "0000-00-00", "0000-00-00 00:00:00"];
const YEARS: std::ops::RangeInclusive<u32> = 1..=9999;

/// Day 0 of a spreadsheet's serial numbers.
const SERIAL_EPOCH: Option<NaiveDate> = NaiveDate::from_ymd_opt(1899, 12, 30);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Day(NaiveDate),
    Instant(DateTime<Utc>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl FromStr for DateOrder {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_ascii_lowercase().as_str() {
            "dmy" | "day-first" => Ok(Self::DayFirst),
            "mdy" | "month-first" => Ok(Self::MonthFirst),
            _ => Err("the date order is dmy or mdy"),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum DateError {
    #[error("is not a date; write it like 2030-12-31")]
    Unreadable,
    #[error("is not a day of the calendar")]
    NoSuchDay,
    #[error("does not tell day from month; pass --date-order dmy or --date-order mdy")]
    Ambiguous,
    #[error("could lie in either century; write the year in four digits")]
    ShortYear,
}

/// Reads a date, or `None` for the ways of saying that there is none. Without `order`, `01/02/2030` is ambiguous.
pub fn parse(text: &str, order: Option<DateOrder>) -> Result<Option<Moment>, DateError> {
    let text = text.trim().to_ascii_lowercase();
    if NO_DATE.contains(&text.as_str()) {
        return Ok(None);
    }
    if let Some(moment) = bare_number(&text) {
        return Ok(Some(moment));
    }
    let (date, time) = split_time(&text);
    let day = day(date, order)?;
    Ok(Some(match time {
        Some(time) => Moment::Instant(at_time(day, time).ok_or(DateError::Unreadable)?),
        None => Moment::Day(day),
    }))
}

/// The order that this date proves, as `25/03/2030` does.
pub fn proven_order(text: &str) -> Option<DateOrder> {
    let [first, second, year] = words(split_time(text).0)[..] else { return None };
    match (first.parse::<u8>().ok()?, second.parse::<u8>().ok()?, year.len()) {
        (13..=31, 1..=12, 4) => Some(DateOrder::DayFirst),
        (1..=12, 13..=31, 4) => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

/// The number of digits tells a spreadsheet's serial number, `20301231` and Unix time apart.
fn bare_number(text: &str) -> Option<Moment> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let number: i64 = whole.parse().ok()?;
    match whole.len() {
        5 if number >= 20_000 => {
            let day = SERIAL_EPOCH? + TimeDelta::days(number);
            let seconds = (format!("0.{fraction}").parse::<f64>().ok()? * 86_400.0).round() as i64;
            let instant = day.and_time(NaiveTime::MIN).and_utc() + TimeDelta::seconds(seconds);
            Some(if seconds == 0 { Moment::Day(day) } else { Moment::Instant(instant) })
        }
        8 => NaiveDate::parse_from_str(whole, "%Y%m%d").ok().map(Moment::Day),
        9 | 10 => DateTime::from_timestamp(number, 0).map(Moment::Instant),
        13 => DateTime::from_timestamp_millis(number).map(Moment::Instant),
        14 => NaiveDateTime::parse_from_str(whole, "%Y%m%d%H%M%S").ok().map(|at| Moment::Instant(at.and_utc())),
        _ => None,
    }
}

/// The time starts at the digits before the first colon.
fn split_time(text: &str) -> (&str, Option<&str>) {
    let Some((before, _)) = text.split_once(':') else { return (text, None) };
    let (date, time) = text.split_at(before.trim_end_matches(|digit: char| digit.is_ascii_digit()).len());
    match date.strip_suffix(['t', 'T']) {
        Some(date) if date.ends_with(|digit: char| digit.is_ascii_digit()) => (date, Some(time)),
        _ => (date, Some(time)),
    }
}

fn words(date: &str) -> Vec<&str> {
    date.split(|between: char| between.is_whitespace() || "-/.,年月日".contains(between))
        .filter(|word| !matches!(*word, "" | "of" | "at") && word.parse::<Weekday>().is_err())
        .collect()
}

fn day(date: &str, order: Option<DateOrder>) -> Result<NaiveDate, DateError> {
    let [first, second, third] = words(date)[..] else { return Err(DateError::Unreadable) };
    let (year, month, day) = match (month_named(first), month_named(second)) {
        (Some(month), _) => (third, month, number(second)?),
        (_, Some(month)) if first.len() == 4 && first.parse::<u32>().is_ok() => (first, month, number(third)?),
        (_, Some(month)) => (third, month, number(first)?),
        _ if first.len() == 4 => (first, number(second)?, number(third)?),
        _ => {
            let (first, second) = (number(first)?, number(second)?);
            // With a short year even the year's place is in doubt, so nothing is taken as proof.
            let plain = (third.len() == 4 && (first > 12 || second > 12 || first == second))
                .then_some(if second > 12 { DateOrder::MonthFirst } else { DateOrder::DayFirst });
            match order.or(plain).ok_or(DateError::Ambiguous)? {
                DateOrder::DayFirst => (third, second, first),
                DateOrder::MonthFirst => (third, first, second),
            }
        }
    };
    let year = match (year.len(), number(year)?) {
        (4, year) if YEARS.contains(&year) => year,
        (2, year @ ..70) => 2000 + year,
        (2, _) => return Err(DateError::ShortYear),
        _ => return Err(DateError::Unreadable),
    };
    NaiveDate::from_ymd_opt(year.cast_signed(), month, day).ok_or(DateError::NoSuchDay)
}

fn month_named(word: &str) -> Option<u32> {
    let word = if word == "sept" { "sep" } else { word };
    word.parse::<Month>().ok().map(|month| month.number_from_month())
}

fn number(word: &str) -> Result<u32, DateError> {
    let digits = ["st", "nd", "rd", "th"].iter().find_map(|suffix| word.strip_suffix(suffix)).unwrap_or(word);
    digits.parse().map_err(|_| DateError::Unreadable)
}

fn at_time(day: NaiveDate, text: &str) -> Option<DateTime<Utc>> {
    let text: String = text.split_whitespace().collect();
    let (clock, zone) = text.split_at(text.find(['z', 'u', 'g', '+', '-']).unwrap_or(text.len()));
    let time = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%p", "%I:%M%p"]
        .iter()
        .find_map(|format| NaiveTime::parse_from_str(clock, format).ok())?;
    let offset: FixedOffset = match zone.trim_start_matches("utc").trim_start_matches("gmt") {
        "" | "z" => FixedOffset::east_opt(0)?,
        hours if hours.len() == 3 => format!("{hours}:00").parse().ok()?,
        offset if offset.len() <= 6 => offset.parse().ok()?,
        _ => return None,
    };
    Some(day.and_time(time).and_local_timezone(offset).single()?.to_utc())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on(year: i32, month: u32, day: u32) -> Result<Option<Moment>, DateError> {
        Ok(NaiveDate::from_ymd_opt(year, month, day).map(Moment::Day))
    }

    #[test]
    fn spellings_of_one_day() {
        let spellings = "2030-03-25|2030/3/25|2030-03-025|25.03.2030|3/25/2030|25 Mar 2030|25-MAR-30|20300325|47567|\
            March 25th, 2030|Monday, 25 March 2030|2030-Mar-25|2030年3月25日| 25th of March 2030 ";
        for text in spellings.split('|') {
            assert_eq!(parse(text, None), on(2030, 3, 25), "{text}");
        }
    }

    #[test]
    fn spellings_of_one_instant() {
        let spellings = "2030-03-25T18:00:00Z|2030-03-25 18:00|2030-03-25T23:30:00+05:30|2030-03-25 19:00:00.000+0100|\
            2030-03-25 13:00:00-05|3/25/2030 6:00 PM|Mon, 25 Mar 2030 18:00:00 GMT|1900692000|1900692000000|\
            47567.75|20300325180000";
        let instant = Moment::Instant("2030-03-25T18:00:00Z".parse().unwrap());
        for text in spellings.split('|') {
            assert_eq!(parse(text, None), Ok(Some(instant)), "{text}");
        }
    }

    #[test]
    fn day_and_month_are_never_guessed() {
        assert_eq!(parse("01/02/2030", None), Err(DateError::Ambiguous));
        assert_eq!(parse("25/01/02", None), Err(DateError::Ambiguous));
        assert_eq!(parse("02/02/2030", None), on(2030, 2, 2));
        assert_eq!(parse("01/02/2030", Some(DateOrder::DayFirst)), on(2030, 2, 1));
        assert_eq!(parse("1/2/30", Some(DateOrder::MonthFirst)), on(2030, 1, 2));
        assert_eq!(parse("25/03/2030", Some(DateOrder::MonthFirst)), Err(DateError::NoSuchDay));
        assert_eq!(proven_order("25/03/2030 10:00"), Some(DateOrder::DayFirst));
        assert_eq!(proven_order("3/25/2030"), Some(DateOrder::MonthFirst));
        assert_eq!(["01/02/2030", "2030-03-25", "25 Mar 2030", "25/03/30"].map(proven_order), [None; 4]);
    }

    #[test]
    fn a_bad_date_never_means_no_date() {
        assert_eq!(parse("0000-00-00", None), Ok(None));
        assert_eq!(parse("Lifetime", None), Ok(None));
        assert_eq!(parse("2030-02-31", None), Err(DateError::NoSuchDay));
        assert_eq!(parse("1-Jan-92", None), Err(DateError::ShortYear));
        for text in
            ["soon", "2030", "365", "2030-03", "2030-03-25 25:00", "2030-03-25 10:00 EST", "2030-03-25 10:00+01:00x"]
        {
            assert_eq!(parse(text, None), Err(DateError::Unreadable), "{text}");
        }
    }
}
