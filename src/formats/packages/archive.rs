//! The zip container, and the limits that make reading a stranger's one safe.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom};
use std::rc::Rc;

use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::{PackageError, invalid};

const MAX_ENTRIES: usize = 100_000;
/// The list of entries is held in memory.
const MAX_INDEX_BYTES: u64 = 16 << 20;
const MAX_UNPACKED_BYTES: u64 = 8 << 30;
const MAX_RATIO: u64 = 100;
/// Small archives may compress as well as they like.
const RATIO_APPLIES_ABOVE: u64 = 64 << 20;

pub struct Entry {
    index: usize,
    /// As stored, so not yet safe as a path.
    pub name: String,
    pub size: u64,
}

pub struct Archive {
    zip: ZipArchive<Metered>,
    packed_size: u64,
}

impl Archive {
    pub fn open(file: &File) -> Result<Self, PackageError> {
        let packed_size = file.metadata()?.len();
        let mut reader = BufReader::with_capacity(32 << 10, file.try_clone()?);
        let mut magic = Vec::new();
        reader.rewind()?;
        reader.by_ref().take(2).read_to_end(&mut magic)?;
        if magic != b"PK" {
            let reason = if packed_size == 0 { "it is empty" } else { "it does not begin like one" };
            return Err(PackageError::NotZip(reason.into()));
        }

        let allowance = Rc::new(Cell::new(MAX_INDEX_BYTES));
        let zip = ZipArchive::new(Metered { reader, allowance: allowance.clone() }).map_err(|error| {
            if allowance.get() == 0 {
                invalid(format!("its list of files is missing or larger than {} MiB", MAX_INDEX_BYTES >> 20))
            } else {
                PackageError::NotZip(format!("it is damaged or cut short ({error})"))
            }
        })?;
        allowance.set(u64::MAX);
        Ok(Self { zip, packed_size })
    }

    pub fn comment(&self) -> &[u8] {
        self.zip.comment()
    }

    /// Refuses whatever the index alone shows to be wrong, before anything is unpacked.
    pub fn entries(&mut self) -> Result<Vec<Entry>, PackageError> {
        if self.zip.len() > MAX_ENTRIES {
            return Err(invalid(format!("it holds more than {MAX_ENTRIES} files")));
        }
        if self.zip.has_duplicate_names() {
            return Err(invalid("it holds the same path twice"));
        }
        let entries = (0..self.zip.len()).map(|index| self.entry(index)).collect::<Result<Vec<_>, _>>()?;
        let unpacked = entries.iter().fold(0, |sum: u64, entry| sum.saturating_add(entry.size));
        let allowed = self.packed_size.saturating_mul(MAX_RATIO).clamp(RATIO_APPLIES_ABOVE, MAX_UNPACKED_BYTES);
        if unpacked > allowed {
            return Err(invalid(format!(
                "it looks like a decompression bomb: {} bytes unpack to {unpacked}, and the limit is {allowed}",
                self.packed_size
            )));
        }
        if self.zip.has_overlapping_files().map_err(damaged)? {
            return Err(invalid("it looks like a decompression bomb: several files share the same bytes"));
        }
        Ok(entries)
    }

    fn entry(&self, index: usize) -> Result<Entry, PackageError> {
        let data = self.zip.by_index_data(index).map_err(damaged)?;
        let name = data.name().map_err(damaged)?.into_owned();
        if data.encrypted() {
            return Err(invalid(format!("{name:?} is encrypted; zip the package without a password")));
        }
        if data.is_symlink() {
            return Err(invalid(format!("{name:?} is a symbolic link; zip the file that it points to")));
        }
        if !matches!(data.compression(), CompressionMethod::Stored | CompressionMethod::Deflated) {
            return Err(invalid(format!("{name:?} uses a compression method that clients cannot unpack; use Deflate")));
        }
        Ok(Entry { index, name, size: data.size() })
    }

    /// At most the first `limit` bytes of a file.
    pub fn head(&mut self, entry: &Entry, limit: u64) -> Result<Vec<u8>, PackageError> {
        let mut bytes = Vec::new();
        let file = self.zip.by_index(entry.index).map_err(damaged)?;
        file.take(limit).read_to_end(&mut bytes).map_err(|error| damaged_file(&entry.name, error))?;
        Ok(bytes)
    }

    /// Unpacks everything to nowhere: declared sizes can lie, and a bad checksum must not wait for a customer.
    pub fn verify(&mut self) -> Result<(), PackageError> {
        for index in 0..self.zip.len() {
            let Entry { name, size, .. } = self.entry(index)?;
            let file = self.zip.by_index(index).map_err(|error| damaged_file(&name, error))?;
            let unpacked = io::copy(&mut file.take(size + 1), &mut io::sink());
            if unpacked.map_err(|error| damaged_file(&name, error))? != size {
                return Err(damaged_file(&name, "its size is not the declared one"));
            }
        }
        Ok(())
    }

    /// Copies files to an anonymous temporary zip under new names, without compressing them again.
    pub fn repack<'a>(&mut self, files: impl Iterator<Item = (&'a Entry, String)>) -> Result<File, PackageError> {
        let mut writer = ZipWriter::new(BufWriter::with_capacity(256 << 10, tempfile::tempfile()?));
        for (entry, path) in files {
            let file = self.zip.by_index_raw(entry.index).map_err(damaged)?;
            writer.raw_copy_file_rename(file, path).map_err(not_repacked)?;
        }
        Ok(writer.finish().map_err(not_repacked)?.into_inner().map_err(io::IntoInnerError::into_error)?)
    }
}

fn damaged(error: ZipError) -> PackageError {
    invalid(format!("the archive is damaged: {error}"))
}

fn damaged_file(name: &str, cause: impl std::fmt::Display) -> PackageError {
    invalid(format!("{name:?} is damaged: {cause}"))
}

fn not_repacked(error: ZipError) -> PackageError {
    match error {
        ZipError::Io(error) => error.into(),
        other => damaged(other),
    }
}

/// Fails once its allowance is used up, which bounds the index that the zip crate loads.
struct Metered {
    reader: BufReader<File>,
    allowance: Rc<Cell<u64>>,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.allowance.get() == 0 {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let count = self.reader.read(buffer)?;
        self.allowance.set(self.allowance.get().saturating_sub(count as u64));
        Ok(count)
    }
}

impl Seek for Metered {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.reader.seek(to)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        self.reader.stream_position()
    }
}
