//! Streams the rows of chosen tables out of a MySQL or MariaDB dump, without running any of it.

mod lexer;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read};

use lexer::{Lexer, Token};

use super::scanner::MAX_ROW_BYTES;

/// MySQL's own limit.
const MAX_COLUMNS: usize = 4096;

const MAX_NAME_BYTES: usize = 256;
/// A value this short is kept even in a row that is too large.
const SHORT_VALUE_BYTES: usize = 1024;

/// Words that start a line of `CREATE TABLE` that is no column.
const NOT_COLUMNS: [&str; 9] =
    ["PRIMARY", "KEY", "INDEX", "UNIQUE", "CONSTRAINT", "FOREIGN", "FULLTEXT", "SPATIAL", "CHECK"];

/// Settings that a dump saves at its start and puts back at its end.
const SAVED_SETTINGS: [&str; 2] = ["@OLD_CHARACTER_SET_CLIENT", "@OLD_SQL_MODE"];

#[derive(Debug, thiserror::Error)]
pub enum DumpError {
    #[error("the dump is cut short at line {line}{}; make or copy it again", near(table))]
    Truncated { line: u64, table: Option<String> },
    #[error("line {line} of the dump cannot be read: {cause}")]
    Unreadable { line: u64, cause: &'static str },
    #[error("{cause}{}", near(table))]
    Io { cause: io::Error, table: Option<String> },
}

impl From<io::Error> for DumpError {
    fn from(cause: io::Error) -> Self {
        Self::Io { cause, table: None }
    }
}

fn near(table: &Option<String>) -> String {
    table.as_ref().map(|table| format!(", in or after the table {table:?}")).unwrap_or_default()
}

#[derive(Debug, PartialEq, Eq)]
pub enum Item {
    /// A `CREATE TABLE`.
    Table { name: String, columns: Vec<String> },
    /// The start of an `INSERT`, whose rows follow. `columns` is empty if it names none.
    Insert { table: String, columns: Vec<String> },
    /// `NULL` is `None`.
    Row { line: u64, values: Vec<Option<Vec<u8>>> },
}

pub struct Dump<R, F> {
    lexer: Lexer<R>,
    wanted: F,
    in_rows: bool,
    drops_long_values: bool,
    /// Every table so far, wanted or not, and whether it has rows.
    tables: BTreeMap<String, bool>,
    latest_table: Option<String>,
    /// What the dump has begun and must end. A file cut between two statements is only known by this.
    open: BTreeSet<&'static str>,
}

impl<R: Read, F: Fn(&str) -> bool> Dump<R, F> {
    /// Reads the tables whose names are `wanted`, and skips all else.
    pub fn new(input: R, wanted: F) -> Self {
        let (tables, latest_table, open) = Default::default();
        Self { lexer: Lexer::new(input), wanted, in_rows: false, drops_long_values: false, tables, latest_table, open }
    }

    /// Reads as `NULL` the long values that would make a row too large, instead of refusing the dump.
    pub fn dropping_long_values(self) -> Self {
        Self { drops_long_values: true, ..self }
    }

    pub fn tables(&self) -> &BTreeMap<String, bool> {
        &self.tables
    }

    pub fn next(&mut self) -> Result<Option<Item>, DumpError> {
        self.item().map_err(|mut error| {
            if let DumpError::Truncated { table, .. } | DumpError::Io { table, .. } = &mut error {
                table.clone_from(&self.latest_table);
            }
            error
        })
    }

    fn note_table(&mut self, name: &str, has_rows: bool) {
        if (1..=MAX_NAME_BYTES).contains(&name.len()) {
            *self.tables.entry(name.to_owned()).or_default() |= has_rows;
            self.latest_table = Some(name.to_owned());
        }
    }

    fn item(&mut self) -> Result<Option<Item>, DumpError> {
        if self.in_rows {
            return self.row().map(Some);
        }
        loop {
            let item = match self.lexer.next()? {
                Token::End if self.open.is_empty() => return Ok(None),
                Token::End => return Err(self.lexer.truncated()),
                Token::Word => self.statement()?,
                token => self.skip_statement(token)?,
            };
            if item.is_some() {
                return Ok(item);
            }
        }
    }

