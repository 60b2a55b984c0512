//! The fields that a vendor adds to replies, for plugins that read more than EDD itself sends.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::domain::license::License;
use crate::domain::text::{self, Problem};

const MAX_FIELDS: usize = 50;
/// Plugins take their verdict from these, so no vendor's field may stand in for one.
const RESERVED: [&str; 17] = [
    "success",
    "license",
    "error",
    "message",
    "item_id",
    "item_name",
    "checksum",
    "expires",
    "payment_id",
    "customer_name",
    "customer_email",
    "price_id",
    "license_limit",
    "site_count",
    "activations_left",
    "max_sites",
    "is_local",
];

/// Each value is sent as it is, unless it is a placeholder such as `{plan}`.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Fields(BTreeMap<String, Value>);

impl Fields {
    pub(super) fn check(&self) -> Result<(), Problem> {
        if self.0.len() > MAX_FIELDS {
            return Err(Problem::new("edd", format_args!("must have at most {MAX_FIELDS} fields")));
        }
        for (name, value) in &self.0 {
            let fault = if text::check_slug("edd", name).is_err() {
                "needs a name of letters, digits, '.', '_' or '-'"
            } else if RESERVED.contains(&name.as_str()) {
                "is one of the protocol's own"
            } else if value.is_array() || value.is_object() {
                "must be text, a number, true or false"
            } else if value.as_str().is_some_and(|value| text::check_free("edd", value, 2000).is_err()) {
                "must have at most 2000 characters, and no NUL"
            } else if resolve(value, &License::default()).is_none() {
                "has an unknown placeholder; use {id}, {plan}, {issued_at} or {data.NAME}"
            } else {
                continue;
            };
            return Err(Problem::new("edd", format_args!("field {name:?} {fault}")));
        }
        Ok(())
    }

    pub fn of<'a>(&'a self, license: &License) -> impl Iterator<Item = (&'a str, Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), resolve(value, license).unwrap_or_default()))
    }
}

/// `None` for an unknown placeholder.
fn resolve(value: &Value, license: &License) -> Option<Value> {
    Some(match value.as_str().and_then(|text| text.strip_prefix('{')?.strip_suffix('}')) {
        None => value.clone(),
        Some("id") => license.id.into(),
        Some("plan") => license.plan.clone().into(),
        Some("issued_at") => super::date_text(license.issued_at).into(),
        Some(other) => license.data.get(other.strip_prefix("data.")?).cloned().unwrap_or_default(),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_field_is_a_constant_or_a_part_of_the_license() {
        let mut license = License { id: 7, plan: Some("pro".into()), ..License::default() };
        license.data.insert("tier".into(), json!(2));
        for (name, value, sent) in [
            ("a", json!(true), Some(json!(true))),
            ("a", json!("plan {plan}"), Some(json!("plan {plan}"))),
            ("a", json!("{id}"), Some(json!(7))),
            ("a", json!("{plan}"), Some(json!("pro"))),
            ("a", json!("{issued_at}"), Some(json!("1970-01-01 00:00:00"))),
            ("a", json!("{data.tier}"), Some(json!(2))),
            ("a", json!("{data.none}"), Some(Value::Null)),
            ("a", json!("{staff_notes}"), None),
            ("a", json!([1]), None),
            ("license", json!("valid"), None),
        ] {
            let fields = Fields([(name.to_owned(), value.clone())].into());
            assert_eq!(fields.check().ok().and_then(|()| Some(fields.of(&license).next()?.1)), sent, "{value}");
        }
    }
}
