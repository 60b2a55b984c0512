//! Reads parts of a large JSON cell. As a `serde_json::Value`, it could take thirty times its size in memory.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{DeserializeOwned, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::formats::tables::scanner::MAX_ROW_BYTES;

/// The most seats that one row may list.
pub const MAX_SEATS: usize = 250_000;

/// A member that does not grow with the seats.
pub fn small<'de, D: Deserializer<'de>, T: DeserializeOwned>(input: D) -> Result<T, D::Error> {
    let json = <&RawValue>::deserialize(input)?.get();
    if json.len() > MAX_ROW_BYTES {
        return Err(D::Error::custom("a member is larger than 1 MiB"));
    }
    serde_json::from_str(json).map_err(D::Error::custom)
}

/// A list with an item for each seat. PHP writes a list with gaps as an object.
pub fn seat_list<'de, D: Deserializer<'de>, T: Deserialize<'de>>(input: D) -> Result<Vec<T>, D::Error> {
    input.deserialize_any(SeatList(PhantomData))
}

pub fn too_many_seats() -> String {
    format!("must list at most {MAX_SEATS} seats")
}

struct SeatList<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for SeatList<T> {
    type Value = Vec<T>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<T>, A::Error> {
        collect(|| list.next_element())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Vec<T>, A::Error> {
        collect(|| Ok(object.next_entry()?.map(|(IgnoredAny, item)| item)))
    }
}

fn collect<T, E: Error>(mut next: impl FnMut() -> Result<Option<T>, E>) -> Result<Vec<T>, E> {
    let items: Vec<T> = std::iter::from_fn(|| next().transpose()).take(MAX_SEATS + 1).collect::<Result<_, _>>()?;
    if items.len() > MAX_SEATS { Err(E::custom(too_many_seats())) } else { Ok(items) }
}
