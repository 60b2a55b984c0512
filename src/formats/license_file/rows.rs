//! Where the readers of every format hand in their rows.

use std::borrow::Cow;

use super::columns::Columns;
use super::edd::{self, Shop};
use super::field::Field;
use super::{FileError, Problem, ReadOptions, Summary, UsedColumn, excerpt, shortened};
use crate::formats::tables::cell;
use crate::formats::tables::scanner::MAX_ROW_BYTES;
use crate::formats::text;

const TOTALS: [&str; 5] = ["total", "totals", "sum", "subtotal", "grandtotal"];

/// A license's cells, still as text. Lists and objects are JSON.
pub struct Row<'a> {
    pub line: u64,
    pub columns: &'a Columns,
    pub cells: Vec<String>,
}

impl Row<'_> {
    /// Empty if the file has no such column.
    pub fn get(&self, field: Field) -> &str {
        self.cell(self.columns.position(field))
    }

    pub(super) fn cell(&self, position: Option<usize>) -> &str {
        position.and_then(|position| self.cells.get(position)).map_or("", String::as_str)
    }

    pub fn problem(&self, field: Field, cause: impl Into<String>) -> Problem {
        let column = self.columns.heading(field).unwrap_or(field.name());
        let cause = edd::with_license_id(self, cause.into());
        Problem { line: self.line, column: Some(shortened(column)), cause: shortened(&cause) }
    }

    pub fn bytes(&self) -> usize {
        self.cells.iter().map(String::len).sum()
    }

    /// Only the cells that list seats may be large.
    fn is_too_large(&self) -> bool {
        let seats: usize =
            [Field::Sites, Field::Machines, Field::Details].map(|field| self.get(field).len()).iter().sum();
        self.bytes() - seats > MAX_ROW_BYTES
    }
}

/// What a reader hands in.
pub enum Scanned<'a> {
    Row(Row<'a>),
    Bad(Problem),
    /// Comes before the rows.
    Shop(Shop),
}

pub type EachRow<'a> = dyn FnMut(Scanned<'_>) -> Result<(), FileError> + 'a;

pub struct Rows<'a> {
    pub options: &'a ReadOptions,
    pub summary: Summary,
    pub each: &'a mut EachRow<'a>,
}

impl Rows<'_> {
    /// Checks a table's headings and notes those that go unused.
    pub fn columns(&mut self, headings: Vec<String>) -> Result<Columns, FileError> {
        if headings.iter().map(String::len).sum::<usize>() > MAX_ROW_BYTES {
            return Err(FileError::LongHeadings);
        }
        let columns = Columns::new(headings, &self.options.maps)?.complete(&self.options.maps)?;
        columns.unused().for_each(|heading| self.unused(heading));
        let used = Field::ALL.iter().filter_map(|&field| Some((field.name(), columns.heading(field)?.to_owned())));
        self.summary.columns = used.map(|(field, column)| UsedColumn { column, field }).collect();
        Ok(columns)
    }

    fn unused(&mut self, heading: &str) {
        if !self.summary.unused_columns.iter().any(|known| known == heading) {
            self.summary.unused_columns.push(heading.to_owned());
        }
    }

    pub fn decode(&mut self, bytes: Vec<u8>, line: u64) -> Result<String, FileError> {
        String::from_utf8(bytes).or_else(|not_utf8| {
            // Decoding can triple a cell, and the large ones of an export are UTF-8.
            if not_utf8.as_bytes().len() > MAX_ROW_BYTES {
                return Err(FileError::UnknownCodePage { line });
            }
            let text = text::utf8_or_western(not_utf8.as_bytes()).map_err(|_| FileError::UnknownCodePage { line })?;
            self.note_western(&text, line);
            Ok(text.into_owned())
        })
    }

    /// Shows the first text that was not UTF-8, so that a person can tell if it came out right.
    pub fn note_western(&mut self, text: &str, line: u64) {
        if self.summary.warnings.is_empty() {
            self.summary.warnings.push(format!(
                "The file is not UTF-8, so it was read as Windows-1252: line {line} has {}. \
                 If that is garbled, pass --encoding.",
                excerpt(text)
            ));
        }
    }

    pub fn refuse(&mut self, line: u64, cause: impl Into<String>) -> Result<(), FileError> {
        (self.each)(Scanned::Bad(Problem { line, column: None, cause: cause.into() }))
    }

    /// Takes a row that a program wrote, whose text is exact.
    pub fn exact(&mut self, row: Row<'_>) -> Result<(), FileError> {
        if row.is_too_large() {
            return self.refuse(row.line, "the row is larger than 1 MiB, not counting its seats");
        }
        (self.each)(Scanned::Row(row))
    }

    /// Takes a row that has been through a spreadsheet or a person's hands.
    pub fn typed(&mut self, mut row: Row<'_>) -> Result<(), FileError> {
        let key = row.get(Field::Key);
        if is_blank(&row.cells) || row.cells == row.columns.headings() {
            return Ok(());
        }
        if key.len() < 16 && row.get(Field::Details).is_empty() && TOTALS.contains(&super::field::fold(key).as_str()) {
            return self.refuse(row.line, "this looks like a row of totals, not a license");
        }
        // The number of seats is short enough to survive an exponent.
        let damaged = Field::ALL
            .iter()
            .filter(|&&field| field != Field::Seats)
            .find_map(|&field| Some((field, cell::damage(row.get(field))?)));
        if let Some((field, cause)) = damaged {
            return (self.each)(Scanned::Bad(row.problem(field, cause)));
        }
        for (position, text) in row.cells.iter_mut().enumerate() {
            match cell::unescape(text) {
                Cow::Borrowed(same) if same.len() == text.len() => {}
                changed => *text = changed.into_owned(),
            }
            if row.columns.edd.is_some() {
                edd::remove_slashes(text);
            }
            let heading = row.columns.headings().get(position);
            if !text.is_empty() && heading.is_none_or(|heading| cell::trim(heading).is_empty()) {
                self.unused(&format!("column {}", position + 1));
            }
        }
        self.exact(row)
    }
}

pub fn is_blank(cells: &[String]) -> bool {
    cells.iter().all(|text| cell::trim(text).is_empty())
}
