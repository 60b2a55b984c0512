//! What counts as a person's details, and erasing them while their keys go on working.

use serde_json::{Map, Value};

use super::event::EventKind;
use super::license::License;

/// Members that describe a person or their machine, or that hold free text, in whichever record.
const PERSONAL: [&str; 17] = [
    "name",
    "owner_name",
    "first_name",
    "last_name",
    "email",
    "company",
    "company_name",
    "phone",
    "address",
    "ip",
    "contact",
    "reason",
    "notes",
    "staff_notes",
    "label",
    "machine",
    "data",
];

/// The emails and names by which one person is known, in lower case.
#[derive(Debug, Default)]
pub struct Person {
    emails: Vec<String>,
    names: Vec<String>,
}

impl Person {
    pub fn learn(&mut self, email: &str, names: [&str; 2]) {
        let add = |known: &mut Vec<String>, text: &str| {
            let text = text.trim().to_lowercase();
            if !text.is_empty() && !known.contains(&text) {
                known.push(text);
            }
        };
        if email.contains('@') {
            add(&mut self.emails, email);
        }
        names.into_iter().for_each(|name| add(&mut self.names, name));
    }

    fn is_named_by(&self, text: &str) -> bool {
        let text = text.trim().to_lowercase();
        self.names.contains(&text) || self.emails.iter().any(|email| text.contains(email))
    }

    /// Empties what is personal, at any depth. Each member keeps its type, since a receiver may yet be sent it.
    pub fn erase_from(&self, value: &mut Value) {
        match value {
            Value::Object(members) => self.erase_from_members(members),
            Value::Array(items) => items.iter_mut().for_each(|item| self.erase_from(item)),
            Value::String(text) if self.is_named_by(text) => text.clear(),
            _ => {}
        }
    }

    fn erase_from_members(&self, members: &mut Map<String, Value>) {
        for (name, value) in members {
            match value {
                _ if !PERSONAL.contains(&name.as_str()) => self.erase_from(value),
                Value::String(text) => text.clear(),
                Value::Object(parts) => parts.clear(),
                Value::Array(items) => items.clear(),
                _ => *value = Value::Null,
            }
        }
    }

    pub fn erase_from_event(&self, kind: &str, detail: &mut Value) {
        // A refusal's reason is a code, and a mail may have gone to an address that the license has since lost.
        let code = detail.get("reason").filter(|_| kind == EventKind::ActivationRefused.as_str()).cloned();
        self.erase_from(detail);
        if let Some(members) = detail.as_object_mut() {
            members.extend(code.map(|code| ("reason".to_owned(), code)));
            members.retain(|name, _| name != "to" || kind != EventKind::KeyMailed.as_str());
        }
    }

    /// The names of its seats stay, as do the vendor's own fields that say nothing of the person.
    pub fn erase_from_license(&self, license: &mut License) {
        for field in [&mut license.owner_name, &mut license.email, &mut license.company] {
            field.clear();
        }
        (license.notes, license.staff_notes) = (None, None);
        self.erase_from_members(&mut license.data);
    }
}

/// Whether an event's network address is that of the vendor's staff or systems, and not a customer's.
pub fn is_vendors(actor: &str) -> bool {
    actor.starts_with("staff:") || actor.starts_with("api:")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn what_is_personal_goes_and_the_rest_stays() {
        let mut person = Person::default();
        person.learn("It@Acme.example", ["Acme Ltd", ""]);
        for (kind, mut detail, left) in [
            ("issued", json!({ "product": "app", "plan": null }), json!({ "product": "app", "plan": null })),
            (
                "edited",
                json!({ "email": { "from": "old@x.example", "to": "it@acme.example" }, "seats": { "from": 1, "to": 2 } }),
                json!({ "email": {}, "seats": { "from": 1, "to": 2 } }),
            ),
            (
                "activated",
                json!({ "fingerprint": "f1", "machine": { "hostname": "desk" } }),
                json!({ "fingerprint": "f1", "machine": {} }),
            ),
            ("activation_refused", json!({ "reason": "no_seat_free" }), json!({ "reason": "no_seat_free" })),
            ("suspended", json!({ "reason": "Rude on the phone" }), json!({ "reason": "" })),
            ("key_mailed", json!({ "to": "old@x.example" }), json!({})),
            ("transfer_requested", json!({ "from": "f1", "to": "f2" }), json!({ "from": "f1", "to": "f2" })),
            (
                "other",
                json!({ "list": ["ACME LTD", "cc IT@acme.example", "acme"] }),
                json!({ "list": ["", "", "acme"] }),
            ),
        ] {
            person.erase_from_event(kind, &mut detail);
            assert_eq!(detail, left, "{kind}");
        }
    }
}
