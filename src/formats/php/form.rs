//! Forms in PHP's bracket syntax: `a[b][0]=x` nests, `a[]=x` appends, and the last repeat wins.

use std::borrow::Cow;

use serde_json::{Map, Value};

pub const MAX_FIELDS: usize = 2_000;
pub const MAX_DEPTH: usize = 32;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormError {
    #[error("the request has more than {MAX_FIELDS} fields")]
    TooManyFields,
    #[error("a field is nested more than {MAX_DEPTH} levels deep")]
    TooDeep,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Field<'a> {
    Text(Cow<'a, str>),
    Array(Array<'a>),
}

/// A form holds only text; this says what of it becomes a number in JSON.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Numbers {
    AsText,
    PlainIntegers,
}

impl Field<'_> {
    pub fn to_json(&self, numbers: Numbers) -> Value {
        match self {
            Self::Text(text) => index(text)
                .filter(|_| numbers == Numbers::PlainIntegers)
                .map_or_else(|| text.as_ref().into(), Value::from),
            Self::Array(array) if array.is_list() => array.iter().map(|(_, field)| field.to_json(numbers)).collect(),
            Self::Array(array) => array.to_map(numbers).into(),
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            Self::Array(_) => None,
        }
    }
}

/// PHP's array: an ordered map whose keys may be indexes. Forms are small, so a look-up is a scan.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Array<'a> {
    entries: Vec<(Cow<'a, str>, Field<'a>)>,
    next_index: i64,
}

impl<'a> Array<'a> {
    pub fn get(&self, key: &str) -> Option<&Field<'a>> {
        self.iter().find_map(|(name, field)| (name == key).then_some(field))
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_text()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Field<'a>)> {
        self.entries.iter().map(|(key, field)| (key.as_ref(), field))
    }

    pub fn to_map(&self, numbers: Numbers) -> Map<String, Value> {
        self.iter().map(|(key, field)| (key.to_owned(), field.to_json(numbers))).collect()
    }

    /// Whether the keys are 0, 1, 2... in that order.
    fn is_list(&self) -> bool {
        self.iter().zip(0..).all(|((key, _), position)| index(key) == Some(position))
    }

    /// The place for `key`, which is new or empty text if need be. An empty key appends.
    fn slot(&mut self, key: Cow<'a, str>) -> &mut Field<'a> {
        let key = if matches!(key.as_ref(), "" | " ") { self.next_index.to_string().into() } else { key };
        if let Some(index) = index(&key) {
            self.next_index = self.next_index.max(index.saturating_add(1));
        }
        let position = self.entries.iter().position(|(name, _)| *name == key).unwrap_or_else(|| {
            self.entries.push((key, Field::Text("".into())));
            self.entries.len() - 1
        });
        &mut self.entries[position].1
    }

    fn set(&mut self, key: &str, deeper: &[&str], value: Cow<'a, str>) {
        let slot = self.slot(key.to_owned().into());
        let Some((next, rest)) = deeper.split_first() else { return *slot = Field::Text(value) };
        let mut array = match std::mem::replace(slot, Field::Text("".into())) {
            Field::Array(array) => array,
            Field::Text(_) => Array::default(),
        };
        array.set(next, rest, value);
        *slot = Field::Array(array);
    }
}

/// A key is an index only in an integer's one plain spelling: `7`, but not `07` or `+7`.
pub fn index(key: &str) -> Option<i64> {
    match key.as_bytes() {
        [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => key.parse().ok(),
        _ => None,
    }
}

/// The fields of one request. Flat fields that need no decoding borrow from it.
#[derive(Debug, Default)]
pub struct Form<'a> {
    fields: Array<'a>,
    received: usize,
}

impl<'a> Form<'a> {
    pub fn parse(urlencoded: &'a [u8]) -> Result<Self, FormError> {
        let mut form = Self::default();
        form.fields.entries.reserve(12);
        form.extend(urlencoded)?;
        Ok(form)
    }

    pub fn extend(&mut self, urlencoded: &'a [u8]) -> Result<(), FormError> {
        pairs(urlencoded).try_for_each(|(name, value)| self.insert(name, value))
    }

    pub fn insert(&mut self, name: Cow<'a, str>, value: Cow<'a, str>) -> Result<(), FormError> {
        self.received += 1;
        if self.received > MAX_FIELDS {
            return Err(FormError::TooManyFields);
        }
        let trimmed = name.trim_start_matches(' ');
        if trimmed.is_empty() || trimmed.starts_with('[') {
            return Ok(());
        }
        match split_name(trimmed)? {
            (key, _) if key.len() == name.len() => *self.fields.slot(name) = Field::Text(value),
            (key, deeper) => self.fields.set(key, &deeper, value),
        }
        Ok(())
    }
}

impl<'a> std::ops::Deref for Form<'a> {
    type Target = Array<'a>;

    fn deref(&self) -> &Array<'a> {
        &self.fields
    }
}

/// Each name with its value, as `form_urlencoded` reads them. That crate takes several slow passes over every byte.
pub fn pairs(urlencoded: &[u8]) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
    let ends = memchr::memchr_iter(b'&', urlencoded).chain([urlencoded.len()]);
    let fields = ends.scan(0, |start, end| Some(&urlencoded[std::mem::replace(start, end + 1)..end]));
    fields.filter(|field| !field.is_empty()).map(|field| {
        let (name, value) = field.split_at(memchr::memchr(b'=', field).unwrap_or(field.len()));
        (unescaped(name), unescaped(value.get(1..).unwrap_or_default()))
    })
}

