//! Files of licenses: the dumps, JSON, tables and workbooks that an import reads, and what an export writes.

mod bounded_json;
mod calendar;
mod columns;
mod details;
pub mod edd;
mod export;
mod field;
mod from_dump;
mod from_json;
mod from_table;
mod from_workbook;
mod meanings;
mod names;
mod record;
#[cfg(test)]
mod round_trip;
mod rows;
mod source;
#[cfg(test)]
mod tests;
mod workbook_limits;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::atomic::AtomicU64;

use encoding_rs::Encoding;
pub use export::{ExportFormat, Exporter};
pub use field::{ColumnMap, Field};
pub use meanings::{Meanings, SeatsMeaning, TrialDays};
pub use record::Record;
pub use rows::Row;
use rows::Scanned;
use serde::Serialize;

use super::tables::dates::DateOrder;
use super::tables::delimited::DelimitedError;
use super::tables::mysql_dump::DumpError;
use crate::domain::license::fold_key;
use crate::domain::text_enum;

/// What a file cannot say about itself.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    pub maps: Vec<ColumnMap>,
    pub date_order: Option<DateOrder>,
    pub encoding: Option<&'static Encoding>,
    /// The table of a dump, or the sheet of a workbook.
    pub table: Option<String>,
}

text_enum! {
    #[derive(Default)]
    Format { #[default] Csv = "csv", Json = "json", SqlDump = "sql", Xlsx = "xlsx" }
}

/// What reading a whole file has shown.
#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub format: Format,
    pub columns: Vec<UsedColumn>,
    pub unused_columns: Vec<String>,
    pub warnings: Vec<String>,
    /// What the file holds that an import does not take.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub left_behind: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct UsedColumn {
    pub column: String,
    pub field: &'static str,
}

/// Why one row cannot be imported.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Problem {
    pub line: u64,
    /// The heading as the file has it. Absent when the fault is the whole row's.
    pub column: Option<String>,
    pub cause: String,
}

/// Why nothing in a file can be imported.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("the file is empty")]
    Empty,
    #[error("the file is {0}")]
    Unsupported(&'static str),
    #[error("the file is cut short at line {line}; make or copy it again")]
    Truncated { line: u64 },
    #[error("line {line} is not UTF-8; save the file as UTF-8, or name its encoding with --encoding")]
    UnknownCodePage { line: u64 },
    #[error(
        "no column of license keys was recognized among {headings}; \
         name it with --map COLUMN=key, or add a header row if there is none"
    )]
    NoKeyColumn { headings: String },
    #[error("line {line} names no product and no plan; pass --product or --plan")]
    NoProduct { line: u64 },
    #[error("--map names the column {column:?}, but the columns are {headings}")]
    NoSuchColumn { column: String, headings: String },
    #[error("columns {first} and {second} both stand for {field}; rename or remove one")]
    TwinColumns { first: usize, second: usize, field: &'static str },
    #[error("both {first:?} and {second:?} hold licenses; choose one at a time with --table")]
    SeveralTables { first: String, second: String },
    #[error("the dump has no {0} table; if the licenses are in another, name it with --table")]
    NoSuchTable(String),
    #[error("the dump lacks tables that EDD's licenses depend on: {0}; dump the whole database")]
    MissingTables(String),
    #[error("{cut}. These tables never come: {tables}")]
    CutBeforeTables { cut: DumpError, tables: String },
    #[error("the table {table} {fault}")]
    BadTable { table: String, fault: String },
    #[error("the file names more than {0} products and price tiers")]
    TooManyOffers(usize),
    #[error("--update is only for a dump or an export of Easy Digital Downloads")]
    NotUpdatable,
    #[error("the workbook has no sheet named {0:?}")]
    NoSuchSheet(String),
    #[error("the JSON is neither a list of licenses nor a reply of UpdatePulse's browse")]
    NoLicensesInJson,
    #[error("the JSON cannot be read: {0}")]
    Json(serde_json::Error),
    #[error("the headings are larger than 1 MiB")]
    LongHeadings,
    #[error("the workbook is cut short or damaged: {0}")]
    Workbook(String),
    #[error(transparent)]
    Dump(#[from] DumpError),
    #[error(transparent)]
    Delimited(#[from] DelimitedError),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the import was stopped")]
    Stopped,
}

/// What a row of a file turned out to be.
pub enum Found<'a> {
    License(Box<Record>, &'a Row<'a>),
    /// The same as the row on an earlier line.
    Repeat {
        line: u64,
        first_line: u64,
    },
    Bad(Vec<Problem>),
    /// What an EDD shop sells. It comes before the shop's licenses.
    Shop(edd::Shop),
}

/// Hands each row of `file` to `each`, keeping `position` at how far into the file it has read.
pub fn read(
    file: &File,
    position: &AtomicU64,
    options: &ReadOptions,
    mut each: impl FnMut(Found<'_>) -> Result<(), FileError>,
) -> Result<Summary, FileError> {
    let calendar = calendar::Calendar::new(file, options);
    // Hashes stand in for the keys and rows, so that a million take 34 MiB.
    let (hasher, mut seen) = (RandomState::new(), HashMap::new());
    let mut knows_shop = false;
    source::scan_with_notice(file, position, options, &|| calendar.settle_early(), &mut |scanned| {
        let row = match scanned {
            Scanned::Row(row) => row,
            Scanned::Bad(problem) => return each(Found::Bad(vec![problem])),
            Scanned::Shop(shop) => {
                knows_shop = true;
                return each(Found::Shop(shop));
            }
        };
        if row.columns.edd.is_some() && !std::mem::replace(&mut knows_shop, true) {
            each(Found::Shop(edd::survey_export(file, options)?))?;
        }
        let content = hasher.hash_one(Field::ALL.iter().map(|&field| row.get(field)).collect::<Vec<_>>()) as u32;
        each(match (Record::parse(&row, &calendar), seen.entry(hasher.hash_one(fold_key(row.get(Field::Key))))) {
            (Err(problems), _) => Found::Bad(problems),
            (Ok(record), Entry::Vacant(unseen)) => {
                unseen.insert((row.line as u32, content));
                Found::License(Box::new(record), &row)
            }
            (Ok(_), Entry::Occupied(earlier)) if earlier.get().1 == content => {
                Found::Repeat { line: row.line, first_line: earlier.get().0.into() }
            }
            (Ok(_), Entry::Occupied(earlier)) => {
                let cause = format!("line {} has the same key, with other values", earlier.get().0);
                Found::Bad(vec![row.problem(Field::Key, cause)])
            }
        })
    })
}

/// A JSON value as a table holds it.
fn cell_text(value: serde_json::Value) -> String {
    match value {
        serde_json::Value::Null => String::new(),
        serde_json::Value::String(text) => text,
        other => other.to_string(),
    }
}

/// The start of a value, in quotes and with control characters spelled out, for a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}", format!("{}…", &text[..end])),
        None => format!("{text:?}"),
    }
}

/// For a message that may quote a whole cell. A report keeps thousands of them.
fn shortened(text: &str) -> String {
    text.char_indices().nth(400).map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}
