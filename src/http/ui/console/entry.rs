//! How an event of the audit trail reads, in the log and in a license's timeline.

use std::collections::BTreeMap;

use chrono::DateTime;
use serde_json::{Map, Value};

use super::labels;
use crate::domain::event::{Event, EventKind};
use crate::domain::seat::Seat;
use crate::domain::staff::Role;
use crate::domain::text::make_storable;
use crate::domain::webhook;
use crate::http::ui::MOMENT;

const MAX_FACT_CHARS: usize = 300;
/// Fields that hold a seat's name.
const SEAT_FIELDS: [&str; 3] = ["fingerprint", "replaced_by", "reserved_for"];
/// Fields that the event's time or another field already tells, or that only number a row.
const UNTOLD: [&str; 4] = ["id", "label", "seats_taken", "renewed_at"];

pub struct Entry {
    pub event: Event,
    pub title: String,
    pub tone: &'static str,
    /// Each label and its text.
    pub facts: Vec<(String, String)>,
}

impl Entry {
    /// Machines are called by the names that they have in `seats`, or gave in any of `events`.
    pub fn all(events: Vec<Event>, reader: Role, seats: &[Seat]) -> Vec<Self> {
        let given = events.iter().filter_map(|event| {
            let text = |pointer| event.detail.pointer(pointer).and_then(Value::as_str);
            let (seat, label) =
                text("/fingerprint").zip(text("/machine/hostname")).or(text("/from").zip(text("/label")))?;
            Some(((event.license_id, seat.to_owned()), make_storable(label, 100)))
        });
        let license_id = events.first().and_then(|event| event.license_id);
        let held = seats.iter().map(|seat| ((license_id, seat.name.clone()), seat.label.clone()));
        let names: Names = given.chain(held).filter(|(_, label)| !label.is_empty()).collect();
        events.into_iter().map(|event| Self::new(event, reader, &names)).collect()
    }

    fn new(mut event: Event, reader: Role, names: &Names) -> Self {
        use EventKind::*;
        let kind = event.kind.parse().ok();
        let tone = match kind {
            Some(Issued | Activated | Renewed | Resumed | TransferApproved | ReleasePublished) => "good",
            Some(Suspended | Expired | ActivationRefused | TransferRequested | ReleaseYanked) => "warn",
            Some(Reissued | PasswordReset | RecoveryCodeUsed) => "warn",
            Some(CustomerErased | ProductDeleted | PlanDeleted) => "bad",
            Some(Revoked | Deleted | PackageDeleted | ApiKeyRevoked | WebhookDeleted | StaffRemoved) => "bad",
            _ => "",
        };
        if matches!(kind, Some(WebhookSaved | WebhookDeleted | WebhookTested)) {
            event.subject = webhook::url_shown_to(reader, &event.subject);
        }
        let reading = Reading { kind, license_id: event.license_id, names };
        let fields = event.detail.as_object().into_iter().flatten();
        let facts = fields
            .filter(|(name, value)| is_told(name, value))
            .map(|(name, value)| (field_label(name), make_storable(&reading.field(name, value), MAX_FACT_CHARS)))
            .filter(|(_, text)| !text.is_empty());
        Self { title: title(&event.kind), tone, facts: facts.collect(), event }
    }
}

pub fn title(kind: &str) -> String {
    use EventKind::*;
    match kind.parse() {
        Ok(Deactivated) => "Seat freed".to_owned(),
        Ok(ActivationRepeated) => "Activated again".to_owned(),
        Ok(Reissued) => "Key reissued".to_owned(),
        Ok(Attached) => "Customer changed".to_owned(),
        Ok(TermsApplied) => "Plan's terms applied".to_owned(),
        Ok(Usage) => "Usage counted".to_owned(),
        _ => labels::label(kind),
    }
}

/// What people call each seat of each license.
type Names = BTreeMap<(Option<i64>, String), String>;

struct Reading<'a> {
    kind: Option<EventKind>,
    license_id: Option<i64>,
    names: &'a Names,
}

impl Reading<'_> {
    fn field(&self, name: &str, value: &Value) -> String {
        use EventKind::*;
        let is_transfer = matches!(self.kind, Some(TransferRequested | TransferApproved | TransferRejected));
        match (name, as_change(value), value.as_str()) {
            ("activations", Some((from, to)), _) => self.seat_changes(from, to),
            ("features", Some((from, to)), _) => feature_changes(from, to),
            (_, Some((from, to)), _) => format!("{} → {}", self.field(name, from), self.field(name, to)),
            ("from" | "to", _, Some(seat)) if is_transfer => self.seat(seat),
            (_, _, Some(seat)) if SEAT_FIELDS.contains(&name) => self.seat(seat),
            ("via", _, Some(via)) => via.parse().map_or(via, |via| labels::via(&via)).to_owned(),
            ("reason", _, Some(code)) if self.kind == Some(ActivationRefused) => labels::label(code),
            ("expires_at", ..) if value.is_null() => "never".to_owned(),
            ("updates_until", ..) if value.is_null() => "as long as it runs".to_owned(),
            ("seats", ..) if value.is_null() => "unlimited".to_owned(),
            _ => text(value),
        }
    }

    fn seat(&self, name: &str) -> String {
        match self.names.get(&(self.license_id, name.to_owned())) {
            Some(label) => format!("{label} ({})", labels::fingerprint(name)),
            None => labels::fingerprint(name),
        }
    }

    fn seat_changes(&self, from: &Value, to: &Value) -> String {
        let (before, after) = (keyed(from, "fingerprint"), keyed(to, "fingerprint"));
        let added = after.keys().filter(|name| !before.contains_key(*name)).map(|name| ("added", name));
        let freed = before.keys().filter(|name| !after.contains_key(*name)).map(|name| ("freed", name));
        added.chain(freed).map(|(verb, name)| format!("{verb} {}", self.seat(name))).collect::<Vec<_>>().join(", ")
    }
}

