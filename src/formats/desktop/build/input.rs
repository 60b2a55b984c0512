//! The files that a publisher hands in.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use super::{BuildError, Result};
use crate::domain::release::{format_rank, has_ending};
use crate::formats::text;

const MAX_MANIFEST_BYTES: u64 = 8 << 20;
/// Enough for a folder that holds several machines' Tauri bundles.
const MAX_DEPTH: usize = 5;
const TAURI_FOLDERS: [&str; 7] = ["appimage", "deb", "dmg", "macos", "msi", "nsis", "rpm"];

pub struct Input {
    path: PathBuf,
    /// An upload's bytes. Any other file is opened by its path.
    upload: Option<File>,
    /// The publisher chose this very file, and not only its folder.
    pub(super) is_named: bool,
    /// It lies where a builder puts its results, and not among its working files.
    is_result: bool,
}

impl Input {
    pub fn uploaded(name: &str, file: File) -> Self {
        Self { path: name.replace('\\', "/").into(), upload: Some(file), is_named: true, is_result: true }
    }

    /// Empty if it is not UTF-8.
    pub fn name(&self) -> &str {
        self.path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_named(&self) -> bool {
        self.is_named
    }

    pub fn open(&self) -> Result<File> {
        let opened = self.upload.as_ref().map_or_else(|| File::open(&self.path), File::try_clone);
        opened.and_then(|mut file| file.rewind().map(|()| file)).map_err(|error| self.unreadable(error))
    }

    pub(super) fn text(&self) -> Result<String> {
        let mut bytes = Vec::new();
        self.open()?.take(MAX_MANIFEST_BYTES + 1).read_to_end(&mut bytes).map_err(|error| self.unreadable(error))?;
        if bytes.len() as u64 > MAX_MANIFEST_BYTES {
            return Err(self.fault(format_args!("it is larger than {} MiB", MAX_MANIFEST_BYTES >> 20)));
        }
        text::decode(&bytes).map_err(|error| self.fault(error))
    }

    /// The file of that name in the same folder.
    pub(super) fn sibling<'a>(&self, name: &str, inputs: &'a [Self]) -> Option<&'a Self> {
        inputs.iter().find(|other| other.name() == name && other.path.parent() == self.path.parent())
    }

    /// Whether it is worth publishing although nothing lists it.
    pub(super) fn is_installer(&self) -> bool {
        let name = self.name();
        let describes_others = name.starts_with("RELEASES")
            || [".yml", ".yaml", ".xml", ".json", ".sig", ".blockmap"].iter().any(|ending| has_ending(name, ending));
        let is_finished = self.is_result && format_rank(name).is_some() && !name.contains("__uninstaller");
        is_finished || (self.is_named && !describes_others)
    }

    pub(super) fn fault(&self, cause: impl std::fmt::Display) -> BuildError {
        BuildError(format!("{}: {cause}", self.path.display()).replace(char::is_control, " "))
    }

    pub(super) fn unreadable(&self, error: io::Error) -> BuildError {
        unreadable(&self.path, error)
    }
}

fn unreadable(path: &Path, error: io::Error) -> BuildError {
    BuildError(format!("cannot read {}: {error}", path.display()))
}

/// The files at these paths, and in these folders. A file brings its signature and its blockmap along.
pub fn gather(paths: &[PathBuf]) -> Result<Vec<Input>> {
    let mut inputs = Vec::new();
    for path in paths {
        if path.metadata().map_err(|error| unreadable(path, error))?.is_dir() {
            // `dist/*` names the unpacked app too.
            if paths.len() == 1 || !is_working_folder(path) {
                walk(path, 0, &mut inputs)?;
            }
            continue;
        }
        inputs.push(Input { path: path.clone(), upload: None, is_named: true, is_result: true });
        let companions = ["sig", "blockmap"].map(|extension| path.with_added_extension(extension));
        for path in companions.into_iter().filter(|path| path.is_file()) {
            inputs.push(Input { path, upload: None, is_named: false, is_result: false });
        }
    }
    inputs.sort_by(|a, b| a.path.cmp(&b.path).then(b.is_named.cmp(&a.is_named)));
    inputs.dedup_by(|a, b| a.path == b.path);
    Ok(inputs)
}

fn is_working_folder(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.')
        || ["-unpacked", ".app", ".AppDir", "old_updates", "node_modules"].iter().any(|end| name.ends_with(end))
}

fn walk(folder: &Path, depth: usize, inputs: &mut Vec<Input>) -> Result<()> {
    let is_result = depth == 0 || TAURI_FOLDERS.iter().any(|name| folder.ends_with(name));
    for found in folder.read_dir().map_err(|error| unreadable(folder, error))? {
        let found = found.map_err(|error| unreadable(folder, error))?;
        let path = found.path();
        if path.is_file() && !found.file_name().as_encoded_bytes().starts_with(b".") {
            inputs.push(Input { path, upload: None, is_named: false, is_result });
        } else if found.file_type().is_ok_and(|kind| kind.is_dir()) && depth < MAX_DEPTH && !is_working_folder(&path) {
            walk(&path, depth + 1, inputs)?;
        }
    }
    Ok(())
}
