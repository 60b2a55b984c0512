//! A license's fields as UpdatePulse's `add` and `edit` take them, from a form or from JSON.

use chrono::{DateTime, NaiveDate};
use serde_json::{Map, Value};

use super::record::{self, NO_DATE};
use crate::crypto::random;
use crate::domain::license::{License, Stage, State};
use crate::domain::license_edit::{LicenseEdit, check_data};
use crate::domain::product::ProductKind;
use crate::domain::seat;
use crate::domain::text::{self, MAX_NAME, Problem};
use crate::domain::time::{Time, end_of_day, is_writable, start_of_day};

const MIN_DOMAIN_BYTES: usize = 5;

/// A sentence for each bad field.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.join(" "))]
pub struct BadFields(pub Vec<String>);

impl From<BadFields> for Problem {
    fn from(bad: BadFields) -> Self {
        Self { field: "record", message: bad.0.join("\n") }
    }
}

/// The key, random unless one is given, and the rest of a new license.
pub fn addition(fields: &Map<String, Value>) -> Result<(String, LicenseEdit), BadFields> {
    let mut reader = Reader { fields, license: None, errors: Vec::new() };
    for name in ["email", "date_created", "package_slug", "package_type"] {
        if fields.get(name).is_none_or(Value::is_null) {
            reader.errors.push(format!("{name} is required."));
        }
    }
    let key = reader.free_text("license_key").filter(|key| !key.is_empty());
    let mut edit = reader.finish()?;
    // So that its sites work once a hold or a block ends.
    if edit.state.is_some() && edit.seats.as_ref().is_some_and(|seats| !seats.is_empty()) {
        edit.stage.get_or_insert(Stage::Activated);
    }
    Ok((key.unwrap_or_else(random::hex::<16>), edit))
}

/// What an edit changes. Scripts send a whole record back with one field changed. A record shows less than is stored
/// (days for instants, one status for state and clock), and can hold what an edit would refuse, such as no email.
/// So what comes back as it was shown changes nothing.
pub fn edit(fields: &Map<String, Value>, license: &License, now: Time) -> Result<LicenseEdit, BadFields> {
    let shown = record::license(license, now);
    let mut fields = fields.clone();
    for name in ["email", "allowed_domains", "data", "package_slug"] {
        if fields.get(name).map(as_in_a_form) == shown.get(name).map(as_in_a_form) {
            fields.shift_remove(name);
        }
    }
    let mut edit = Reader { fields: &fields, license: Some(license), errors: Vec::new() }.finish()?;
    let same_day = |sent: Option<Time>, stored| record::date(sent) == record::date(stored);
    edit.issued_at.take_if(|sent| same_day(Some(*sent), Some(license.issued_at)));
    edit.renewed_at.take_if(|sent| same_day(*sent, license.renewed_at));
    edit.expires_at.take_if(|sent| same_day(*sent, license.expires_at));
    let second = |time: Option<Time>| time.map(|time| time.timestamp());
    edit.next_deactivation.take_if(|sent| second(*sent) == second(license.next_deactivation));
    if record::status(license, now) == "expired" {
        edit.state.take_if(|state| *state == State::Expired);
    }
    // A later expiry is how a shop renews here, and it has no field for the update window.
    edit.is_sale =
        license.expires_at.is_some() && edit.expires_at.is_some_and(|sent| sent.is_none() || sent > license.expires_at);
    Ok(edit)
}

/// A form sends every number as text.
fn as_in_a_form(value: &Value) -> Value {
    match value {
        Value::Number(number) => number.to_string().into(),
        Value::Array(items) => items.iter().map(as_in_a_form).collect(),
        Value::Object(members) => members.iter().map(|(name, value)| (name.clone(), as_in_a_form(value))).collect(),
        other => other.clone(),
    }
}

/// The one site that `activate` and `deactivate` name.
pub fn domain(value: &Value) -> Result<String, BadFields> {
    let only = |domains: Vec<String>| <[String; 1]>::try_from(domains).map_err(|_| "must name one domain".to_owned());
    domains(value, None)
        .and_then(only)
        .map(|[domain]| domain)
        .map_err(|fault| BadFields(vec![format!("allowed_domains {fault}.")]))
}

pub fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// PHP writes a list with gaps as an object.
pub fn items(value: &Value) -> Option<Vec<&Value>> {
    match value {
        Value::Array(items) => Some(items.iter().collect()),
        Value::Object(members) => Some(members.values().collect()),
        _ => None,
    }
}

/// `None` for no date. The day may have a spare zero, as in UpdatePulse's own examples.
pub fn parse_day(text: &str) -> Result<Option<NaiveDate>, String> {
    let day = || {
        let [year, month, day] = text.split('-').collect::<Vec<_>>().try_into().ok()?;
        let is_plain = year.len() == 4 && text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
        NaiveDate::from_ymd_opt(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?)
            .filter(|day| is_plain && is_writable(start_of_day(*day)))
    };
    match text {
        "" | NO_DATE => Ok(None),
        _ => day().map(Some).ok_or_else(|| "must be a date like 2030-01-31".into()),
    }
}

fn package_type(text: &str) -> Result<ProductKind, String> {
    let known = text.parse().ok().filter(|kind| *kind != ProductKind::App);
    known.ok_or_else(|| "must be plugin, theme or generic".to_owned())
}

