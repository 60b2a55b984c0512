//! Licenses from JSON: a list of objects, or the object of objects that UpdatePulse's `browse` returns.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell};
use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Read};

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::FileError;
use super::columns::Columns;
use super::rows::{Row, Rows};
use crate::formats::tables::scanner::{MAX_EXPORT_ROW_BYTES, MAX_ROW_BYTES, Scanner};
use crate::formats::text;

const MAX_NAMES: usize = 200;

pub fn looks_like_json(head: &[u8]) -> bool {
    let mut signs = head.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((signs.next(), signs.next()), (Some(b'{'), _) | (Some(b'['), None | Some(b'{' | b']')))
}

/// As when it was copied from a script or a chat.
pub fn follows_a_remark(head: &[u8]) -> bool {
    let is_remark = |line: &&[u8]| ["//", "/*", "#", "```"].iter().any(|start| line.starts_with(start.as_bytes()));
    let remarks: usize = head.split_inclusive(|&byte| byte == b'\n').take_while(is_remark).map(<[u8]>::len).sum();
    remarks > 0 && looks_like_json(&head[remarks..])
}

pub fn read(input: impl Read, rows: &mut Rows<'_>) -> Result<(), FileError> {
    let place = Place::default();
    let input = Tracked { scanner: Scanner::new(input), place: &place, decoded: VecDeque::new() };
    let mut parser = serde_json::Deserializer::from_reader(input);
    let mut licenses =
        Licenses { rows, place: &place, columns: Columns::default(), names: Vec::new(), found: 0, failure: None };
    let parsed = parser.deserialize_any(&mut licenses).and_then(|stated| parser.end().map(|()| stated));
    let stated = match (licenses.failure, parsed) {
        (Some(failure), _) => return Err(failure),
        (None, Ok(stated)) => stated,
        (None, Err(error)) if error.is_eof() => return Err(FileError::Truncated { line: error.line() as u64 }),
        (None, Err(error)) if error.is_io() => return Err(io::Error::from(error).into()),
        (None, Err(error)) => return Err(FileError::Json(error)),
    };
    let (found, headings) = (licenses.found, licenses.names);
    if let Some((text, line)) = place.first_western.get() {
        rows.note_western(text, *line);
    }
    match stated {
        None if found == 0 => return Err(FileError::NoLicensesInJson),
        Some(stated) if stated != found => {
            rows.summary.warnings.push(format!("The file's count is {stated}, but it holds {found} licenses."));
        }
        _ => {}
    }
    if found > 0 {
        rows.columns(headings)?;
    }
    Ok(())
}

#[derive(Default)]
struct Place {
    /// The line of the first brace since the last license, and the bytes since then.
    line: Cell<Option<u64>>,
    bytes: Cell<usize>,
    first_western: OnceCell<(String, u64)>,
}

/// Gives serde_json the single bytes that it asks for, always UTF-8, and so knows where it is.
struct Tracked<'a, R> {
    scanner: Scanner<R>,
    place: &'a Place,
    /// The rest of a run of bytes beyond ASCII.
    decoded: VecDeque<u8>,
}

impl<R: Read> Tracked<'_, R> {
    fn next(&mut self) -> io::Result<Option<u8>> {
        if self.decoded.is_empty() && self.scanner.peek()?.is_some_and(|byte| !byte.is_ascii()) {
            let (line, mut run) = (self.scanner.line(), Vec::new());
            self.scanner.take_until(&mut run, |byte| byte.is_ascii())?;
            if run.len() > MAX_ROW_BYTES {
                return Err(io::Error::other(format!("a text at line {line} is larger than 1 MiB")));
            }
            let text =
                text::utf8_or_western(&run).map_err(|_| io::Error::other(FileError::UnknownCodePage { line }))?;
            self.decoded.extend(text.bytes());
            if let Cow::Owned(text) = text {
                self.place.first_western.get_or_init(|| (text, line));
            }
        }
        self.decoded.pop_front().map_or_else(|| self.scanner.next(), |byte| Ok(Some(byte)))
    }
}