/// A `%` without two hexadecimal digits stands for itself.
fn unescaped(mut rest: &[u8]) -> Cow<'_, str> {
    let mut plain = Vec::new();
    while let Some(at) = memchr::memchr2(b'%', b'+', rest) {
        let digit = |offset: usize| char::from(*rest.get(at + offset)?).to_digit(16);
        let (byte, length) = match (rest[at], digit(1), digit(2)) {
            (b'+', ..) => (b' ', 1),
            (_, Some(high), Some(low)) => ((high * 16 + low) as u8, 3),
            (percent, ..) => (percent, 1),
        };
        plain.reserve(rest.len());
        plain.extend_from_slice(&rest[..at]);
        plain.push(byte);
        rest = &rest[at + length..];
    }
    if plain.is_empty() {
        return std::str::from_utf8(rest).map_or_else(|_| String::from_utf8_lossy(rest), Cow::Borrowed);
    }
    plain.extend_from_slice(rest);
    String::from_utf8(plain).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()).into()
}

/// `a[b][]` is `a`, then `b` and an empty key. What follows the last closed bracket is ignored.
fn split_name(name: &str) -> Result<(&str, Vec<&str>), FormError> {
    let (key, mut rest) = name.split_at(name.find('[').unwrap_or(name.len()));
    let mut deeper = Vec::new();
    while let Some((next, tail)) = rest.strip_prefix('[').and_then(|inner| inner.split_once(']')) {
        if deeper.len() == MAX_DEPTH {
            return Err(FormError::TooDeep);
        }
        deeper.push(next);
        rest = tail;
    }
    Ok((if deeper.is_empty() { name } else { key }, deeper))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    fn shown(array: &Array) -> String {
        let entries = array.iter().map(|(key, field)| match field {
            Field::Text(text) => format!("{key}:{text}"),
            Field::Array(array) => format!("{key}:({})", shown(array)),
        });
        entries.collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn brackets_nest_as_in_php() {
        for (query, tree) in [
            ("a=1&b&a=2+3%21", "a:2 3! b:"),
            ("a[b][0]=x&a%5Bb%5D%5B%5D=y", "a:(b:(0:x 1:y))"),
            ("a[5]=x&a[]=y&a[07]=z&a[]=w", "a:(5:x 6:y 07:z 7:w)"),
            ("a[][k]=x&a[][k]=y", "a:(0:(k:x) 1:(k:y))"),
            ("a=x&a[b]=y&c[d]=z&c=w", "a:(b:y) c:w"),
            ("a[b]junk[c]=x&d[e][f=y&g[h=z", "a:(b:x) d:(e:y) g[h:z"),
            ("=x&[a]=y&+b=z&&", "b:z"),
        ] {
            assert_eq!(shown(&Form::parse(query.as_bytes()).unwrap()), tree, "{query}");
        }
    }

    #[test]
    fn depth_and_count_are_limited() {
        let outcome = |query: String| Form::parse(query.as_bytes()).err();
        assert_eq!(outcome(format!("a{}=1", "[]".repeat(MAX_DEPTH))), None);
        assert_eq!(outcome(format!("a{}=1", "[]".repeat(MAX_DEPTH + 1))), Some(FormError::TooDeep));
        assert_eq!(outcome("a=1&".repeat(MAX_FIELDS)), None);
        assert_eq!(outcome("a=1&".repeat(MAX_FIELDS + 1)), Some(FormError::TooManyFields));
    }

    proptest! {
        #![proptest_config(crate::seeded::config())]

        #[test]
        fn every_value_is_found_at_its_path(
            values in prop::collection::btree_map(("[a-cé&=]{1,2}", "[a-c0-2.%]{1,2}"), any::<String>(), 0..12)
        ) {
            let pairs = values.iter().map(|((outer, inner), value)| (format!("{outer}[{inner}]"), value));
            let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
            let form = Form::parse(query.as_bytes()).unwrap();
            let mut found = BTreeMap::new();
            for (outer, field) in form.iter() {
                let Field::Array(array) = field else { panic!("{outer} is not an array") };
                for (inner, value) in array.iter() {
                    found.insert((outer.to_owned(), inner.to_owned()), value.as_text().unwrap().to_owned());
                }
            }
            prop_assert_eq!(found, values);
        }

        #[test]
        fn fields_decode_as_in_any_form(query in "(=|&|%|\\+|a|4|g|é|%41|%2B|%c3|%a9|%ff){0,12}", broken in any::<bool>()) {
            let query = [query.as_bytes(), if broken { b"\xff" } else { b"" }].concat();
            prop_assert_eq!(pairs(&query).collect::<Vec<_>>(), form_urlencoded::parse(&query).collect::<Vec<_>>());
        }

        #[test]
        fn no_short_query_is_refused(query in "(\\[|\\]|=|&|%|\\+|a|é|%ff|9223372036854775807){0,30}") {
            prop_assert!(Form::parse(query.as_bytes()).is_ok());
        }
    }
}
