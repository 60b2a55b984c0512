//! The canonical JSON that a Nonce API request is signed over: PHP's `json_encode` of the sorted form,
//! with numeric text as numbers. Clients compute it in PHP, so every byte follows PHP.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::form::{self, Array, Field};

/// Top-level fields that carry the signature, and so are not part of what it signs.
const UNSIGNED: [&str; 2] = ["api_signature", "api_credentials"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// The fields as they were sent.
    Documented,
    /// The fields as WordPress hands them to UpdatePulse Server: quotes and backslashes in values are escaped
    /// once more, and dots and spaces in top-level names are underscores.
    WordPress,
}

pub fn canonical(form: &Array, dialect: Dialect) -> String {
    let signed = form.iter().filter(|(key, _)| !UNSIGNED.contains(key)).map(|(key, field)| match dialect {
        Dialect::Documented => (key.into(), field),
        Dialect::WordPress => (key.replace(['.', ' ', '['], "_").into(), field),
    });
    let mut json = String::new();
    write_array(&mut json, signed.collect(), dialect);
    json
}

fn write_array(json: &mut String, entries: Vec<(Cow<str>, &Field)>, dialect: Dialect) {
    // PHP's order of keys has cycles (9 < 10 < 9a < ...), on which the standard sort may panic.
    let mut sorted: Vec<(Cow<str>, &Field)> = Vec::with_capacity(entries.len());
    for entry in entries {
        let at = sorted.partition_point(|(key, _)| compare_keys(key, &entry.0).is_le());
        sorted.insert(at, entry);
    }
    let is_list = sorted.iter().zip(0..).all(|((key, _), position)| form::index(key) == Some(position));

    json.push(if is_list { '[' } else { '{' });
    for (position, (key, field)) in sorted.iter().enumerate() {
        if position > 0 {
            json.push(',');
        }
        if !is_list {
            write_string(json, key);
            json.push(':');
        }
        match field {
            Field::Array(array) => write_array(json, array.iter().map(|(k, v)| (k.into(), v)).collect(), dialect),
            Field::Text(text) => write_scalar(json, text, dialect),
        }
    }
    json.push(if is_list { ']' } else { '}' });
}

fn write_scalar(json: &mut String, text: &str, dialect: Dialect) {
    match Number::parse(text) {
        Some(Number::Integer(integer)) => json.push_str(&integer.to_string()),
        Some(Number::Double(double)) => json.push_str(&double_text(double)),
        None if dialect == Dialect::Documented => write_string(json, text),
        None => {
            let slashed = text.replace('\\', "\\\\").replace('\'', "\\'").replace('"', "\\\"").replace('\0', "\\0");
            write_string(json, &slashed);
        }
    }
}

fn compare_keys(a: &str, b: &str) -> Ordering {
    match (Number::parse(a), Number::parse(b)) {
        (Some(Number::Integer(a)), Some(Number::Integer(b))) => a.cmp(&b),
        (Some(a), Some(b)) => a.as_double().partial_cmp(&b.as_double()).unwrap_or(Ordering::Equal),
        _ => a.cmp(b),
    }
}

#[derive(Clone, Copy)]
enum Number {
    Integer(i64),
    Double(f64),
}

impl Number {
    /// PHP's numeric strings are Rust's, but for the white space around them and the words `inf` and `nan`.
    fn parse(text: &str) -> Option<Self> {
        let text = text.trim_matches([' ', '\t', '\n', '\r', '\x0b', '\x0c']);
        let double = || text.parse().ok().filter(|double: &f64| double.is_finite()).map(Self::Double);
        text.parse().ok().map(Self::Integer).or_else(double)
    }

    fn as_double(self) -> f64 {
        match self {
            Self::Integer(integer) => integer as f64,
            Self::Double(double) => double,
        }
    }
}

fn double_text(double: f64) -> String {
    if double == 0.0 || (1e-4..1e17).contains(&double.abs()) {
        return double.to_string();
    }
    let scientific = format!("{double:e}");
    let (digits, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let point = if digits.contains('.') { "" } else { ".0" };
    let sign = if exponent.starts_with('-') { "" } else { "+" };
    format!("{digits}{point}e{sign}{exponent}")
}

/// As `json_encode` writes it.
pub fn write_string(json: &mut String, text: &str) {
    json.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '/' => json.extend(['\\', character]),
            '\x08' => json.push_str("\\b"),
            '\x0c' => json.push_str("\\f"),
            '\n' => json.push_str("\\n"),
            '\r' => json.push_str("\\r"),
            '\t' => json.push_str("\\t"),
            ' '..='\x7f' => json.push(character),
            _ => json.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}"))),
        }
    }
    json.push('"');
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formats::php::form::Form;

    fn of_query(query: &str, dialect: Dialect) -> String {
        canonical(&Form::parse(query.as_bytes()).unwrap(), dialect)
    }

    fn of_pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
        of_query(&form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish(), Dialect::Documented)
    }

    #[test]
    fn values_are_written_as_php_writes_them() {
        for (value, json) in [
            ("007", "7"),
            (" +1\n", "1"),
            ("-0", "0"),
            ("-0.0", "-0"),
            ("5.", "5"),
            ("19.990", "19.99"),
            ("1e16", "10000000000000000"),
            ("1e17", "1.0e+17"),
            ("0.0001", "0.0001"),
            ("0.000012345", "1.2345e-5"),
            ("9223372036854775808", "9.223372036854776e+18"),
            ("1e999", r#""1e999""#),
            ("NaN", r#""NaN""#),
            ("0x1A", r#""0x1A""#),
            ("a/\"\t\x01ë🔑", r#""a\/\"\t\u0001\u00eb\ud83d\udd11""#),
        ] {
            assert_eq!(of_pairs([("0", value)]), format!("[{json}]"), "{value}");
        }
    }

    #[test]
    fn arrays_are_sorted_and_become_lists_where_they_can() {
        for (query, json) in [
            ("api_signature=x&api_credentials=y", "[]"),
            ("b[1]=y&b[0]=x&a[api_signature]=z", r#"{"a":{"api_signature":"z"},"b":["x","y"]}"#),
            ("10=a&9.5=b&-1=c&b=d&B=e", r#"{"-1":"c","9.5":"b","10":"a","B":"e","b":"d"}"#),
        ] {
            assert_eq!(of_query(query, Dialect::Documented), json);
        }
    }

    #[test]
    fn wordpress_adds_slashes_and_underscores() {
        assert_eq!(of_query("a.b[c.d]=O'Neil", Dialect::WordPress), r#"{"a_b":{"c.d":"O\\'Neil"}}"#);
    }

    proptest! {
        #![proptest_config(crate::seeded::config())]

        #[test]
        fn text_survives_as_ascii_json(text in "(?s)x.{0,20}") {
            let json = of_pairs([("0", text.as_str())]);
            prop_assert!(json.is_ascii());
            prop_assert_eq!(serde_json::from_str::<[String; 1]>(&json).unwrap(), [text]);
        }

        #[test]
        fn doubles_survive(double in prop::num::f64::NORMAL) {
            let json = of_pairs([("0", format!("{double:e}").as_str())]);
            prop_assert_eq!(json.trim_matches(['[', ']']).parse(), Ok(double));
        }

        #[test]
        fn the_order_of_fields_does_not_matter(fields in prop::collection::hash_map("[a-c]{1,2}|[1-9][0-9]?", ".{0,3}", 0..20)) {
            let pairs: Vec<_> = fields.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
            prop_assert_eq!(of_pairs(pairs.iter().rev().copied()), of_pairs(pairs));
        }
    }
}
