//! Splits CSV and its kin into rows.
//!
//! The `csv` crate writes our files but does not read them: it takes a space before an opening quote as text, accepts
//! a quote that never closes, has no bound on a row, and counts only LF as a line end.

use std::io::{self, Read};

use super::scanner::{MAX_EXPORT_ROW_BYTES, Scanner};

const MAX_CELLS: usize = 50_000;

#[derive(Debug, thiserror::Error)]
pub enum DelimitedError {
    #[error("a quote on line {line} is never closed; the file may be cut short")]
    OpenQuote { line: u64 },
    #[error("the row on line {line} is larger than 64 MiB, or has more than {MAX_CELLS} cells")]
    TooLarge { line: u64 },
    #[error("a quoted cell on line {line} runs on to line {end} and has text after its closing quote")]
    StrayQuote { line: u64, end: u64 },
    #[error(transparent)]
    Io(#[from] io::Error),
}

#[derive(Debug, PartialEq, Eq)]
pub struct DelimitedRow {
    pub line: u64,
    pub cells: Vec<Vec<u8>>,
    /// False for a last row that has no line end.
    pub ended: bool,
}

pub struct Delimited<R> {
    scanner: Scanner<R>,
    separator: u8,
}

impl<R: Read> Delimited<R> {
    pub fn new(input: R, separator: u8) -> Self {
        Self { scanner: Scanner::keeping(input, MAX_EXPORT_ROW_BYTES), separator }
    }

    pub fn next(&mut self) -> Result<Option<DelimitedRow>, DelimitedError> {
        while self.scanner.eat(b'\n')? || self.scanner.eat(b'\r')? {}
        if self.scanner.peek()?.is_none() {
            return Ok(None);
        }
        let (line, mut cells, mut size) = (self.scanner.line(), Vec::new(), 0);
        loop {
            let cell = self.cell()?;
            size += cell.len();
            cells.push(cell);
            if size > MAX_EXPORT_ROW_BYTES || cells.len() > MAX_CELLS {
                return Err(DelimitedError::TooLarge { line });
            }
            match self.scanner.next()? {
                Some(byte) if byte == self.separator => {}
                end => return Ok(Some(DelimitedRow { line, cells, ended: end.is_some() })),
            }
        }
    }

    fn cell(&mut self) -> Result<Vec<u8>, DelimitedError> {
        let (line, separator, mut cell) = (self.scanner.line(), self.separator, Vec::new());
        while self.scanner.eat(b' ')? {}
        let quoted = self.scanner.eat(b'"')?;
        if quoted {
            self.quoted(&mut cell, line)?;
        }
        let length = cell.len();
        self.scanner.take_until(&mut cell, |byte| byte == separator || byte == b'\n' || byte == b'\r')?;
        if quoted && !cell[length..].trim_ascii().is_empty() {
            if self.scanner.line() != line {
                // A lone quote has swallowed the rows up to the next one.
                return Err(DelimitedError::StrayQuote { line, end: self.scanner.line() });
            }
            // As in "Bob" Smith: the quotes were part of the text.
            cell.insert(length, b'"');
            cell.insert(0, b'"');
        }
        Ok(cell)
    }

    fn quoted(&mut self, cell: &mut Vec<u8>, line: u64) -> Result<(), DelimitedError> {
        loop {
            self.scanner.take_until(cell, |byte| byte == b'"')?;
            self.scanner.next()?.ok_or(DelimitedError::OpenQuote { line })?;
            if !self.scanner.eat(b'"')? {
                return Ok(());
            }
            if cell.len() <= MAX_EXPORT_ROW_BYTES {
                cell.push(b'"');
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded;

    fn rows(bytes: &[u8]) -> Result<Vec<(u64, Vec<String>)>, DelimitedError> {
        let mut reader = Delimited::new(bytes, b',');
        let texts = |row: DelimitedRow| (row.line, row.cells.into_iter().flat_map(String::from_utf8).collect());
        std::iter::from_fn(|| reader.next().transpose()).map(|row| row.map(texts)).collect()
    }

    #[test]
    fn lines_are_counted_whatever_ends_them() {
        let found = rows(b"a\r\n\r\n\"b\nb\"\rc, \"d,e\",\"Bob\" Smith\nf").unwrap();
        assert_eq!(found.iter().map(|(line, _)| *line).collect::<Vec<_>>(), [1, 3, 5, 6]);
        assert_eq!(found[2].1, ["c", "d,e", "\"Bob\" Smith"]);
    }

    #[test]
    fn a_lone_quote_does_not_swallow_rows() {
        assert!(matches!(rows(b"a\n\"b\nc\n"), Err(DelimitedError::OpenQuote { line: 2 })));
        assert!(matches!(rows(b"\"a\nb\n\"c\"\n"), Err(DelimitedError::StrayQuote { line: 1, end: 3 })));
    }

    #[test]
    fn a_row_is_bounded() {
        for (byte, most) in [(b'x', MAX_EXPORT_ROW_BYTES), (b',', MAX_CELLS)] {
            assert!(matches!(rows(&vec![byte; most + 1]), Err(DelimitedError::TooLarge { line: 1 })));
        }
    }

    proptest! {
        #![proptest_config(seeded::config())]

        #[test]
        fn reads_what_the_csv_crate_writes(table in prop::collection::vec(["[aé\",\r\n]{0,6}", "[a\",;]{0,3}"], 0..6)) {
            let mut writer = csv::Writer::from_writer(Vec::new());
            table.iter().for_each(|row| writer.write_record(row).unwrap());
            let found: Vec<_> = rows(&writer.into_inner().unwrap()).unwrap().into_iter().map(|(_, row)| row).collect();
            prop_assert_eq!(found, table);
        }
    }
}
