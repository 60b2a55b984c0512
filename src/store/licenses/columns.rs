//! The one list of a license's columns. The `SELECT`, its reader, the `INSERT` and the `UPDATE` all follow from it.

use std::cell::RefCell;

use rust_decimal::Decimal;
use serde_json::{Map, Value};
use sqlx::postgres::PgRow;
use sqlx::types::Json;
use sqlx::{Decode, FromRow, Postgres, QueryBuilder, Row};

use super::seat_record::Packed;
use crate::domain::license::{License, Stage, State, fold_key};
use crate::domain::meter::Meter;
use crate::domain::plan::Terms;
use crate::domain::product::ProductKind;
use crate::domain::seat::{Seat, SeatCounts};
use crate::domain::time::Time;
use crate::store::rows::{column, json_text};
use crate::store::{Error, Result};

/// Passes the fields of `License` that are columns of the same name to another macro. A field that is missing here
/// does not compile.
macro_rules! with_fields {
    ($then:ident $($argument:tt)*) => {
        $crate::store::licenses::columns::$then! {
            [
                key, product, package_type, plan, customer_id, customer_external_id, owner_name, email, company,
                order_ref, state, stage, seat_limit, terms, issued_at, renewed_at, expires_at, updates_until,
                expiry_notice_at, next_deactivation, started, bound, transfers_used, api_owner, hmac_key, crypto_key,
                data, notes, staff_notes, deactivations, deactivated_at
            ]
            $($argument)*
        }
    };
}

/// What [`LicenseRow`] reads of `licenses l`, followed by the rest of the statement. That must also have a row `w`
/// with the time as `now`, and with a `SeatQuery`'s `list_up_to`, `name` and `site`.
macro_rules! select {
    ($rest:literal) => {
        $crate::store::licenses::columns::with_fields!(select_fields $rest)
    };
}

macro_rules! select_fields {
    ([$($field:ident),+] $rest:literal) => {
        concat!(
            "SELECT l.id, ", $("l.", stringify!($field), ", ",)+
            "l.seats_all - CASE WHEN l.has_leases THEN lapsed_seats(l.id, w.now) ELSE 0 END,
             l.seats_reserved, l.seats_staging, l.next_position,
             CASE WHEN l.has_meters THEN ARRAY(SELECT (m.feature, m.used, m.counted_at) FROM meters m WHERE m.license_id = l.id) END,
             CASE WHEN l.seats_all <= w.list_up_to
                  THEN ARRAY(SELECT record_send(a) FROM activations a WHERE a.license_id = l.id)
                  WHEN w.name IS NOT NULL THEN named_seats(l.id, w.name, w.site) END",
            $rest
        )
    };
}

macro_rules! read_and_write {
    ([$($field:ident),+]) => {
        impl FromRow<'_, PgRow> for LicenseRow {
            fn from_row(row: &PgRow) -> Result<Self> {
                let mut reader = Reader { row, position: 0 };
                let license = License {
                    id: reader.next()?,
                    $($field: Column::read(&mut reader)?,)+
                    unread_seats: SeatCounts {
                        all: reader.next()?,
                        reserved: reader.next()?,
                        staging: reader.next()?,
                        next_position: reader.next()?,
                    },
                    meters: reader.list()?.map(meter).collect(),
                    seats: Vec::new(),
                };
                Ok(Self { license, seats: reader.list()?.map(|Packed(seat)| seat).collect() })
            }
        }

        /// The columns that are written, in the order of [`push_arrays`]. The first two are derived.
        pub const WRITTEN: &str = concat!("key_folded, runs_until", $(", ", stringify!($field)),+);

        /// One array parameter for each column, to `unnest`.
        pub fn push_arrays(query: &mut QueryBuilder<Postgres>, licenses: &[License]) {
            query.push_bind(column(licenses, |license| fold_key(&license.key)));
            query.push(", ").push_bind(column(licenses, License::runs_until));
            $(Column::push_array(query.push(", "), column(licenses, |license| &license.$field));)+
        }
    };
}

