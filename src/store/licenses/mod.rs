//! Licenses with their meters and seats, read and written many at a time.

mod columns;
mod query;
mod read;
mod retired;
mod search;
mod seat_record;
pub mod seats;
mod write;

pub use query::matching_ids;
pub use read::*;
pub use retired::{retire_key, retired_from, retired_keys};
pub use search::{ids, search};
pub use write::{delete, insert, save};