impl<R: Read> Read for Tracked<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(slot) = buffer.first_mut() else { return Ok(0) };
        let Some(byte) = self.next()? else { return Ok(0) };
        if byte == b'{' && self.place.line.get().is_none() {
            self.place.line.set(Some(self.scanner.line()));
        }
        if self.place.bytes.replace(self.place.bytes.get() + 1) > MAX_EXPORT_ROW_BYTES {
            return Err(io::Error::other(format!("the entry at line {} is larger than 64 MiB", self.scanner.line())));
        }
        *slot = byte;
        Ok(1)
    }
}

/// An object's names and values. The values stay text, which is all that a row needs and takes the least memory.
struct Members(Vec<String>, Vec<Box<RawValue>>);

impl<'de> Deserialize<'de> for Members {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self(Vec::new(), Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a license as an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = object.next_entry()? {
            if self.0.len() > MAX_NAMES {
                return Err(de::Error::custom(format_args!("a license has more than {MAX_NAMES} members")));
            }
            self.0.push(name);
            self.1.push(value);
        }
        Ok(self)
    }
}

/// A number keeps its digits, however many they are.
fn cell(value: Box<RawValue>) -> serde_json::Result<String> {
    match value.get() {
        "null" => Ok(String::new()),
        text if text.starts_with('"') => serde_json::from_str(text),
        _ => Ok(Box::<str>::from(value).into()),
    }
}

struct Licenses<'a, 'rows> {
    rows: &'a mut Rows<'rows>,
    place: &'a Place,
    /// Those of the latest object. The next may differ, by leaving out what is empty.
    columns: Columns,
    /// Every member name met so far.
    names: Vec<String>,
    found: u64,
    /// serde can carry only its own errors.
    failure: Option<FileError>,
}

impl Licenses<'_, '_> {
    fn take<E: de::Error>(&mut self, license: Members) -> Result<(), E> {
        self.found += 1;
        self.place.bytes.set(0);
        self.row(license).map_err(|failure| {
            self.failure = Some(failure);
            E::custom("stopped")
        })
    }

    fn row(&mut self, Members(names, values): Members) -> Result<(), FileError> {
        let line = self.place.line.take().unwrap_or(1);
        if names != self.columns.headings() {
            for name in &names {
                if self.names.len() > MAX_NAMES || name.len() > 256 {
                    return Err(FileError::NoLicensesInJson);
                } else if !self.names.contains(name) {
                    self.names.push(name.clone());
                }
            }
            self.columns = Columns::new(names, &self.rows.options.maps)?;
        }
        match values.into_iter().map(cell).collect() {
            Ok(cells) => self.rows.exact(Row { line, columns: &self.columns, cells }),
            Err(_) => self.rows.refuse(line, "a text has a \\u escape that is only half of a character"),
        }
    }
}

/// Gives the number of licenses that the file says it holds.
impl<'de> Visitor<'de> for &mut Licenses<'_, '_> {
    type Value = Option<u64>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of licenses")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        while let Some(license) = list.next_element()? {
            self.take(license)?;
        }
        Ok(Some(self.found))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut reply: A) -> Result<Self::Value, A::Error> {
        self.place.line.set(None);
        let mut stated = None;
        while let Some((name, value)) = reply.next_entry::<String, Box<RawValue>>()? {
            match value.get().as_bytes().first() {
                Some(b'{') => self.take(serde_json::from_str(value.get()).map_err(de::Error::custom)?)?,
                Some(b'[') => return Err(de::Error::custom("the list of licenses must be the whole file")),
                _ if name == "count" => stated = cell(value).ok().and_then(|count| count.parse().ok()),
                _ => {}
            }
        }
        Ok(stated)
    }
}
