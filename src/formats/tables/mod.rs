//! Delimited text, SQL dumps, and the cells and dates in them.

pub mod cell;
pub mod dates;
pub mod delimited;
pub mod mysql_dump;
pub mod scanner;
