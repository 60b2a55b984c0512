//! Licenses from a dump of a WordPress database with UpdatePulse Server in it.

use std::io::Read;

use super::FileError;
use super::columns::Columns;
use super::rows::{Row, Rows};
use crate::formats::tables::mysql_dump::{Dump, Item};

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

pub fn read(input: impl Read, rows: &mut Rows<'_>) -> Result<(), FileError> {
    let chosen = rows.options.table.as_deref();
    let mut dump = Dump::new(input, |name| match chosen {
        Some(chosen) => name.eq_ignore_ascii_case(chosen),
        None => name.to_ascii_lowercase().ends_with(TABLE),
    });
    let mut created: Option<(String, Vec<String>)> = None;
    let mut filled: Option<String> = None;
    let mut columns = Columns::default();
    while let Some(item) = dump.next()? {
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
    if created.is_none() && filled.is_none() {
        return Err(FileError::NoSuchTable(chosen.unwrap_or(TABLE).to_owned()));
    }
    Ok(())
}
