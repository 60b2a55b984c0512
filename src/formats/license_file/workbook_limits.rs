//! Measures a workbook before calamine opens it. Calamine has no limits of its own, and a small zip can hold gigabytes.

use std::cell::Cell;
use std::collections::HashSet;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::FileError;
use super::from_workbook::damaged;
use crate::formats::tables::scanner::MAX_ROW_BYTES;

const MAX_INDEX_BYTES: u64 = 2 << 20;
/// The XML of every part but the sheets, which are streamed.
const MAX_HELD_BYTES: u64 = 64 << 20;
const MAX_SHEET_BYTES: u64 = 1 << 30;
/// One tag, one run of text, or one whole cell, string or style.
const MAX_PIECE_BYTES: u64 = MAX_ROW_BYTES as u64;
const MAX_DEPTH: usize = 64;
const MAX_NAME_BYTES: usize = 256;

/// An empty element is a few bytes of XML, but more in memory. These are upper estimates, in bytes.
const MAX_MEMORY: u64 = 128 << 20;
const STRING_MEMORY: u64 = 48;
const ELEMENT_MEMORY: u64 = 256;
const STYLE_OR_SHEET_MEMORY: u64 = 1024;

const TOO_LARGE: FileError = FileError::Unsupported("too large a workbook; save it as CSV");
const PIECE_TOO_LARGE: FileError =
    FileError::Unsupported("a workbook with a cell, formula or style that is larger than 1 MiB; shorten it");

/// Unpacks each part that calamine would read, which also verifies its checksum. Returns about how much memory the
/// open workbook will take.
pub fn check(input: impl Read + Seek) -> Result<u64, FileError> {
    let allowance = Cell::new(MAX_INDEX_BYTES);
    let opened = ZipArchive::new(Metered { input, allowance: &allowance });
    let is_spent = allowance.replace(u64::MAX) == 0;
    let mut archive = opened.map_err(|error| {
        if is_spent { damaged("its list of parts is missing or larger than 2 MiB") } else { damaged(error) }
    })?;
    if archive.index_for_name("[Content_Types].xml").is_none() {
        return Err(FileError::Unsupported("a zip archive but no xlsx workbook; unpack it, or save it as xlsx or CSV"));
    }
    let names: Vec<_> = archive.file_names_raw().map(|path| file_name(&String::from_utf8_lossy(path))).collect();
    let mut tally = Tally::default();
    let mut measure = |wanted: HashSet<String>, role| {
        for (index, _) in names.iter().enumerate().filter(|(_, name)| wanted.contains(*name)) {
            tally.part(archive.by_index(index).map_err(damaged)?, role)?;
        }
        Ok::<_, FileError>(std::mem::take(&mut tally.linked))
    };
    // The links decide which parts are the workbook and its sheets, whatever they are called.
    let mut workbooks = measure([".rels".to_owned()].into(), Role::Held)?;
    workbooks.insert("workbook.xml".to_owned());
    let sheets = measure(workbooks.iter().map(|name| format!("{name}.rels")).collect(), Role::Held)?;
    workbooks.extend(["sharedstrings.xml", "styles.xml", "theme1.xml"].map(String::from));
    measure(workbooks, Role::Held)?;
    measure(sheets, Role::Sheet)?;
    Ok(tally.memory)
}

/// Calamine finds a part in any letter case, and with either slash.
fn file_name(path: &str) -> String {
    path.rsplit(['/', '\\']).next().unwrap_or_default().to_ascii_lowercase()
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Held,
    Sheet,
}

#[derive(Default)]
struct Tally {
    held_bytes: u64,
    sheet_bytes: u64,
    memory: u64,
    /// The longest font, format, link or sheet name. A style or sheet holds copies of those that it uses.
    longest_copied: u64,
    /// The file names of the workbooks and sheets that links have named.
    linked: HashSet<String>,
}

/// An element that calamine gathers whole, however many tags and runs of text it has.
struct Piece {
    depth: usize,
    is_copied: bool,
}

