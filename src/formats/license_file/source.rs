//! Tells a file's format from its content, and runs the reader for it.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::MultiGzDecoder;

use super::rows::{EachRow, Rows};
use super::{FileError, Format, ReadOptions, Summary, edd, from_dump, from_json, from_table, from_workbook};
use crate::formats::text;

/// How much of a file's start decides its format and header.
const HEAD_BYTES: u64 = 256 << 10;

const GZIP: &[u8] = b"\x1f\x8b";
const ZIP: &[u8] = b"PK\x03\x04";
const UNSUPPORTED: [(&[u8], &str); 7] = [
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook; save it as xlsx or CSV"),
    (b"BZh", "packed with bzip2; unpack it first"),
    (b"\xfd7zXZ", "packed with xz; unpack it first"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd; unpack it first"),
    (b"%PDF", "a PDF document"),
    (b"<", "HTML or XML, perhaps an error page that was saved in place of the licenses"),
    (ZIP, "a zip archive inside a gzip file; unpack it first"),
];

/// Hands each row of `file` to `each`, keeping `position` at how far into the file it has read.
pub fn scan<'a>(
    file: &File,
    position: &AtomicU64,
    options: &'a ReadOptions,
    each: &'a mut EachRow<'a>,
) -> Result<Summary, FileError> {
    scan_with_notice(file, position, options, &|| {}, each)
}

/// Like [`scan`], and calls `before_large_workbook` before it takes the memory for one.
pub fn scan_with_notice<'a>(
    file: &File,
    position: &AtomicU64,
    options: &'a ReadOptions,
    before_large_workbook: &dyn Fn(),
    each: &'a mut EachRow<'a>,
) -> Result<Summary, FileError> {
    let mut rows = Rows { options, summary: Summary::default(), each };
    let mut input = Cursor { file, position };
    let magic = read_head(&mut input, 4)?;
    input.rewind()?;
    rows.summary.format = if magic == ZIP {
        from_workbook::read(BufReader::new(input), before_large_workbook, &mut rows).map(|()| Format::Xlsx)
    } else {
        let from_start = || {
            let mut input = Cursor { file, position };
            input.rewind()?;
            if magic.starts_with(GZIP) {
                text::stream(Gunzipped(MultiGzDecoder::new(input)), options.encoding)
            } else {
                text::stream(input, options.encoding)
            }
        };
        scan_text(from_start, &mut rows)
    }?;
    Ok(rows.summary)
}

fn scan_text<R: Read>(from_start: impl Fn() -> io::Result<R>, rows: &mut Rows<'_>) -> Result<Format, FileError> {
    let mut input = from_start()?;
    let head = read_head(&mut input, HEAD_BYTES)?;
    let input = head.as_slice().chain(input);
    if from_json::looks_like_json(&head) {
        return from_json::read(input, rows).map(|()| Format::Json);
    }
    let layout = from_table::layout(&head, &rows.options.maps);
    let key_line = layout.as_ref().filter(|layout| layout.has_key).map(|layout| layout.header_line);
    // A note in a table may hold SQL, and a line of SQL may name a key, so what comes first decides.
    if from_dump::first_sql_line(&head).is_some_and(|sql_line| key_line.is_none_or(|key_line| sql_line <= key_line)) {
        if let Some(prefix) = from_dump::read(input, rows)? {
            edd::read_dump(from_start()?, &prefix, rows)?;
        }
        return Ok(Format::SqlDump);
    }
    if key_line.is_none() {
        if let Some((_, what)) = UNSUPPORTED.iter().find(|(magic, _)| head.trim_ascii_start().starts_with(magic)) {
            return Err(FileError::Unsupported(what));
        }
        if from_json::follows_a_remark(&head) {
            return Err(FileError::Unsupported("JSON with a comment or a code fence before it; remove that"));
        }
        if head.contains(&0) {
            return Err(FileError::Unsupported("not a SQL dump, JSON, CSV, TSV or xlsx"));
        }
    }
    from_table::read(input, &layout.ok_or(FileError::Empty)?, rows).map(|()| Format::Csv)
}

fn read_head(input: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    input.take(length).read_to_end(&mut head)?;
    Ok(head)
}

/// A place of its own in a file, so that one reading can start inside another.
struct Cursor<'a> {
    file: &'a File,
    position: &'a AtomicU64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.read_at(buffer, self.position.load(Ordering::Relaxed))?;
        self.position.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}

impl Seek for Cursor<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(offset) => self.position.load(Ordering::Relaxed).checked_add_signed(offset),
            SeekFrom::End(offset) => self.file.metadata()?.len().checked_add_signed(offset),
        };
        let position = position.ok_or(io::ErrorKind::InvalidInput)?;
        self.position.store(position, Ordering::Relaxed);
        Ok(position)
    }
}

struct Gunzipped<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gunzipped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let explain = |error| io::Error::other(format!("the gzip file is cut short or damaged ({error})"));
        self.0.read(buffer).map_err(explain)
    }
}