pub(super) use {read_and_write, select, select_fields, with_fields};

with_fields!(read_and_write);

pub struct LicenseRow {
    pub license: License,
    seats: Vec<Seat>,
}

impl LicenseRow {
    /// With its lapsed seats, as they are stored. `now` is the query's.
    pub fn stored(mut self, now: Time) -> License {
        self.license.add_read_seats(self.seats, now);
        self.license
    }

    pub fn current(self, now: Time) -> License {
        let mut license = self.stored(now);
        license.drop_lapsed_seats(now);
        license
    }
}

fn meter((feature, used, counted_at): (String, Decimal, Time)) -> Meter {
    Meter { feature, used, counted_at }
}

/// Reads a row by position and unchecked, because every request passes through here.
struct Reader<'r> {
    row: &'r PgRow,
    position: usize,
}

impl<'r> Reader<'r> {
    fn next<T: Decode<'r, Postgres>>(&mut self) -> Result<T> {
        self.position += 1;
        self.row.try_get_unchecked(self.position - 1)
    }

    /// Null is an empty list.
    fn list<T>(&mut self) -> Result<std::vec::IntoIter<T>>
    where
        Vec<T>: Decode<'r, Postgres>,
    {
        Ok(self.next::<Option<Vec<T>>>()?.unwrap_or_default().into_iter())
    }
}

/// How a field's type is stored.
trait Column: Sized {
    fn push_array(query: &mut QueryBuilder<Postgres>, values: Vec<&Self>);
    fn read(reader: &mut Reader) -> Result<Self>;
}

macro_rules! plain_columns {
    ($($type:ty),+ => $convert:expr) => {$(
        impl Column for $type {
            fn push_array(query: &mut QueryBuilder<Postgres>, values: Vec<&Self>) {
                query.push_bind(values.into_iter().map($convert).collect::<Vec<_>>());
            }

            fn read(reader: &mut Reader) -> Result<Self> {
                reader.next()
            }
        }
    )+};
}

plain_columns!(bool, i32, Option<i64>, Time, Option<Time>, String, Option<String> => std::convert::identity);
plain_columns!(ProductKind, State, Stage => |value| value.as_str());

impl Column for Map<String, Value> {
    fn push_array(query: &mut QueryBuilder<Postgres>, values: Vec<&Self>) {
        push_json(query, &values);
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        Ok(reader.next::<Option<Json<Self>>>()?.map(|data| data.0).unwrap_or_default())
    }
}

impl Column for Terms {
    fn push_array(query: &mut QueryBuilder<Postgres>, values: Vec<&Self>) {
        push_json(query, &values);
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        Ok(reader.next::<Option<&str>>()?.map(parse_terms).transpose()?.unwrap_or_default())
    }
}

/// The type's default is stored as null.
fn push_json<T: Default + PartialEq + serde::Serialize>(query: &mut QueryBuilder<Postgres>, values: &[&T]) {
    let default = T::default();
    query.push_bind(column(values, |value| (**value != default).then(|| json_text(value)))).push("::json[]");
}

/// Most licenses repeat one of a few plans' terms, and copying those is quicker than parsing them again.
fn parse_terms(json: &str) -> Result<Terms> {
    thread_local!(static PARSED: RefCell<Vec<(String, Terms)>> = const { RefCell::new(Vec::new()) });
    PARSED.with_borrow_mut(|parsed| {
        if let Some((_, terms)) = parsed.iter().find(|(text, _)| text == json) {
            return Ok(terms.clone());
        }
        let terms: Terms = serde_json::from_str(json).map_err(|error| Error::Decode(error.into()))?;
        parsed.truncate(15);
        parsed.insert(0, (json.to_owned(), terms.clone()));
        Ok(terms)
    })
}
