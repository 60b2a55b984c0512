//! MySQL's words, strings and comments.

use std::io::Read;

use super::DumpError;
use crate::formats::tables::scanner::{Scanner, keep};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Token {
    /// A keyword, number, variable or bare name.
    Word,
    /// A name in backticks.
    Name,
    /// A string in single or double quotes.
    Text,
    Symbol(u8),
    End,
}

pub struct Lexer<R> {
    scanner: Scanner<R>,
    /// The content of the latest word, name or string.
    pub bytes: Vec<u8>,
    /// The line on which the latest token began.
    pub line: u64,
}

impl<R: Read> Lexer<R> {
    pub fn new(input: R) -> Self {
        Self { scanner: Scanner::new(input), bytes: Vec::new(), line: 1 }
    }

    pub fn is(&self, keyword: &str) -> bool {
        self.bytes.eq_ignore_ascii_case(keyword.as_bytes())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    pub fn next(&mut self) -> Result<Token, DumpError> {
        loop {
            self.bytes.clear();
            self.line = self.scanner.line();
            let Some(byte) = self.scanner.next()? else { return Ok(Token::End) };
            match byte {
                _ if byte.is_ascii_whitespace() => {}
                b'#' => self.rest_of_line()?,
                b'-' if self.scanner.eat(b'-')? => self.rest_of_line()?,
                b'/' if self.scanner.eat(b'*')? => self.block_comment()?,
                b'*' if self.scanner.eat(b'/')? => {}
                b'`' => return self.quoted(byte).map(|()| Token::Name),
                b'\'' | b'"' => return self.quoted(byte).map(|()| Token::Text),
                _ if is_word(byte) => {
                    self.bytes.push(byte);
                    self.scanner.take_until(&mut self.bytes, |byte| !is_word(byte))?;
                    return Ok(Token::Word);
                }
                _ => return Ok(Token::Symbol(byte)),
            }
        }
    }

    /// The next token of a statement that has not ended yet.
    pub fn more(&mut self) -> Result<Token, DumpError> {
        match self.next()? {
            Token::End => Err(self.truncated()),
            token => Ok(token),
        }
    }

    /// After the word `DELIMITER`: skips the triggers and routines up to the line that makes it `;` again.
    pub fn skip_routines(&mut self) -> Result<(), DumpError> {
        self.rest_of_line()?;
        let ends = |line: &[u8]| {
            let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
            words.next().is_some_and(|word| word.eq_ignore_ascii_case(b"DELIMITER")) && words.next() == Some(b";")
        };
        while !ends(&self.bytes) {
            self.bytes.clear();
            self.scanner.next()?.ok_or_else(|| self.truncated())?;
            self.rest_of_line()?;
        }
        Ok(())
    }

    pub fn truncated(&self) -> DumpError {
        DumpError::Truncated { line: self.scanner.line(), table: None }
    }

    fn rest_of_line(&mut self) -> Result<(), DumpError> {
        Ok(self.scanner.take_until(&mut self.bytes, |byte| byte == b'\n' || byte == b'\r')?)
    }

    /// The SQL inside `/*!40101 ... */` is run by the server, so only the version is skipped.
    fn block_comment(&mut self) -> Result<(), DumpError> {
        if self.scanner.eat(b'!')? {
            return Ok(self.scanner.take_until(&mut self.bytes, |byte| !byte.is_ascii_digit())?);
        }
        loop {
            self.scanner.take_until(&mut self.bytes, |byte| byte == b'*')?;
            self.scanner.next()?.ok_or_else(|| self.truncated())?;
            if self.scanner.eat(b'/')? {
                return Ok(());
            }
        }
    }

    fn quoted(&mut self, quote: u8) -> Result<(), DumpError> {
        loop {
            self.scanner.take_until(&mut self.bytes, |byte| byte == quote || (byte == b'\\' && quote != b'`'))?;
            let byte = match self.scanner.next()?.ok_or_else(|| self.truncated())? {
                b'\\' => match self.scanner.next()?.ok_or_else(|| self.truncated())? {
                    b'0' => 0,
                    b'b' => 0x08,
                    b'n' => b'\n',
                    b'r' => b'\r',
                    b't' => b'\t',
                    b'Z' => 0x1a,
                    // MySQL keeps the backslash of these two, for patterns.
                    wildcard @ (b'%' | b'_') => {
                        keep(&mut self.bytes, b'\\');
                        wildcard
                    }
                    other => other,
                },
                _ if self.scanner.eat(quote)? => quote,
                _ => return Ok(()),
            };
            keep(&mut self.bytes, byte);
        }
    }
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | b'@' | 0x80..)
}