fn feature_changes(from: &Value, to: &Value) -> String {
    let (before, after) = (keyed(from, "id"), keyed(to, "id"));
    let grant = |feature: &Value| match (feature["used"].as_str(), feature["total"].as_str(), feature["reset"].as_str())
    {
        (Some(used), Some(total), Some(period)) => format!("{used} of {total} a {period}"),
        (Some(used), Some(total), None) => format!("{used} of {total}"),
        _ => "on".to_owned(),
    };
    let changed = after.iter().filter_map(|(id, new)| match before.get(id) {
        Some(old) if old == new => None,
        Some(old) => Some(format!("{id} {} → {}", grant(old), grant(new))),
        None => Some(format!("added {id}")),
    });
    let removed = before.keys().filter(|id| !after.contains_key(*id)).map(|id| format!("removed {id}"));
    changed.chain(removed).collect::<Vec<_>>().join(", ")
}

/// A list of objects, by the text that each has under `key`.
fn keyed<'a>(list: &'a Value, key: &str) -> BTreeMap<&'a str, &'a Value> {
    list.as_array().into_iter().flatten().filter_map(|item| Some((item.get(key)?.as_str()?, item))).collect()
}

fn as_change(value: &Value) -> Option<(&Value, &Value)> {
    let fields = value.as_object().filter(|fields| fields.len() == 2)?;
    fields.get("from").zip(fields.get("to"))
}

fn is_empty(value: &Value) -> bool {
    value.is_null()
        || value == ""
        || value.as_array().is_some_and(Vec::is_empty)
        || value.as_object().is_some_and(Map::is_empty)
}

fn is_told(name: &str, value: &Value) -> bool {
    !is_empty(value) && !UNTOLD.contains(&name)
}

fn field_label(name: &str) -> String {
    match name {
        "fingerprint" => "Seat",
        "activations" => "Seats held",
        "machine" => "About the machine",
        "via" => "Through",
        "request_id" => "Request",
        "expires_at" => "Expires",
        "issued_at" => "Issued",
        "data" => "Your own fields",
        "customer_external_id" => "Your id for the customer",
        "customer_id" => "Customer number",
        "edd" => "EDD",
        "edd_price_id" => "EDD price id",
        "two_step" => "Two-step sign-in",
        "allowed_ips" => "Allowed addresses",
        "new_url" => "New URL",
        other => return labels::label(other),
    }
    .to_owned()
}

/// Any JSON as running text.
fn text(value: &Value) -> String {
    match value {
        _ if is_empty(value) => "none".to_owned(),
        Value::Bool(true) => "yes".to_owned(),
        Value::Bool(false) => "no".to_owned(),
        Value::String(text) => DateTime::parse_from_rfc3339(text)
            .map_or_else(|_| text.clone(), |at| at.to_utc().format(MOMENT).to_string()),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(", "),
        Value::Object(fields) => {
            let part = |(name, value): (&String, &Value)| match value {
                Value::Object(_) => format!("{} ({})", name.replace('_', " "), text(value)),
                _ => format!("{} {}", name.replace('_', " "), text(value)),
            };
            fields
                .iter()
                .filter(|(name, value)| *name != "hostname" && !is_empty(value))
                .map(part)
                .collect::<Vec<_>>()
                .join(", ")
        }
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn details_read_as_words() {
        let hash = format!("sha256:{}", "9f2c".repeat(16));
        let meter = |total| json!({ "id": "pages", "total": total, "used": "3", "reset": null });
        for (kind, detail, read) in [
            (
                "renewed",
                json!({ "expires_at": { "from": "2030-02-14T12:00:00Z", "to": null } }),
                "Expires: 14 Feb 2030, 12:00 UTC → never",
            ),
            (
                "activated",
                json!({ "fingerprint": hash, "via": "engine", "machine": { "hostname": "Desk", "os": "linux" } }),
                "Seat: Desk (sha256:9f2c9f2c9f2c…); Through: Engine v1; About the machine: os linux",
            ),
            ("activation_refused", json!({ "reason": "no_seat_free" }), "Reason: No seat free"),
            (
                "edited",
                json!({ "features": { "from": [meter("5"), { "id": "old" }], "to": [meter("9"), { "id": "new" }] } }),
                "Features: added new, pages 3 of 5 → 3 of 9, removed old",
            ),
            (
                "edited",
                json!({ "activations": { "from": [{ "fingerprint": "a.example" }], "to": [{ "fingerprint": "b.example" }] } }),
                "Seats held: added b.example, freed a.example",
            ),
            (
                "plan_saved",
                json!({ "id": "a", "policy": { "max_transfers": 2 }, "features": {} }),
                "Policy: max transfers 2",
            ),
        ] {
            let (at, subject, actor) = (DateTime::UNIX_EPOCH, String::new(), String::new());
            let event = Event { at, kind: kind.into(), subject, license_id: None, actor, address: None, detail };
            let facts = Entry::all(vec![event], Role::Admin, &[]).remove(0).facts;
            assert_eq!(
                facts.iter().map(|(label, text)| format!("{label}: {text}")).collect::<Vec<_>>().join("; "),
                read
            );
        }
    }
}
