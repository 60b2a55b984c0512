//! Licenses from an xlsx workbook.

use std::io::{Read, Seek};

use calamine::{DataRef, Reader, Xlsx};
use chrono::{NaiveTime, SubsecRound};

use super::columns::{HEADER_SEARCH_ROWS, find_header};
use super::rows::{Row, Rows, is_blank};
use super::{FileError, workbook_limits};
use crate::formats::tables::scanner::MAX_ROW_BYTES;

/// Of memory, while it is open.
const LARGE_WORKBOOK_BYTES: u64 = 32 << 20;
const MAX_COLUMNS: usize = 16_384;

/// A spreadsheet keeps 15 digits of a number and turns the rest into zeros.
const EXACT_BELOW: f64 = 1e15;

struct Header {
    sheet: String,
    line: u64,
    headings: Vec<String>,
    has_key: bool,
}

pub fn read(mut input: impl Read + Seek, before_large: &dyn Fn(), rows: &mut Rows<'_>) -> Result<(), FileError> {
    if workbook_limits::check(&mut input)? > LARGE_WORKBOOK_BYTES {
        before_large();
    }
    let mut workbook = Xlsx::new(input).map_err(damaged)?;
    let header = choose_sheet(&mut workbook, rows)?;
    let columns = rows.columns(header.headings)?;
    each_row(&mut workbook, &header.sheet, &mut |line, cells| {
        if line > header.line {
            rows.typed(Row { line, columns: &columns, cells })?;
        }
        Ok(true)
    })
}

fn choose_sheet(workbook: &mut Xlsx<impl Read + Seek>, rows: &Rows<'_>) -> Result<Header, FileError> {
    let chosen = rows.options.table.as_deref();
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    let mut sheets: Vec<_> = sheets.map(|sheet| sheet.name.clone()).collect();
    sheets.retain(|name| chosen.is_none_or(|chosen| name.eq_ignore_ascii_case(chosen)));
    if let (Some(chosen), true) = (chosen, sheets.is_empty()) {
        return Err(FileError::NoSuchSheet(chosen.to_owned()));
    }
    let mut best: Option<Header> = None;
    for sheet in sheets {
        let mut top = Vec::new();
        each_row(workbook, &sheet, &mut |line, cells| {
            top.push((line, cells));
            Ok(top.len() < HEADER_SEARCH_ROWS)
        })?;
        let found = find_header(top.iter().map(|(_, cells)| cells.as_slice()), &rows.options.maps);
        let Some((index, header_score)) = found else { continue };
        let (line, headings) = top.swap_remove(index);
        best = match best {
            Some(first) if first.has_key && header_score.has_key => {
                return Err(FileError::SeveralTables { first: first.sheet, second: sheet });
            }
            Some(first) if !header_score.has_key => Some(first),
            _ => Some(Header { sheet, line, headings, has_key: header_score.has_key }),
        };
    }
    best.ok_or(FileError::Empty)
}

/// Calls `each` with the number and the cells of each row that is not blank, for as long as it answers true.
fn each_row(
    workbook: &mut Xlsx<impl Read + Seek>,
    sheet: &str,
    each: &mut dyn FnMut(u64, Vec<String>) -> Result<bool, FileError>,
) -> Result<(), FileError> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let (mut row, mut cells, mut size) = (0, Vec::new(), 0);
    loop {
        let next = reader.next_cell_with_style_id().map_err(damaged)?;
        if next.as_ref().is_none_or(|(cell, _)| cell.get_position().0 != row) {
            let finished = std::mem::take(&mut cells);
            size = 0;
            if !is_blank(&finished) && !each(u64::from(row) + 1, finished)? {
                return Ok(());
            }
        }
        let Some((cell, style)) = next else { return Ok(()) };
        let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
        let text = cell_text(cell.get_value(), format.map_or("", |format| &format.format_code));
        let column;
        (row, column) = (cell.get_position().0, cell.get_position().1 as usize);
        size += text.len();
        if size > MAX_ROW_BYTES || column >= MAX_COLUMNS {
            return Err(damaged(format!("row {} is larger than 1 MiB", u64::from(row) + 1)));
        }
        if !text.is_empty() {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text;
        }
    }
}

/// The cell as a person sees it.
fn cell_text(value: &DataRef<'_>, number_format: &str) -> String {
    // A format such as 00000000 is all that keeps a number's leading zeros.
    let width = if number_format.bytes().all(|byte| byte == b'0') { number_format.len().min(255) } else { 0 };
    match value {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Int(number) => format!("{number:0width$}"),
        DataRef::Float(number) if number.abs() >= EXACT_BELOW => format!("{:E}", number.abs()).replace('E', "E+"),
        DataRef::Float(number) => format!("{number:0width$}"),
        DataRef::DateTime(serial) => {
            let at = (1.0..3e6).contains(&serial.as_f64()).then(|| serial.as_datetime()).flatten();
            match at.map(|at| at.round_subsecs(0)) {
                Some(at) if at.time() == NaiveTime::MIN => at.date().to_string(),
                Some(at) => at.to_string(),
                None => serial.as_f64().to_string(),
            }
        }
    }
}

pub fn damaged(cause: impl ToString) -> FileError {
    FileError::Workbook(super::shortened(&cause.to_string()))
}
