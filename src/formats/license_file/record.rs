//! What a row says of a license.

use std::collections::{HashMap, HashSet};

use chrono::{NaiveDate, SubsecRound};
use serde_json::Value;

use super::calendar::Calendar;
use super::details::Details;
use super::edd::Sale;
use super::field::{Field, fold};
use super::meanings::{Meanings, SeatsMeaning};
use super::{Problem, Row, excerpt, names};
use crate::domain::amount;
use crate::domain::license::{License, Stage, State};
use crate::domain::license_edit::{LicenseEdit, check_data};
use crate::domain::plan::Kind;
use crate::domain::product::ProductKind;
use crate::domain::seat::{UNLIMITED, Via};
use crate::domain::staging::StagingHosts;
use crate::domain::time::{Time, end_of_day, start_of_day};
use crate::formats::tables::dates::Moment;
use crate::formats::updatepulse::input;

/// The cells that need reading. Those that are plain text stay in their [`Row`].
#[derive(Debug)]
pub struct Record {
    pub package_type: Option<ProductKind>,
    pub issued_at: Option<Time>,
    /// Present for a license of an EDD shop.
    pub sale: Option<Sale>,
    status: Option<(State, Option<Stage>)>,
    /// May be 0, which only a flag can give a meaning.
    seat_limit: Option<i32>,
    sites: Vec<String>,
    machines: Vec<String>,
    renewed_at: Option<Time>,
    expires_at: Option<Time>,
    updates_until: Option<Time>,
    next_deactivation: Option<Time>,
    data: LicenseEdit,
    details: Option<Details>,
}

/// Reads cells, and gathers every problem of the row.
struct Cells<'a> {
    row: &'a Row<'a>,
    calendar: &'a Calendar<'a>,
    problems: Vec<Problem>,
}

impl Cells<'_> {
    /// `None` for an empty cell, and for a bad one.
    fn read<T>(&mut self, field: Field, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        let text = Some(self.row.get(field)).filter(|text| !text.is_empty())?;
        parse(text).map_err(|cause| self.problems.push(self.row.problem(field, cause))).ok()
    }

    fn time(&mut self, field: Field, within_day: fn(NaiveDate) -> Time) -> Option<Time> {
        let calendar = self.calendar;
        let moment = self.read(field, |text| calendar.read(text).map_err(|error| format!("{} {error}", excerpt(text))));
        Some(match moment?? {
            Moment::Day(day) => within_day(day),
            Moment::Instant(instant) => instant.trunc_subsecs(6),
        })
    }
}

impl Record {
    pub(super) fn parse(row: &Row<'_>, calendar: &Calendar<'_>) -> Result<Self, Vec<Problem>> {
        let mut cells = Cells { row, calendar, problems: Vec::new() };
        if row.get(Field::Key).is_empty() {
            cells.problems.push(row.problem(Field::Key, "the key is missing"));
        }
        let sale = Sale::of(row);
        let record = Self {
            package_type: cells.read(Field::PackageType, |text| fold(text).parse()),
            status: cells.read(Field::Status, status),
            seat_limit: cells.read(Field::Seats, seat_limit),
            sites: match &sale {
                Some(sale) => sale.sites.clone(),
                None => cells.read(Field::Sites, names::parse).unwrap_or_default(),
            },
            machines: cells.read(Field::Machines, names::parse).unwrap_or_default(),
            issued_at: cells.time(Field::IssuedAt, start_of_day),
            renewed_at: cells.time(Field::RenewedAt, start_of_day),
            expires_at: cells.time(Field::ExpiresAt, end_of_day),
            updates_until: cells.time(Field::UpdatesUntil, end_of_day),
            data: cells.read(Field::Data, |text| data(text, !row.get(Field::Details).is_empty())).unwrap_or_default(),
            next_deactivation: cells.time(Field::NextDeactivate, start_of_day),
            details: cells.read(Field::Details, Details::parse),
            sale,
        };
        if cells.problems.is_empty() { Ok(record) } else { Err(cells.problems) }
    }

    pub fn has_sites(&self) -> bool {
        !self.sites.is_empty()
    }

