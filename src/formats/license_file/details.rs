//! The `keystead` column of an export: what a license holds beyond the columns that people read.

use serde::{Deserialize, Serialize};

use super::bounded_json;
use crate::domain::amount::Amount;
use crate::domain::license::{License, Stage, State};
use crate::domain::meter::Meter;
use crate::domain::plan::Terms;
use crate::domain::seat::{Seat, UNLIMITED, Via};
use crate::domain::text::{self, MAX_NAME};
use crate::domain::time::{self, Time};

/// Unknown members are refused: they come from a later release, and dropping them could weaken a license.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Details {
    pub state: State,
    /// The clock had ended it when it was exported.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ran_out: bool,
    pub stage: Stage,
    pub started: bool,
    pub bound: bool,
    pub transfers_used: i32,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub deactivations: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deactivated_at: Option<Time>,
    /// Tells the `null` that JSON has for unlimited seats from a limit that was left out.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unlimited: bool,
    #[serde(deserialize_with = "bounded_json::small")]
    pub terms: Terms,
    #[serde(default, deserialize_with = "bounded_json::seat_list", skip_serializing_if = "Vec::is_empty")]
    seats: Vec<SeatDetails>,
    #[serde(default, deserialize_with = "bounded_json::small", skip_serializing_if = "Vec::is_empty")]
    meters: Vec<MeterDetails>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SeatDetails {
    name: String,
    via: Via,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    label: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    reserved: bool,
    activated_at: Time,
    #[serde(skip_serializing_if = "Option::is_none")]
    lease_until: Option<Time>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    staging: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_seen_at: Option<Time>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct MeterDetails {
    feature: String,
    used: Amount,
    counted_at: Time,
}

impl Details {
    pub fn of(license: &License, now: Time) -> Self {
        let seat = |Seat {
                        name,
                        via,
                        label,
                        reserved,
                        activated_at,
                        lease_until,
                        staging,
                        last_seen_at,
                        site: _,
                        position: _,
                    }| SeatDetails {
            name,
            via,
            label,
            reserved,
            activated_at,
            lease_until,
            staging,
            last_seen_at,
        };
        let meter = |Meter { feature, used, counted_at }| MeterDetails { feature, used: Amount(used), counted_at };
        Self {
            state: license.state,
            ran_out: license.has_run_out(now),
            stage: license.stage,
            started: license.started,
            bound: license.bound,
            transfers_used: license.transfers_used,
            deactivations: license.deactivations,
            deactivated_at: license.deactivated_at,
            unlimited: license.seat_limit == UNLIMITED,
            terms: license.terms.clone(),
            seats: license.seats.iter().cloned().map(seat).collect(),
            meters: license.meters.iter().cloned().map(meter).collect(),
        }
    }

    pub fn parse(cell: &str) -> Result<Self, String> {
        let details: Self =
            serde_json::from_str(cell).map_err(|error| format!("not as an export wrote it: {error}"))?;
        details.check().map_err(|problem| problem.message)?;
        Ok(details)
    }

    /// What the database would refuse, had the cell been edited.
    fn check(&self) -> Result<(), text::Problem> {
        self.terms.check()?;
        self.seats.iter().try_for_each(|seat| text::check_free("label", &seat.label, MAX_NAME))?;
        self.meters.iter().try_for_each(|meter| text::check_name("feature", &meter.feature))?;
        let seat_times =
            self.seats.iter().flat_map(|seat| [Some(seat.activated_at), seat.lease_until, seat.last_seen_at]);
        let meter_times = self.meters.iter().map(|meter| meter.counted_at);
        let sound = seat_times.flatten().chain(meter_times).chain(self.deactivated_at).all(time::is_writable)
            && self.transfers_used >= 0
            && self.deactivations >= 0
            && self.seats.iter().all(SeatDetails::is_possible)
            && self.meters.iter().all(|meter| meter.used.0.is_sign_positive())
            && all_differ(self.seats.iter().map(|seat| &seat.name))
            && all_differ(self.meters.iter().map(|meter| &meter.feature));
        if sound { Ok(()) } else { Err(text::Problem::new("keystead", "has a seat, meter or count that cannot be")) }
    }

    /// In their listed order.
    pub fn take_seats(&mut self) -> Vec<Seat> {
        let seat = |(seat, position): (SeatDetails, i32)| Seat {
            label: seat.label,
            reserved: seat.reserved,
            lease_until: seat.lease_until,
            staging: seat.staging,
            last_seen_at: seat.last_seen_at,
            ..Seat::new(&seat.name, seat.via, position, seat.activated_at)
        };
        std::mem::take(&mut self.seats).into_iter().zip(0..).map(seat).collect()
    }

    pub fn meters(&self) -> Vec<Meter> {
        let meter =
            |it: &MeterDetails| Meter { feature: it.feature.clone(), used: it.used.0, counted_at: it.counted_at };
        self.meters.iter().map(meter).collect()
    }
}

impl SeatDetails {
    /// A license's counts of reserved and staging seats assume that those never lapse, and that no seat is both.
    fn is_possible(&self) -> bool {
        let is_fixed = self.lease_until.is_none();
        if self.staging { is_fixed && self.via == Via::Site && !self.reserved } else { is_fixed || !self.reserved }
    }
}

fn is_zero(count: &i32) -> bool {
    *count == 0
}

fn all_differ<'a>(mut names: impl Iterator<Item = &'a String>) -> bool {
    let mut seen = std::collections::HashSet::new();
    names.all(|name| seen.insert(name))
}
