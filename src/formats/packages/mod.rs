//! Package archives: a zip that holds one plugin, theme or generic package in a folder named after its slug.

mod archive;
pub mod composer;
mod digests;
mod header;
mod header_choice;
mod layout;
pub mod placeholders;
mod readme;
mod requirements;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Seek};

use serde_json::{Map, Value};

use self::archive::Archive;
pub use self::digests::Digests;
use self::header::Header;
use self::layout::Layout;
use super::text::{self, TextError};
use crate::domain::product::ProductKind;

#[derive(Debug)]
pub struct Package {
    pub slug: String,
    /// The zip's own folder, if the slug has replaced it and sites may have the package installed there.
    pub replaced_folder: Option<String>,
    pub kind: ProductKind,
    pub version: String,
    pub name: String,
    pub requires_license: bool,
    pub licensed_with: Option<String>,
    /// What the Update API says of the package, but for `slug`, `type` and `last_updated`.
    pub metadata: Map<String, Value>,
    pub size: u64,
    pub digests: Digests,
    /// The bytes to serve, rewound: the original, or a repacked copy if its layout would not install.
    pub file: File,
}

#[derive(Debug, thiserror::Error)]
pub enum PackageError {
    #[error("the file is not a zip archive: {0}")]
    NotZip(String),
    #[error("the package cannot be published: {0}")]
    Invalid(String),
    #[error("the package could not be read: {0}")]
    Io(#[from] io::Error),
}

fn invalid(reason: impl Into<String>) -> PackageError {
    PackageError::Invalid(reason.into())
}

/// With LF line ends, and without NUL, which PostgreSQL cannot store.
fn plain_text(bytes: &[u8]) -> Result<String, TextError> {
    Ok(text::decode(bytes)?.replace("\r\n", "\n").replace('\r', "\n").replace('\0', ""))
}

/// Checks a package and reads its metadata. Blocks; memory does not grow with the size of the files inside.
///
/// With `expected_slug`, files at the root or in one folder of another name are moved under that slug.
pub fn read(mut file: File, expected_slug: Option<&str>) -> Result<Package, PackageError> {
    let mut archive = Archive::open(&file)?;
    let layout = Layout::of(archive.entries()?)?;
    let header = header_choice::find(&mut archive, &layout, expected_slug.or(layout.root()))?;
    let slug = layout.slug(expected_slug, &header, archive.comment())?;
    let replaced_folder = layout.own_folder(&header, archive.comment()).filter(|own| *own != slug).map(str::to_owned);
    archive.verify()?;

    let Header { kind, version, name, requires_license, licensed_with, mut metadata, .. } = header;
    if let Some(text) = readme_text(&mut archive, &layout)? {
        requirements::merge(&mut metadata, readme::fields(&text, &version));
    }
    if !layout.installs_as(&slug) {
        file = archive.repack(layout.paths_under(&slug))?;
    }

    let (size, digests) = (file.metadata()?.len(), Digests::of(&file)?);
    file.rewind()?;
    let name = name.unwrap_or_else(|| slug.clone());
    Ok(Package {
        slug,
        replaced_folder,
        kind,
        version,
        name,
        requires_license,
        licensed_with,
        metadata,
        size,
        digests,
        file,
    })
}

fn readme_text(archive: &mut Archive, layout: &Layout) -> Result<Option<String>, PackageError> {
    let find = |wanted| layout.top_files().find(|(_, name)| name.eq_ignore_ascii_case(wanted)).map(|(entry, _)| entry);
    if let Some(entry) = find("readme.txt") {
        if entry.size > readme::MAX_BYTES {
            return Err(invalid(format!("readme.txt is larger than {} MiB", readme::MAX_BYTES >> 20)));
        }
        let text = plain_text(&archive.head(entry, readme::MAX_BYTES)?);
        return text.map(Some).map_err(|error| invalid(format!("readme.txt: {error}")));
    }
    // This one is often written for a code host and not for sites, so it never stops a release.
    let Some(entry) = find("readme.md") else { return Ok(None) };
    let bytes = archive.head(entry, readme::MAX_BYTES)?;
    Ok(Some(plain_text(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).replace('\0', ""))))
}
