//! Licenses from CSV, TSV and their kin.

use std::io::Read;

use super::FileError;
use super::columns::{HEADER_SEARCH_ROWS, find_header};
use super::field::ColumnMap;
use super::rows::{Row, Rows, is_blank};
use crate::formats::tables::cell;
use crate::formats::tables::delimited::Delimited;
use crate::formats::text;

/// The comma comes last, where it wins a tie.
const SEPARATORS: [u8; 4] = *b"|\t;,";

pub struct Layout {
    separator: u8,
    pub header_line: u64,
    pub has_key: bool,
}

/// Finds the separator and the header together: the pair that makes the most sense of the file's start.
pub fn layout(head: &[u8], maps: &[ColumnMap]) -> Option<Layout> {
    let attempt = |separator| {
        let mut reader = Delimited::new(head, separator);
        let decode = |cell: &Vec<u8>| text::utf8_or_western(cell).unwrap_or_default().into_owned();
        let rows: Vec<(u64, Vec<String>)> = std::iter::from_fn(|| reader.next().ok().flatten())
            .map(|row| (row.line, row.cells.iter().map(decode).collect::<Vec<_>>()))
            .filter(|(_, cells)| !is_blank(cells))
            .take(HEADER_SEARCH_ROWS)
            .collect();
        let (index, header_score) = find_header(rows.iter().map(|(_, cells)| cells.as_slice()), maps)?;
        Some((header_score, Layout { separator, header_line: rows.get(index)?.0, has_key: header_score.has_key }))
    };
    SEPARATORS.into_iter().filter_map(attempt).max_by_key(|(header_score, _)| *header_score).map(|(_, layout)| layout)
}

pub fn read(input: impl Read, layout: &Layout, rows: &mut Rows<'_>) -> Result<(), FileError> {
    let mut reader = Delimited::new(input, layout.separator);
    let header = loop {
        let row = reader.next()?.ok_or(FileError::Empty)?;
        if row.line >= layout.header_line {
            break row;
        }
    };
    let headings = decode(header.cells, header.line, rows)?;
    let (width, named) = (headings.len(), filled_width(&headings));
    let columns = rows.columns(headings)?;
    while let Some(row) = reader.next()? {
        let (line, cells) = (row.line, decode(row.cells, row.line, rows)?);
        // A row of another width has lost or gained a separator, and its cells may be under the wrong headings.
        if is_blank(&cells) || (cells.len() >= named && filled_width(&cells) <= width) {
            rows.typed(Row { line, columns: &columns, cells })?;
        } else if cells.len() < named && !row.ended {
            return Err(FileError::Truncated { line });
        } else {
            rows.refuse(line, format!("the header has {named} cells, but this row has {}", cells.len()))?;
        }
    }
    Ok(())
}

fn decode(cells: Vec<Vec<u8>>, line: u64, rows: &mut Rows<'_>) -> Result<Vec<String>, FileError> {
    cells.into_iter().map(|cell| rows.decode(cell, line)).collect()
}

fn filled_width(cells: &[String]) -> usize {
    cells.iter().rposition(|text| !cell::trim(text).is_empty()).map_or(0, |last| last + 1)
}