    fn statement(&mut self) -> Result<Option<Item>, DumpError> {
        match self.lexer.bytes.to_ascii_uppercase().as_slice() {
            b"INSERT" | b"REPLACE" => return self.insert(),
            b"CREATE" => return self.create(),
            b"DELIMITER" => return self.lexer.skip_routines().map(|()| None),
            b"SET" => return self.set(),
            b"LOCK" => return self.lock(),
            b"UNLOCK" => self.open.remove("lock"),
            b"START" | b"BEGIN" => self.open.insert("transaction"),
            b"COMMIT" => self.open.remove("transaction"),
            _ => false,
        };
        self.skip_statement(Token::Word)
    }

    fn skip_statement(&mut self, mut token: Token) -> Result<Option<Item>, DumpError> {
        while token != Token::Symbol(b';') {
            token = self.lexer.more()?;
        }
        Ok(None)
    }

    /// In a dump of data alone, this is the only trace of an empty table.
    fn lock(&mut self) -> Result<Option<Item>, DumpError> {
        self.open.insert("lock");
        let (name, token) = self.table_name(&["TABLE", "TABLES"])?;
        self.note_table(&name, false);
        self.skip_statement(token)
    }

    fn set(&mut self) -> Result<Option<Item>, DumpError> {
        let mut token = self.lexer.more()?;
        while token != Token::Symbol(b';') {
            let setting = SAVED_SETTINGS.into_iter().find(|setting| token == Token::Word && self.lexer.is(setting));
            token = self.lexer.more()?;
            match setting {
                Some(saved) if token == Token::Symbol(b'=') => self.open.insert(saved),
                Some(restored) => self.open.remove(restored),
                None => false,
            };
        }
        Ok(None)
    }

    /// Reads past `modifiers` and a name with or without its database. Also gives the token after the name.
    fn table_name(&mut self, modifiers: &[&str]) -> Result<(String, Token), DumpError> {
        let mut token = self.lexer.more()?;
        while token == Token::Word && modifiers.iter().any(|modifier| self.lexer.is(modifier)) {
            token = self.lexer.more()?;
        }
        while matches!(token, Token::Word | Token::Name | Token::Text) {
            let name = self.lexer.text();
            token = self.lexer.more()?;
            if token != Token::Symbol(b'.') {
                return Ok((name, token));
            }
            token = self.lexer.more()?;
        }
        Ok((String::new(), token))
    }

    fn create(&mut self) -> Result<Option<Item>, DumpError> {
        let (name, token) = self.table_name(&["OR", "REPLACE", "TABLE", "IF", "NOT", "EXISTS"])?;
        if token != Token::Symbol(b'(') {
            return self.skip_statement(token);
        }
        self.note_table(&name, false);
        if !(self.wanted)(&name) {
            return self.skip_statement(token);
        }
        let columns = self.column_names()?;
        self.skip_statement(token)?;
        Ok(Some(Item::Table { name, columns }))
    }

    /// The first name of each entry in a list whose opening parenthesis has been read.
    fn column_names(&mut self) -> Result<Vec<String>, DumpError> {
        let (mut columns, mut depth, mut at_start) = (Vec::new(), 1_u64, true);
        while depth > 0 {
            let token = self.lexer.more()?;
            match token {
                Token::Symbol(b'(') => depth += 1,
                Token::Symbol(b')') => depth -= 1,
                Token::Word if NOT_COLUMNS.iter().any(|word| self.lexer.is(word)) => {}
                Token::Word | Token::Name | Token::Text if at_start => columns.push(self.lexer.text()),
                _ => {}
            }
            if columns.len() > MAX_COLUMNS || (at_start && self.lexer.bytes.len() > MAX_NAME_BYTES) {
                return Err(self.unreadable("these are not the columns of a MySQL table"));
            }
            at_start = depth == 1 && token == Token::Symbol(b',');
        }
        Ok(columns)
    }

