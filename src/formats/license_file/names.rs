//! A list of sites or machines in one cell.

use serde_json::Value;

use crate::formats::php::serialize::{Serialized, unserialize};

const MAX_NAMES: usize = 10_000;
const NOT_NAMES: &str = "must be a list of names";

/// Reads PHP's serialized array, JSON, or names between spaces, commas, semicolons or bars.
pub fn parse(cell: &str) -> Result<Vec<String>, String> {
    let is_php = cell.strip_prefix("a:").is_some_and(|rest| rest.contains(":{")) || matches!(cell, "N;" | "b:0;");
    let is_json = cell.strip_prefix(['[', '{']).is_some_and(|rest| rest.trim_start().starts_with(['"', ']', '}', '{']));
    let mut names = if is_php {
        from_php(unserialize(cell).map_err(|error| error.to_string())?).ok_or(NOT_NAMES)?
    } else if is_json {
        from_json(serde_json::from_str(cell).map_err(|error| format!("damaged JSON: {error}"))?).ok_or(NOT_NAMES)?
    } else if is_count(cell) {
        return Err("this looks like a count, not a list of names; give the column another use with --map".to_owned());
    } else {
        cell.split(is_separator).map(String::from).collect()
    };
    names.retain(|name| !name.is_empty());
    if names.len() > MAX_NAMES { Err(format!("must have at most {MAX_NAMES} names")) } else { Ok(names) }
}

/// With spaces between them if [`parse`] reads that back, and as JSON if not.
pub fn join(names: &[&str]) -> String {
    let plain = names.join(" ");
    if parse(&plain).is_ok_and(|read| read == names) { plain } else { Value::from(names).to_string() }
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || matches!(character, ',' | ';' | '|')
}

fn is_count(cell: &str) -> bool {
    (1..=4).contains(&cell.len()) && cell.bytes().all(|byte| byte.is_ascii_digit())
}

fn from_php(list: Serialized) -> Option<Vec<String>> {
    let Serialized::Array(entries) = list else { return Some(Vec::new()) };
    let name = |(_, value)| match value {
        Serialized::Text(name) => Some(name),
        Serialized::Integer(name) => Some(name.to_string()),
        _ => None,
    };
    entries.into_iter().map(name).collect()
}

/// PHP writes a list with gaps as an object.
fn from_json(list: Value) -> Option<Vec<String>> {
    let name = |value: Value| (value.is_string() || value.is_number()).then(|| super::cell_text(value));
    match list {
        Value::Array(values) => values.into_iter().map(name).collect(),
        Value::Object(values) => values.into_values().map(name).collect(),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn every_form_of_list_reads_alike() {
        for cell in [
            "{A-1} b.example",
            "{A-1};\r\nb.example,",
            r#"["{A-1}", "b.example"]"#,
            r#"{"0": "{A-1}", "2": "b.example"}"#,
            r#"a:2:{i:0;s:5:"{A-1}";i:2;s:9:"b.example";}"#,
        ] {
            assert_eq!(parse(cell).unwrap(), ["{A-1}", "b.example"], "{cell}");
        }
    }

    #[test]
    fn a_damaged_list_or_a_count_is_not_taken_for_names() {
        for cell in ["3", r#"["a", "b"#, r#"[{"name": "a"}]"#, r#"a:1:{i:0;s:4:"a.example";}"#] {
            assert!(parse(cell).is_err(), "{cell}");
        }
    }
}
