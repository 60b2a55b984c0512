//! A number of seats as people write it: a number, or `unlimited`.

use serde::de::Error as _;
use serde_json::Value;

/// The seat limit that stands for no limit. UpdatePulse shows it as it is.
pub const UNLIMITED: i32 = i32::MAX;

/// In JSON, unlimited is `null`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SeatLimit(pub i32);

impl std::str::FromStr for SeatLimit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.eq_ignore_ascii_case("unlimited") {
            return Ok(Self(UNLIMITED));
        }
        text.parse().map(Self).map_err(|_| "enter a whole number, or \"unlimited\"".to_owned())
    }
}

impl std::fmt::Display for SeatLimit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0 == UNLIMITED { formatter.write_str("unlimited") } else { self.0.fmt(formatter) }
    }
}

impl serde::Serialize for SeatLimit {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.0 != UNLIMITED).then_some(self.0).serialize(serializer)
    }
}

impl<'de> serde::Deserialize<'de> for SeatLimit {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let limit = match Value::deserialize(input)? {
            Value::Null => Some(UNLIMITED),
            Value::String(word) => word.eq_ignore_ascii_case("unlimited").then_some(UNLIMITED),
            other => other.as_i64().and_then(|number| number.try_into().ok()),
        };
        limit.map(Self).ok_or_else(|| D::Error::custom("seats must be a whole number, or \"unlimited\""))
    }
}

impl utoipa::PartialSchema for SeatLimit {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        use utoipa::openapi::schema::{ObjectBuilder, SchemaType, Type};
        ObjectBuilder::new()
            .schema_type(SchemaType::from_iter([Type::Integer, Type::String, Type::Null]))
            .minimum(Some(1))
            .pattern(Some("^unlimited$"))
            .description(Some("A number of seats, or `unlimited`. Replies show unlimited as null."))
            .examples([5])
            .into()
    }
}

impl utoipa::ToSchema for SeatLimit {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unlimited_is_a_word_coming_in_and_null_going_out() {
        for (sent, shown) in [
            ("3", Some("3")),
            ("\"Unlimited\"", Some("null")),
            ("null", Some("null")),
            ("\"many\"", None),
            ("1.5", None),
        ] {
            let limit = serde_json::from_str::<SeatLimit>(sent).ok();
            assert_eq!(limit.map(|limit| serde_json::to_string(&limit).unwrap()).as_deref(), shown, "{sent}");
        }
    }
}
