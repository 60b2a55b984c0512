//! Streams the rows of chosen tables out of a MySQL or MariaDB dump, without running any of it.

mod lexer;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::io::{self, Read};

use lexer::{Lexer, Token};

use super::scanner::MAX_ROW_BYTES;

/// MySQL's own limit.
const MAX_COLUMNS: usize = 4096;

/// Words that start a line of `CREATE TABLE` that is no column.
const NOT_COLUMNS: [&str; 9] =
    ["PRIMARY", "KEY", "INDEX", "UNIQUE", "CONSTRAINT", "FOREIGN", "FULLTEXT", "SPATIAL", "CHECK"];

/// Settings that a dump saves at its start and puts back at its end.
const SAVED_SETTINGS: [&str; 2] = ["@OLD_CHARACTER_SET_CLIENT", "@OLD_SQL_MODE"];

#[derive(Debug, thiserror::Error)]
pub enum DumpError {
    #[error("the dump is cut short at line {line}; make or copy it again")]
    Truncated { line: u64 },
    #[error("line {line} of the dump cannot be read: {cause}")]
    Unreadable { line: u64, cause: &'static str },
    #[error(transparent)]
    Io(#[from] io::Error),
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
    /// What the dump has begun and must end. A file cut between two statements is only known by this.
    open: BTreeSet<&'static str>,
}

impl<R: Read, F: Fn(&str) -> bool> Dump<R, F> {
    /// Reads the tables whose names are `wanted`, and skips all else.
    pub fn new(input: R, wanted: F) -> Self {
        Self { lexer: Lexer::new(input), wanted, in_rows: false, open: BTreeSet::new() }
    }

    pub fn next(&mut self) -> Result<Option<Item>, DumpError> {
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
            b"LOCK" => self.open.insert("lock"),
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
        if token != Token::Symbol(b'(') || !(self.wanted)(&name) {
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
            if columns.len() > MAX_COLUMNS || (at_start && self.lexer.bytes.len() > 256) {
                return Err(self.unreadable("these are not the columns of a MySQL table"));
            }
            at_start = depth == 1 && token == Token::Symbol(b',');
        }
        Ok(columns)
    }

    fn insert(&mut self) -> Result<Option<Item>, DumpError> {
        let (table, mut token) = self.table_name(&["LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IGNORE", "INTO"])?;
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
            let (value, after) = self.value()?;
            size += value.as_ref().map_or(0, Vec::len);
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