    /// Lays what the row says over a `license` that has its key, product, plan and issue date.
    pub fn fill(
        mut self,
        row: &Row<'_>,
        license: &mut License,
        meanings: Meanings,
        staging_hosts: &StagingHosts,
        now: Time,
    ) -> Result<(), Vec<Problem>> {
        let text = |field| row.get(field).to_owned();
        let given = |field| Some(text(field)).filter(|text| !text.is_empty());
        (license.owner_name, license.email) = (text(Field::Name), text(Field::Email));
        (license.company, license.order_ref) = (text(Field::Company), text(Field::Order));
        (license.customer_external_id, license.notes) = (given(Field::CustomerId), given(Field::Notes));
        for (field, key) in [(Field::HmacKey, &mut license.hmac_key), (Field::CryptoKey, &mut license.crypto_key)] {
            *key = given(field).unwrap_or_else(|| std::mem::take(key));
        }
        license.staff_notes = given(Field::StaffNotes);
        license.api_owner = given(Field::ApiOwner).or(self.data.api_owner.take().flatten());
        license.next_deactivation = self.next_deactivation.or(self.data.next_deactivation.flatten());
        license.data = self.data.data.take().unwrap_or_default();

        if let Some(details) = &mut self.details {
            (license.terms, license.seats) = (std::mem::take(&mut details.terms), details.take_seats());
        }
        self.fill_seats(license, staging_hosts, now);
        let meanings = if self.sale.is_some() { meanings.or_unlimited() } else { meanings };
        let limited = self.fill_seat_limit(license, meanings).map_err(|cause| row.problem(Field::Seats, cause));
        let ended = self.end_trial(row, license, meanings).map_err(|cause| row.problem(Field::Status, cause));
        self.fill_dates(row, license, now);
        let (state, stage) = self.status.unzip();
        match self.details {
            Some(details) => restore(details, state, license),
            None => {
                license.state = state.unwrap_or_default();
                let by_seats = if license.seats.is_empty() { Stage::Pending } else { Stage::Activated };
                license.stage = stage.flatten().unwrap_or(by_seats);
                license.bound |= license.stage == Stage::Deactivated;
            }
        }
        if let Some(sale) = &self.sale {
            sale.fill(license);
        }
        let problems: Vec<_> = ended.err().into_iter().chain(limited.err()).collect();
        if problems.is_empty() { Ok(()) } else { Err(problems) }
    }

    /// The columns that people edit say who is seated. Those of an export's seats that they list keep their history.
    fn fill_seats(&self, license: &mut License, staging_hosts: &StagingHosts, now: Time) {
        let lists = |names: &[String], of_sites: bool| {
            license.held_seats().filter(|seat| (seat.via == Via::Site) == of_sites).map(|seat| &seat.name).eq(names)
        };
        if lists(&self.sites, true) && lists(&self.machines, false) {
            return;
        }
        let exported: HashMap<_, _> = license.seats.iter().map(|seat| (seat.name.clone(), seat.position)).collect();
        let mut names: Vec<_> = self.sites.iter().chain(&self.machines).map(String::as_str).collect();
        names.sort_by_cached_key(|name| exported.get(*name).unwrap_or(&i32::MAX));
        license.list_seats(names, now);
        let machines: HashSet<_> = self.machines.iter().filter(|name| !exported.contains_key(*name)).collect();
        for seat in license.seats.iter_mut().filter(|seat| machines.contains(&seat.name)) {
            seat.via = Via::Engine;
        }
        license.mark_staging_sites(staging_hosts);
    }

    fn fill_seat_limit(&self, license: &mut License, meanings: Meanings) -> Result<(), String> {
        let (choices, taken) = (SeatsMeaning::CHOICES, license.seat_counts().taken());
        let meaning = match (self.seat_limit, meanings.empty_seats) {
            (Some(0), _) => meanings.zero_seats.ok_or_else(|| {
                format!(
                    "a limit of 0 is unlimited in some systems and none in others; pass --zero-seats with {choices}"
                )
            })?,
            (Some(limit), _) => SeatsMeaning::Limit(limit),
            (None, _) if self.details.as_ref().is_some_and(|details| details.unlimited) => {
                SeatsMeaning::Limit(UNLIMITED)
            }
            (None, Some(meaning)) => meaning,
            (None, None) if taken <= license.seat_limit => SeatsMeaning::Plan,
            (None, None) => {
                return Err(format!(
                    "the row lists {taken} sites or machines, but no limit; pass --empty-seats with {choices}"
                ));
            }
        };
        license.seat_limit = meaning.limit(license);
        Ok(())
    }