impl Tally {
    fn part(&mut self, part: impl Read, role: Role) -> Result<(), FileError> {
        let mut xml = quick_xml::Reader::from_reader(BufReader::new(part).take(MAX_PIECE_BYTES));
        xml.config_mut().expand_empty_elements = true;
        let (mut buffer, mut depth, mut piece) = (Vec::new(), 0, None::<Piece>);
        loop {
            buffer.clear();
            let event = xml.read_event_into(&mut buffer);
            if xml.get_ref().limit() == 0 {
                return Err(PIECE_TOO_LARGE);
            }
            let bytes = MAX_PIECE_BYTES - xml.get_ref().limit();
            match event.map_err(damaged)? {
                Event::Start(tag) => {
                    depth += 1;
                    if depth > MAX_DEPTH || tag.name().as_ref().len() > MAX_NAME_BYTES {
                        return Err(damaged("its XML is nested too deeply, or has too long a name"));
                    }
                    let name = tag.local_name();
                    let is_copied =
                        matches!(name.as_ref(), "font" | "fill" | "border" | "numFmt" | "Relationship" | "sheet");
                    if role == Role::Held {
                        self.hold(&tag)?;
                    }
                    match &mut piece {
                        Some(piece) => piece.is_copied |= is_copied,
                        None if is_copied || matches!(name.as_ref(), "c" | "si") => {
                            piece = Some(Piece { depth, is_copied });
                        }
                        None => {}
                    }
                    if piece.as_ref().is_some_and(|piece| piece.is_copied) {
                        self.longest_copied = self.longest_copied.max(bytes);
                    }
                }
                Event::End(_) => {
                    if piece.as_ref().is_some_and(|piece| piece.is_copied) {
                        self.longest_copied = self.longest_copied.max(bytes);
                    }
                    piece.take_if(|piece| piece.depth == depth);
                    depth = depth.saturating_sub(1);
                }
                Event::Eof if depth > 0 => return Err(damaged("a part ends inside an element")),
                Event::Eof => return Ok(()),
                _ => {}
            }
            if piece.is_none() {
                self.count(bytes, role)?;
                xml.get_mut().set_limit(MAX_PIECE_BYTES);
            }
        }
    }

    fn hold(&mut self, tag: &BytesStart<'_>) -> Result<(), FileError> {
        self.memory += match tag.local_name().as_ref() {
            "si" => STRING_MEMORY,
            "xf" | "sheet" => STYLE_OR_SHEET_MEMORY + 4 * self.longest_copied,
            "Relationship" => self.link(tag).map(|()| ELEMENT_MEMORY + 3 * tag.len() as u64)?,
            "font" | "fill" | "border" | "numFmt" | "definedName" => ELEMENT_MEMORY,
            _ => 0,
        };
        Ok(())
    }

    fn link(&mut self, tag: &BytesStart<'_>) -> Result<(), FileError> {
        let (mut is_read, mut targets) = (false, Vec::new());
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(damaged)?;
            match attribute.key.local_name().as_ref() {
                "Type" => is_read |= attribute.value.ends_with("sheet") || attribute.value.ends_with("officeDocument"),
                "Target" => {
                    let unescaped = quick_xml::escape::unescape(&attribute.value).map_err(damaged)?;
                    targets.extend([file_name(&attribute.value), file_name(&unescaped)]);
                }
                _ => {}
            }
        }
        if is_read {
            self.linked.extend(targets);
        }
        Ok(())
    }

    fn count(&mut self, bytes: u64, role: Role) -> Result<(), FileError> {
        match role {
            Role::Held => (self.held_bytes, self.memory) = (self.held_bytes + bytes, self.memory + bytes),
            Role::Sheet => self.sheet_bytes += bytes,
        }
        let fits = self.held_bytes <= MAX_HELD_BYTES && self.sheet_bytes <= MAX_SHEET_BYTES;
        if fits && self.memory <= MAX_MEMORY { Ok(()) } else { Err(TOO_LARGE) }
    }
}

/// Fails once its allowance of bytes has been read.
struct Metered<'a, R> {
    input: R,
    allowance: &'a Cell<u64>,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.allowance.get() == 0 {
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        let length = self.input.read(buffer)?;
        self.allowance.set(self.allowance.get().saturating_sub(length as u64));
        Ok(length)
    }
}

impl<R: Seek> Seek for Metered<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.input.seek(to)
    }
}
