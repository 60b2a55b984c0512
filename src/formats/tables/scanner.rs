//! Reads a stream of any size byte by byte, counting its lines.

use std::io::{self, BufRead, BufReader, Read};

/// The most that one row of a file may hold. It bounds the memory that reading takes.
pub const MAX_ROW_BYTES: usize = 1 << 20;
/// The same for CSV and JSON, in which an export lists all of a license's seats.
pub const MAX_EXPORT_ROW_BYTES: usize = 64 << 20;

pub struct Scanner<R> {
    input: BufReader<R>,
    line: u64,
    after_return: bool,
    max_kept: usize,
}

impl<R: Read> Scanner<R> {
    pub fn new(input: R) -> Self {
        Self::keeping(input, MAX_ROW_BYTES)
    }

    pub fn keeping(input: R, max_kept: usize) -> Self {
        Self { input: BufReader::with_capacity(64 << 10, input), line: 1, after_return: false, max_kept }
    }

    /// Lines end in LF, CRLF or CR, and the first is 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn peek(&mut self) -> io::Result<Option<u8>> {
        Ok(self.input.fill_buf()?.first().copied())
    }

    pub fn next(&mut self) -> io::Result<Option<u8>> {
        let next = self.peek()?;
        if let Some(byte) = next {
            self.input.consume(1);
            self.line += u64::from(byte == b'\r' || (byte == b'\n' && !self.after_return));
            self.after_return = byte == b'\r';
        }
        Ok(next)
    }

    /// Consumes `byte` if it comes next.
    pub fn eat(&mut self, byte: u8) -> io::Result<bool> {
        let found = self.peek()? == Some(byte);
        if found {
            self.next()?;
        }
        Ok(found)
    }

    /// Consumes bytes up to the first for which `stop` holds. `kept` stops growing once it is past the limit.
    pub fn take_until(&mut self, kept: &mut Vec<u8>, stop: impl Fn(u8) -> bool) -> io::Result<()> {
        loop {
            let buffer = self.input.fill_buf()?;
            let ends_run = |&byte: &u8| byte == b'\n' || byte == b'\r' || stop(byte);
            let length = buffer.iter().position(ends_run).unwrap_or(buffer.len());
            if kept.len() <= self.max_kept {
                kept.extend_from_slice(&buffer[..length]);
            }
            self.input.consume(length);
            self.after_return &= length == 0;
            match self.peek()? {
                Some(byte) if !stop(byte) => {
                    self.next()?;
                    if kept.len() <= self.max_kept {
                        kept.push(byte);
                    }
                }
                _ => return Ok(()),
            }
        }
    }
}

/// Appends a byte, unless `kept` is already past [`MAX_ROW_BYTES`].
pub fn keep(kept: &mut Vec<u8>, byte: u8) {
    if kept.len() <= MAX_ROW_BYTES {
        kept.push(byte);
    }
}