struct Reader<'a> {
    fields: &'a Map<String, Value>,
    /// The one that is being edited.
    license: Option<&'a License>,
    errors: Vec<String>,
}

impl Reader<'_> {
    fn finish(mut self) -> Result<LicenseEdit, BadFields> {
        let (state, stage) = self.text("status", status).unzip();
        let (data, license) = (self.value("data", data), self.license);
        let edit = LicenseEdit {
            state,
            stage: stage.flatten(),
            seat_limit: self.text("max_allowed_domains", |text| {
                text.trim().parse().ok().filter(|limit| *limit >= 1).ok_or("must be a whole number, at least 1".into())
            }),
            seats: self.value("allowed_domains", |value| domains(value, license)),
            owner_name: self.free_text("owner_name"),
            email: self
                .text("email", |text| if text.is_empty() { Err("must not be empty".into()) } else { storable(text) }),
            company: self.free_text("company_name"),
            order_ref: self.free_text("txn_id"),
            issued_at: self.text("date_created", |text| parse_day(text)?.map(start_of_day).ok_or("is required".into())),
            renewed_at: self.text("date_renewed", |text| Ok(parse_day(text)?.map(start_of_day))),
            expires_at: self.text("date_expiry", |text| Ok(parse_day(text)?.map(end_of_day))),
            product: self.text("package_slug", |slug| text::check_slug("", slug).map(|()| slug.into()).map_err(fault)),
            package_type: self.text("package_type", package_type),
            ..data.unwrap_or_default()
        };
        if self.errors.is_empty() { Ok(edit) } else { Err(BadFields(self.errors)) }
    }

    /// `read` fails with the rest of a sentence that starts with the field's name.
    fn value<T>(&mut self, name: &str, read: impl FnOnce(&Value) -> Result<T, String>) -> Option<T> {
        let value = self.fields.get(name).filter(|value| !value.is_null())?;
        read(value).map_err(|fault| self.errors.push(format!("{name} {fault}."))).ok()
    }

    fn text<T>(&mut self, name: &str, read: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        self.value(name, |value| read(&scalar(value).ok_or("must be one value")?))
    }

    fn free_text(&mut self, name: &str) -> Option<String> {
        self.text(name, storable)
    }
}

fn storable(text: &str) -> Result<String, String> {
    text::check_free("", text, MAX_NAME).map(|()| text.to_owned()).map_err(fault)
}

fn fault(problem: Problem) -> String {
    problem.message.trim_start_matches(problem.field).trim_start().to_owned()
}

pub fn status(text: &str) -> Result<(State, Option<Stage>), String> {
    match text {
        "on-hold" => Ok((State::Suspended, None)),
        "blocked" => Ok((State::Blocked, None)),
        "expired" => Ok((State::Expired, None)),
        _ => match text.parse() {
            Ok(stage) => Ok((State::Active, Some(stage))),
            Err(_) => Err("must be pending, activated, deactivated, on-hold, blocked or expired".into()),
        },
    }
}

/// A form cannot hold an empty list, so empty text stands for one. A short name may stay if `license` has it already.
fn domains(value: &Value, license: Option<&License>) -> Result<Vec<String>, String> {
    // With seats unread, the edit is judged again once they are.
    let may_stay = |name: &str| {
        license
            .is_some_and(|license| !license.has_read_all_seats() || license.seats.iter().any(|seat| seat.name == name))
    };
    let domain = |value: &Value| {
        let name = scalar(value).filter(|name| name.len() >= MIN_DOMAIN_BYTES || may_stay(name));
        let name = name.ok_or_else(|| format!("must be names of at least {MIN_DOMAIN_BYTES} bytes"))?;
        seat::check_name(&name).map(|()| name).map_err(fault)
    };
    if value == "" {
        Ok(Vec::new())
    } else {
        items(value).unwrap_or_else(|| vec![value]).into_iter().map(domain).collect()
    }
}

/// The caller's own fields, and the two that Keystead keeps apart from them.
pub fn data(value: &Value) -> Result<LicenseEdit, String> {
    let value = match value.as_str() {
        Some("") => Map::new().into(),
        Some(json) => serde_json::from_str(json).unwrap_or_default(),
        None => value.clone(),
    };
    let mut data = match value {
        Value::Object(members) => members,
        Value::Array(items) => items.into_iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect(),
        _ => return Err("must be an array or a JSON object".into()),
    };
    check_data(&data).map_err(fault)?;
    let owner = data.shift_remove("api_owner").as_ref().and_then(scalar).map(|owner| storable(&owner)).transpose()?;
    let instant = |text: String| {
        let time = text.parse().ok().and_then(|seconds| DateTime::from_timestamp(seconds, 0));
        time.filter(|time| is_writable(*time)).ok_or("must hold next_deactivate as a Unix time")
    };
    let next = data.shift_remove("next_deactivate").as_ref().and_then(scalar).filter(|text| !text.is_empty());
    Ok(LicenseEdit {
        api_owner: owner.map(|owner| Some(owner).filter(|owner| !owner.is_empty())),
        next_deactivation: Some(next.map(instant).transpose()?),
        data: Some(data),
        ..LicenseEdit::default()
    })
}
