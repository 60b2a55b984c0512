//! A row of `activations` as `record_send` packs it: the number of fields, then each one's type, length and bytes.
//!
//! An array of plain records would be simpler, but PostgreSQL keeps some 10 kB for each until it has sent the whole row,
//! which makes a license with thousands of seats five times slower to read.

use chrono::TimeDelta;
use sqlx::error::BoxDynError;
use sqlx::postgres::{PgTypeInfo, PgValueRef};
use sqlx::{Decode, Postgres, Type};

use crate::domain::seat::Seat;
use crate::domain::time::Time;

/// PostgreSQL counts microseconds from here.
const EPOCH: Time = Time::from_timestamp(946_684_800, 0).expect("the first instant of 2000");

pub struct Packed(pub Seat);

impl Type<Postgres> for Packed {
    fn type_info() -> PgTypeInfo {
        <Vec<u8> as Type<Postgres>>::type_info()
    }
}

impl Decode<'_, Postgres> for Packed {
    fn decode(value: PgValueRef<'_>) -> Result<Self, BoxDynError> {
        Ok(Self(unpack(value.as_bytes()?).ok_or("a seat cannot be read")?))
    }
}

/// In the order of the table's columns.
fn unpack(record: &[u8]) -> Option<Seat> {
    let mut fields = Fields(record.get(4..)?);
    let _license_id = fields.next()?;
    let (activated_at, lease_until) = (time(fields.next()?)?, time(fields.next()?));
    let (position, reserved) = (i32::from_be_bytes(fields.next()?.try_into().ok()?), fields.next()? == [1]);
    let (name, via, label) = (fields.text()?.to_owned(), fields.text()?.parse().ok()?, fields.text()?.to_owned());
    let _search_name = fields.next()?;
    let site = Some(fields.text()?).filter(|site| !site.is_empty()).map(str::to_owned);
    let (staging, last_seen_at) = (fields.next()? == [1], time(fields.next()?));
    Some(Seat { name, site, via, label, position, reserved, staging, activated_at, lease_until, last_seen_at })
}

/// `None` for a null.
fn time(field: &[u8]) -> Option<Time> {
    EPOCH.checked_add_signed(TimeDelta::microseconds(i64::from_be_bytes(field.try_into().ok()?)))
}

struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    /// A null, whose length is -1, is empty.
    fn next(&mut self) -> Option<&'a [u8]> {
        let (length, rest) = self.0.get(4..)?.split_first_chunk()?;
        let (field, rest) = rest.split_at_checked(i32::from_be_bytes(*length).try_into().unwrap_or(0))?;
        self.0 = rest;
        Some(field)
    }

    fn text(&mut self) -> Option<&'a str> {
        std::str::from_utf8(self.next()?).ok()
    }
}
