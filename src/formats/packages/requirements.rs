//! The versions of WordPress and PHP that a package needs. A site that is told too low a one installs it and breaks.

use serde_json::{Map, Value};

use crate::domain::version;

pub const FIELDS: [&str; 2] = ["requires", "requires_php"];

/// The version in text such as `WordPress 6.1 or higher`, which sites could not compare as it is.
pub fn number(text: &str) -> Option<&str> {
    let from_digit = &text[text.find(|c: char| c.is_ascii_digit())?..];
    from_digit.split(|c: char| !c.is_ascii_digit() && c != '.').next().map(|number| number.trim_end_matches('.'))
}

/// Adds a readme's fields to the header's. Of two requirements, the higher stays.
pub fn merge(header: &mut Map<String, Value>, readme: Map<String, Value>) {
    for (field, value) in readme {
        let both = header.get(&field).and_then(Value::as_str).zip(value.as_str());
        if both.is_none_or(|(declared, in_readme)| version::compare(in_readme, declared).is_gt()) {
            header.insert(field, value);
        }
    }
}