    fn insert(&mut self) -> Result<Option<Item>, DumpError> {
        let (table, mut token) = self.table_name(&["LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IGNORE", "INTO"])?;
        self.note_table(&table, true);
        if !(self.wanted)(&table) {
            return self.skip_statement(token);
        }
        let mut columns = Vec::new();
        if token == Token::Symbol(b'(') {
            columns = self.column_names()?;
            token = self.lexer.more()?;
        }
        if token != Token::Word || !(self.lexer.is("VALUES") || self.lexer.is("VALUE")) {
            return Err(self.unreadable("VALUES was expected"));
        }
        self.in_rows = true;
        Ok(Some(Item::Insert { table, columns }))
    }

    fn row(&mut self) -> Result<Item, DumpError> {
        if self.lexer.more()? != Token::Symbol(b'(') {
            return Err(self.unreadable("a row in parentheses was expected"));
        }
        let (line, mut values, mut size) = (self.lexer.line, Vec::new(), 0);
        loop {
            let (mut value, after) = self.value()?;
            let length = value.as_ref().map_or(0, Vec::len);
            if !self.drops_long_values || size + length <= MAX_ROW_BYTES {
                size += length;
            } else if length > SHORT_VALUE_BYTES {
                value = None;
            }
            values.push(value);
            match after {
                _ if size > MAX_ROW_BYTES || values.len() > MAX_COLUMNS => {
                    return Err(self.unreadable("a row is larger than 1 MiB"));
                }
                Token::Symbol(b',') => {}
                Token::Symbol(b')') => break,
                _ => return Err(self.unreadable("a comma or a closing parenthesis was expected")),
            }
        }
        match self.lexer.more()? {
            Token::Symbol(b',') => {}
            Token::Symbol(b';') => self.in_rows = false,
            Token::Word if self.lexer.is("ON") => {
                self.skip_statement(Token::Word)?;
                self.in_rows = false;
            }
            _ => return Err(self.unreadable("a comma or a semicolon was expected after a row")),
        }
        Ok(Item::Row { line, values })
    }

    /// Reads a literal. Also gives the token after it.
    fn value(&mut self) -> Result<(Option<Vec<u8>>, Token), DumpError> {
        let mut token = self.lexer.more()?;
        if token == Token::Word && (self.lexer.bytes.starts_with(b"_") || self.lexer.is("N")) {
            token = self.lexer.more()?; // A character set, as in _binary 'abc'.
        }
        let value = match token {
            Token::Text => Some(self.lexer.bytes.clone()),
            Token::Word if self.lexer.is("NULL") => None,
            Token::Word if self.lexer.is("X") => self.lexer.more().and_then(|_| self.hexadecimal(0)).map(Some)?,
            Token::Word if self.lexer.bytes.starts_with(b"0x") => Some(self.hexadecimal(2)?),
            _ => return self.number(token),
        };
        Ok((value, self.lexer.more()?))
    }

    fn hexadecimal(&self, prefix: usize) -> Result<Vec<u8>, DumpError> {
        let digits = self.lexer.bytes.get(prefix..).filter(|_| self.lexer.bytes.len() <= MAX_ROW_BYTES);
        digits
            .and_then(|digits| hex::decode(digits).ok())
            .ok_or_else(|| self.unreadable("a hexadecimal value is damaged"))
    }

    fn number(&mut self, mut token: Token) -> Result<(Option<Vec<u8>>, Token), DumpError> {
        let mut number = Vec::new();
        while number.len() < 100 {
            match token {
                Token::Word if self.lexer.bytes.first().is_some_and(u8::is_ascii_digit) => {
                    number.extend_from_slice(&self.lexer.bytes);
                }
                Token::Symbol(sign @ (b'-' | b'+' | b'.')) => number.push(sign),
                _ if number.is_empty() => break,
                _ => return Ok((Some(number), token)),
            }
            token = self.lexer.more()?;
        }
        Err(self.unreadable("a string, a number or NULL was expected"))
    }

    fn unreadable(&self, cause: &'static str) -> DumpError {
        DumpError::Unreadable { line: self.lexer.line, cause }
    }
}
