//! What `git archive` writes in place of content that lives outside the repository.

use std::fs::File;

use super::PackageError;
use super::archive::Archive;

const LFS_POINTER: &[u8] = b"version https://git-lfs.github.com/spec/";
/// Git LFS takes no larger file for a pointer.
const MAX_POINTER_BYTES: u64 = 1024;
const MAX_NAMED: usize = 5;

/// A sentence for each kind of placeholder in a snapshot with one root folder. Blocks.
pub fn warnings(snapshot: &File, submodules: &[String]) -> Result<Vec<String>, PackageError> {
    let mut archive = Archive::open(snapshot)?;
    let (mut empty, mut pointers) = (Vec::new(), Vec::new());
    for entry in archive.entries()? {
        let path = entry.name.split_once('/').map_or("", |(_, path)| path);
        if let Some(folder) = path.strip_suffix('/') {
            empty.extend(submodules.iter().find(|submodule| *submodule == folder).cloned());
        } else if entry.size < MAX_POINTER_BYTES && archive.head(&entry, LFS_POINTER.len() as u64)? == LFS_POINTER {
            pointers.push(path.to_owned());
        }
    }
    let kinds = [
        ("Submodules are not fetched, so these folders are empty", empty),
        ("Git LFS files are not fetched, so these are only pointers", pointers),
    ];
    let found = kinds.into_iter().filter(|(_, paths)| !paths.is_empty());
    Ok(found.map(|(what, paths)| format!("{what}: {}.", listed(&paths))).collect())
}

fn listed(paths: &[String]) -> String {
    match paths.split_at_checked(MAX_NAMED) {
        Some((named, rest)) if !rest.is_empty() => format!("{} and {} more", named.join(", "), rest.len()),
        _ => paths.join(", "),
    }
}