    /// Only a trial plan knows how long a trial runs. Any other would give it a paid license's term.
    fn end_trial(&mut self, row: &Row<'_>, license: &License, meanings: Meanings) -> Result<(), &'static str> {
        if self.expires_at.is_none() && license.kind() != Kind::Trial && is_trial(&fold(row.get(Field::Status))) {
            let unknown = "the trial has no end; give it an expiry or a trial plan, or pass --trial-days";
            self.expires_at = meanings.trial_days.ok_or(unknown)?.end(license.issued_at);
        }
        Ok(())
    }

    /// The plan decides a date whose column the file lacks. An empty cell means no end, but a trial always has one.
    fn fill_dates(&self, row: &Row<'_>, license: &mut License, now: Time) {
        if let Some(until) = self.expires_at {
            license.sell_until(until, now);
        }
        let empty_is_endless = self.details.is_some() || license.kind() != Kind::Trial;
        for (field, read, date) in [
            (Field::RenewedAt, self.renewed_at, &mut license.renewed_at),
            (Field::ExpiresAt, self.expires_at, &mut license.expires_at),
            (Field::UpdatesUntil, self.updates_until, &mut license.updates_until),
        ] {
            if read.is_some() || (empty_is_endless && row.columns.position(field).is_some()) {
                *date = read;
            }
        }
    }
}

/// The status column is the one that people edit, so it wins, unless it only says what the clock said at the export.
fn restore(details: Details, status: Option<State>, license: &mut License) {
    license.state = match (status, details.state) {
        (None, stored) | (_, stored @ State::Revoked) => stored,
        (Some(State::Expired), State::Active) if details.ran_out => State::Active,
        (Some(status), _) => status,
    };
    (license.stage, license.started, license.bound) = (details.stage, details.started, details.bound);
    (license.transfers_used, license.meters) = (details.transfers_used, details.meters());
    (license.deactivations, license.deactivated_at) = (details.deactivations, details.deactivated_at);
}

fn status(text: &str) -> Result<(State, Option<Stage>), String> {
    let word = fold(text);
    let state = match word.as_str() {
        "onhold" | "paused" => State::Suspended,
        // Other systems let these be undone, and so does a block.
        "disabled" | "cancelled" | "canceled" | "terminated" | "refunded" => State::Blocked,
        "valid" | "enabled" | "grace" => State::Active,
        // A key that is not yet in use. Having no seats makes it pending.
        "inactive" => State::Active,
        _ if is_trial(&word) => State::Active,
        _ if let Ok(status) = input::status(&word) => return Ok(status),
        _ => word.parse().map_err(|_| {
            let known = "active, inactive, trial, pending, activated, deactivated, suspended, on-hold, expired, blocked or revoked";
            format!("{} is not a status; write {known}", excerpt(text))
        })?,
    };
    Ok((state, None))
}

fn is_trial(status: &str) -> bool {
    matches!(status, "trial" | "trialing")
}

fn seat_limit(text: &str) -> Result<i32, String> {
    if text.trim().eq_ignore_ascii_case("unlimited") {
        return Ok(UNLIMITED);
    }
    // 1.000 is one or a thousand, depending on where it was written.
    let ambiguous = text.rsplit_once(['.', ',']).is_some_and(|(_, fraction)| fraction.len() == 3);
    let number = amount::parse(&text.replace(',', ".")).ok().filter(|number| number.is_integer() && !ambiguous);
    let seats = number.and_then(|number| i32::try_from(number).ok()).filter(|seats| *seats >= 0);
    seats.ok_or_else(|| {
        format!("{} is not a number of seats; write 1 or more in digits alone, or unlimited", excerpt(text))
    })
}

/// UpdatePulse keeps two of its own fields among the vendor's. An export has columns for them.
fn data(text: &str, is_export: bool) -> Result<LicenseEdit, String> {
    match serde_json::from_str(text).map_err(|error| format!("must be a JSON object: {error}"))? {
        Value::Object(data) if is_export => {
            check_data(&data).map_err(|problem| problem.message)?;
            Ok(LicenseEdit { data: Some(data), ..LicenseEdit::default() })
        }
        Value::Null | Value::Bool(false) => Ok(LicenseEdit::default()),
        other => input::data(&other),
    }
}
