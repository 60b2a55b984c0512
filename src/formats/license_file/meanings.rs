//! Values that mean different things in different systems, and the flags that say what they mean in this file.

use std::str::FromStr;

use crate::domain::dates::{self, DateEvent};
use crate::domain::license::License;
use crate::domain::plan::Terms;
use crate::domain::seat::{SeatLimit, UNLIMITED};
use crate::domain::time::Time;

#[derive(Debug, Clone, Copy, Default)]
pub struct Meanings {
    pub zero_seats: Option<SeatsMeaning>,
    pub empty_seats: Option<SeatsMeaning>,
    pub trial_days: Option<TrialDays>,
}

impl Meanings {
    /// For a system in which a limit of 0, or none, is known to be unlimited.
    pub(super) fn or_unlimited(self) -> Self {
        let unlimited = Some(SeatsMeaning::Limit(UNLIMITED));
        Self { zero_seats: self.zero_seats.or(unlimited), empty_seats: self.empty_seats.or(unlimited), ..self }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SeatsMeaning {
    Limit(i32),
    /// The plan's seats, or 1 without a plan.
    Plan,
    /// Like `Plan`, but enough for the row's sites and machines.
    Listed,
}

impl SeatsMeaning {
    pub const CHOICES: &str = "unlimited, listed, plan or a number";

    /// For a `license` that has its row's seats, and still its plan's limit.
    pub fn limit(self, license: &License) -> i32 {
        match self {
            Self::Limit(limit) => limit,
            Self::Plan => license.seat_limit,
            Self::Listed => license.seat_limit.max(license.seat_counts().taken()),
        }
    }
}

impl FromStr for SeatsMeaning {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text.to_ascii_lowercase().as_str(), text.parse()) {
            ("plan", _) => Ok(Self::Plan),
            ("listed", _) => Ok(Self::Listed),
            (_, Ok(SeatLimit(limit))) if limit >= 1 => Ok(Self::Limit(limit)),
            _ => Err(format!("write {} from 1 up", Self::CHOICES)),
        }
    }
}

/// How long a trial without an end runs from its issue.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TrialDays(u32);

impl TrialDays {
    fn terms(self) -> Terms {
        Terms { duration_days: Some(self.0), ..Terms::default() }
    }

    pub fn end(self, issued_at: Time) -> Option<Time> {
        dates::after(&License { terms: self.terms(), ..License::default() }, DateEvent::Start, issued_at).expires_at
    }
}

impl FromStr for TrialDays {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let days = text.parse().map(Self).ok().filter(|days| days.terms().check().is_ok());
        days.ok_or_else(|| "write a number of days from 1 to 36500".to_owned())
    }
}
