//! Writes an array of strings as PHP's `serialize` does.

/// Nothing is escaped: each string is preceded by its length in bytes.
pub fn serialize(entries: &[(&str, &str)]) -> String {
    let strings = entries.iter().flat_map(|(key, value)| [key, value]);
    let body: String = strings.map(|text| format!("s:{}:\"{text}\";", text.len())).collect();
    format!("a:{}:{{{body}}}", entries.len())
}

#[cfg(test)]
mod tests {
    use super::serialize;
    use crate::formats::php::serialize::{Serialized, unserialize};

    #[test]
    fn any_text_stays_text() {
        assert_eq!(serialize(&[]), "a:0:{}");
        assert_eq!(serialize(&[("a", "é")]), r#"a:1:{s:1:"a";s:2:"é";}"#);
        let text = r#"🔑";s:1:"x";O:8:"stdClass":0:{}}\"#;
        let entry = (Serialized::Text("log".into()), Serialized::Text(text.into()));
        assert_eq!(unserialize(&serialize(&[("log", text)])), Ok(Serialized::Array(vec![entry])));
    }
}
