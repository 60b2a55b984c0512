//! Licenses, read and written whole: with their seats and meters, and many at a time.

mod columns;
mod query;
mod read;
mod search;
mod seat_record;
mod write;

pub use query::matching_ids;
pub use read::*;
pub use search::{ids, search};
pub use write::{delete, insert, save};
