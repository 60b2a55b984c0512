//! A list of sites or machines in one cell.

use serde_json::Value;
use serde_json::value::RawValue;

use super::bounded_json::{self, MAX_SEATS};
use crate::formats::php::serialize::{Serialized, unserialize};
use crate::formats::tables::scanner::MAX_ROW_BYTES;

const NOT_NAMES: &str = "must be a list of names";

/// Reads PHP's serialized array, JSON, or names between spaces, commas, semicolons or bars.
pub fn parse(cell: &str) -> Result<Vec<String>, String> {
    let is_php = cell.strip_prefix("a:").is_some_and(|rest| rest.contains(":{")) || matches!(cell, "N;" | "b:0;");
    let is_json = cell.strip_prefix(['[', '{']).is_some_and(|rest| rest.trim_start().starts_with(['"', ']', '}', '{']));
    let mut names = if is_php && cell.len() > MAX_ROW_BYTES {
        return Err("a PHP array must be at most 1 MiB; write the names as a JSON list".to_owned());
    } else if is_php {
        from_php(unserialize(cell).map_err(|error| error.to_string())?).ok_or(NOT_NAMES)?
    } else if is_json {
        from_json(cell).map_err(|error| format!("the JSON list cannot be read: {error}"))?.ok_or(NOT_NAMES)?
    } else if is_count(cell) {
        return Err("this looks like a count, not a list of names; give the column another use with --map".to_owned());
    } else {
        cell.split(is_separator).filter(|name| !name.is_empty()).take(MAX_SEATS + 1).map(String::from).collect()
    };
    names.retain(|name| !name.is_empty());
    if names.len() > MAX_SEATS { Err(bounded_json::too_many_seats()) } else { Ok(names) }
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

fn from_json(cell: &str) -> serde_json::Result<Option<Vec<String>>> {
    let mut parser = serde_json::Deserializer::from_str(cell);
    let values: Vec<&RawValue> = bounded_json::seat_list(&mut parser)?;
    parser.end()?;
    let name = |json: &str| match json.as_bytes().first()? {
        b'-' | b'0'..=b'9' => Some(json.to_owned()),
        _ => serde_json::from_str(json).ok(),
    };
    Ok(values.into_iter().map(RawValue::get).map(name).collect())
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
    fn a_list_is_bounded() {
        let most = super::MAX_SEATS;
        assert_eq!(parse(&"a ".repeat(most)).unwrap().len(), most);
        for cell in ["a ".repeat(most + 1), format!("[{}1]", r#""a","#.repeat(most))] {
            assert!(parse(&cell).unwrap_err().contains("at most 250000 seats"));
        }
    }

    #[test]
    fn a_damaged_list_or_a_count_is_not_taken_for_names() {
        for cell in ["3", r#"["a", "b"#, r#"[{"name": "a"}]"#, r#"a:1:{i:0;s:4:"a.example";}"#] {
            assert!(parse(cell).is_err(), "{cell}");
        }
    }
}
