//! Licenses from a dump of a WordPress database with UpdatePulse Server in it, or the finding that they are EDD's.

use std::io::Read;

use super::columns::Columns;
use super::rows::{Row, Rows};
use super::{FileError, edd};
use crate::formats::tables::mysql_dump::{Dump, DumpError, Item};

/// The table's name after WordPress's prefix.
const TABLE: &str = "upserv_licenses";

/// Its columns, for a dump of data alone.
const COLUMNS: &str = "id license_key max_allowed_domains allowed_domains status owner_name email company_name txn_id \
    date_created date_renewed date_expiry package_slug package_type hmac_key crypto_key data";

const SQL_STARTS: [&str; 11] = [
    "CREATE TABLE ",
    "CREATE DATABASE ",
    "INSERT INTO ",
    "INSERT IGNORE ",
    "REPLACE INTO ",
    "DROP TABLE ",
    "LOCK TABLES ",
    "/*!",
    "-- MySQL dump",
    "-- MariaDB dump",
    "-- phpMyAdmin",
];

/// The first line that starts as only a line of a dump does.
pub fn first_sql_line(head: &[u8]) -> Option<u64> {
    let is_sql = |line: &[u8]| {
        let starts = |start: &&str| line.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start.as_bytes()));
        SQL_STARTS.iter().any(starts)
    };
    let line_end = if head.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = head.split(|&byte| byte == line_end);
    (1..).zip(lines).find(|(_, line)| is_sql(line.trim_ascii_start())).map(|(number, _)| number)
}

/// Returns the prefix of EDD's tables if those are to be read instead. That takes a second pass, since any of them may
/// come before the one that shows the prefix.
pub fn read(input: impl Read, rows: &mut Rows<'_>) -> Result<Option<String>, FileError> {
    let chosen = rows.options.table.as_deref();
    let mut dump = Dump::new(input, |name| match chosen {
        Some(chosen) => name.eq_ignore_ascii_case(chosen) && edd::prefix_of(name).is_none(),
        None => name.to_ascii_lowercase().ends_with(TABLE),
    });
    let mut created: Option<(String, Vec<String>)> = None;
    let mut filled: Option<String> = None;
    let mut columns = Columns::default();
    loop {
        let item = match dump.next() {
            Ok(Some(item)) => item,
            Ok(None) => break,
            Err(cut @ (DumpError::Truncated { .. } | DumpError::Io { .. })) => {
                return Err(edd::cut_short(cut, dump.tables()));
            }
            Err(error) => return Err(error.into()),
        };
        match item {
            Item::Table { name, columns } if filled.as_ref().is_none_or(|filled| *filled == name) => {
                created = Some((name, columns));
            }
            Item::Table { .. } => {}
            Item::Insert { table, columns: named } => {
                // A staging copy or a second site may disagree about a key, so a person must choose.
                if let Some(first) = filled.take().filter(|first| *first != table) {
                    return Err(FileError::SeveralTables { first, second: table });
                }
                let headings = match &created {
                    _ if !named.is_empty() => named,
                    Some((name, headings)) if *name == table => headings.clone(),
                    _ => COLUMNS.split_whitespace().map(String::from).collect(),
                };
                if headings != columns.headings() {
                    columns = rows.columns(headings)?;
                }
                filled = Some(table);
            }
            Item::Row { line, values } if values.len() != columns.headings().len() => {
                let expected = columns.headings().len();
                rows.refuse(line, format!("the table has {expected} columns, but this row has {}", values.len()))?;
            }
            Item::Row { line, values } => {
                let cells = values.into_iter().map(|value| rows.decode(value.unwrap_or_default(), line));
                let cells = cells.collect::<Result<_, _>>()?;
                rows.exact(Row { line, columns: &columns, cells })?;
            }
        }
    }
    if filled.is_some() {
        let of_edd = dump.tables().iter().filter(|(name, has_rows)| **has_rows && edd::prefix_of(name).is_some());
        let remark = |(name, _)| format!("EDD's licenses in {name}. To import them, pass --table {name}");
        rows.summary.left_behind.extend(of_edd.map(remark));
        return Ok(None);
    }
    match edd::choose_shop(dump.tables(), chosen, created.is_some())? {
        None if created.is_none() => Err(FileError::NoSuchTable(
            chosen.map_or_else(|| format!("{TABLE} table and no {}", edd::LICENSES), String::from),
        )),
        prefix => Ok(prefix),
    }
}
