//! Reads what PHP's `serialize` writes for scalars and arrays. Objects and references are refused.

const MAX_DEPTH: usize = 16;

#[derive(Debug, Clone, PartialEq)]
pub enum Serialized {
    Null,
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    /// Keys and values in their stored order. Integer keys may have gaps.
    Array(Vec<(Serialized, Serialized)>),
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("damaged PHP data at byte {offset}: {cause}")]
pub struct UnserializeError {
    offset: usize,
    cause: &'static str,
}

pub fn unserialize(text: &str) -> Result<Serialized, UnserializeError> {
    let mut parser = Parser { rest: text };
    let parsed = parser.value(0).and_then(|value| match parser.rest {
        "" => Ok(value),
        _ => Err("there is more after the end"),
    });
    parsed.map_err(|cause| UnserializeError { offset: text.len() - parser.rest.len(), cause })
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn value(&mut self, depth: usize) -> Result<Serialized, &'static str> {
        let (tag, rest) = self.rest.split_at_checked(2).ok_or("a value is missing")?;
        self.rest = rest;
        match tag {
            "N;" => Ok(Serialized::Null),
            "b:" => Ok(Serialized::Bool(self.number::<u8>(";")? != 0)),
            "i:" => self.number(";").map(Serialized::Integer),
            "d:" => self.number(";").map(Serialized::Float),
            "s:" => self.text().map(Serialized::Text),
            "a:" if depth < MAX_DEPTH => self.array(depth + 1),
            "a:" => Err("arrays are nested too deeply"),
            _ => Err("only scalars and arrays can be read"),
        }
    }

    fn number<T: std::str::FromStr>(&mut self, end: &str) -> Result<T, &'static str> {
        let (digits, rest) = self.rest.split_once(end).ok_or("a number does not end")?;
        let number = digits.parse().map_err(|_| "a number was expected")?;
        self.rest = rest;
        Ok(number)
    }

    fn text(&mut self) -> Result<String, &'static str> {
        const WRONG_LENGTH: &str = "a string is not as long as it says, as happens after a search and replace";
        let length = self.number(":\"")?;
        let (text, rest) = self.rest.split_at_checked(length).ok_or(WRONG_LENGTH)?;
        self.rest = rest.strip_prefix("\";").ok_or(WRONG_LENGTH)?;
        Ok(text.to_owned())
    }

    fn array(&mut self, depth: usize) -> Result<Serialized, &'static str> {
        let count: usize = self.number(":{")?;
        let mut entries = Vec::new();
        for _ in 0..count {
            let key @ (Serialized::Integer(_) | Serialized::Text(_)) = self.value(depth)? else {
                return Err("an array key is neither an integer nor a string");
            };
            entries.push((key, self.value(depth)?));
        }
        self.rest = self.rest.strip_prefix('}').ok_or("an array is not as long as it says")?;
        Ok(Serialized::Array(entries))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Serialized::*;
    use super::*;
    use crate::seeded;

    fn serialize(value: &Serialized) -> String {
        match value {
            Null => "N;".into(),
            Bool(flag) => format!("b:{};", u8::from(*flag)),
            Integer(number) => format!("i:{number};"),
            Float(number) => format!("d:{number};"),
            Text(text) => format!("s:{}:\"{text}\";", text.len()),
            Array(entries) => {
                let body: String = entries.iter().map(|(key, value)| serialize(key) + &serialize(value)).collect();
                format!("a:{}:{{{body}}}", entries.len())
            }
        }
    }

    fn values() -> impl Strategy<Value = Serialized> {
        let key = || prop_oneof![any::<i64>().prop_map(Integer), "[a\";:{}sé🔑0-9]{0,12}".prop_map(Text)];
        let scalar = prop_oneof![Just(Null), any::<bool>().prop_map(Bool), (-1e9..1e9).prop_map(Float), key()];
        scalar.prop_recursive(4, 32, 5, move |inner| prop::collection::vec((key(), inner), 0..5).prop_map(Array))
    }

    #[test]
    fn lengths_count_bytes_and_indexes_may_have_gaps() {
        assert_eq!(
            unserialize(r#"a:2:{i:0;s:5:"ф.рф";i:7;s:6:"a";i:1";}"#).unwrap_err().to_string(),
            "damaged PHP data at byte 14: a string is not as long as it says, as happens after a search and replace"
        );
        assert_eq!(
            unserialize(r#"a:2:{i:0;s:7:"ф.рф";i:7;s:6:"a";i:1";}"#),
            Ok(Array(vec![(Integer(0), Text("ф.рф".into())), (Integer(7), Text("a\";i:1".into()))]))
        );
    }

    #[test]
    fn objects_huge_counts_and_deep_nesting_are_refused() {
        let deep = "a:1:{i:0;".repeat(100_000);
        for text in [r#"O:8:"stdClass":0:{}"#, "a:1:{i:0;R:1;}", "a:999999999999:{}", "a:0:{}x", "a:1:{N;N;}", &deep] {
            assert!(unserialize(text).is_err());
        }
    }

    proptest! {
        #![proptest_config(seeded::config())]

        #[test]
        fn reads_back_any_value_and_none_of_its_prefixes(value in values(), cut: prop::sample::Index) {
            let text = serialize(&value);
            prop_assert_eq!(unserialize(&text), Ok(value));
            prop_assert!(unserialize(&text[..text.floor_char_boundary(cut.index(text.len()))]).is_err());
        }
    }
}
