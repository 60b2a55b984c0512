//! Where the files of an archive lie, and under which slug they install.

use std::collections::{BTreeSet, HashSet};

use super::archive::Entry;
use super::header::Header;
use super::{PackageError, invalid};
use crate::domain::text::check_slug;

const MAX_PATH_BYTES: usize = 1024;

pub struct Layout {
    /// Each entry with its clean path. A folder's path ends in a slash.
    paths: Vec<(Entry, String)>,
    /// The folder that holds everything, if there is one.
    root: Option<String>,
    /// Whether an entry was dropped or its path respelled.
    tidied: bool,
}

impl Layout {
    pub fn of(entries: Vec<Entry>) -> Result<Self, PackageError> {
        let mut paths = Vec::with_capacity(entries.len());
        let mut tidied = false;
        for entry in entries {
            let path = clean_path(&entry.name)?;
            let kept = !path.is_empty() && !is_desktop_litter(&path);
            tidied |= !kept || path != entry.name;
            if kept {
                paths.push((entry, path));
            }
        }
        refuse_collisions(&paths)?;
        let mut layout = Self { paths, root: None, tidied };
        if let [only] = layout.top_level()[..] {
            layout.root = only.strip_suffix('/').map(str::to_owned);
        }
        Ok(layout)
    }

    fn top_level(&self) -> Vec<&str> {
        let names: BTreeSet<_> = self.paths.iter().filter_map(|(_, path)| path.split_inclusive('/').next()).collect();
        names.into_iter().collect()
    }

    fn relative_paths(&self) -> impl Iterator<Item = (&Entry, &str)> {
        let prefix = self.root.as_ref().map_or(0, |root| root.len() + 1);
        self.paths.iter().filter_map(move |(entry, path)| Some((entry, path.get(prefix..)?)))
    }

    /// The files directly in the package's folder, in the archive's order.
    pub fn top_files(&self) -> impl Iterator<Item = (&Entry, &str)> {
        self.relative_paths().filter(|(_, path)| !path.is_empty() && !path.contains('/'))
    }

    pub fn paths_under<'a>(&'a self, slug: &'a str) -> impl Iterator<Item = (&'a Entry, String)> {
        self.relative_paths().map(move |(entry, path)| (entry, format!("{slug}/{path}")))
    }

    pub fn root(&self) -> Option<&str> {
        self.root.as_deref()
    }

    /// The root, unless a code host named it.
    pub fn own_folder(&self, header: &Header, zip_comment: &[u8]) -> Option<&str> {
        self.root().filter(|root| !is_snapshot_name(root, header, zip_comment))
    }

    pub fn installs_as(&self, slug: &str) -> bool {
        !self.tidied && self.root.as_deref() == Some(slug)
    }

    pub fn why_no_header(&self) -> PackageError {
        let top = self.top_level();
        if top.is_empty() {
            return invalid("it holds no files");
        }
        if top.len() > 1 && top.iter().any(|name| name.ends_with('/')) {
            let shown: Vec<_> = top.iter().take(5).collect();
            return invalid(format!("it has several roots, {shown:?}, and no header beside them; zip one folder"));
        }
        invalid(
            "it has no header: directly in its folder there is no .php file with \"Plugin Name:\", \
             style.css with \"Theme Name:\" or updatepulse.json with \"packageData\"",
        )
    }

    pub fn slug(&self, expected: Option<&str>, header: &Header, zip_comment: &[u8]) -> Result<String, PackageError> {
        let slug = match (expected, &self.root) {
            (Some(slug), _) => slug,
            (None, None) => return Err(invalid("its files lie at the root, not in a folder; name one with --slug")),
            (None, Some(root)) if is_snapshot_name(root, header, zip_comment) => {
                return Err(invalid(format!(
                    "its folder {root:?} is named after a branch, version or commit, so it would install beside \
                     the customer's copy; name the package with --slug"
                )));
            }
            (None, Some(root)) => root,
        };
        check_slug("one", slug)
            .map_err(|rule| invalid(format!("{slug:?} cannot be a slug: {rule}; name another with --slug")))?;
        Ok(slug.to_owned())
    }
}

fn clean_path(name: &str) -> Result<String, PackageError> {
    if name.len() > MAX_PATH_BYTES {
        return Err(invalid(format!("a path is longer than {MAX_PATH_BYTES} bytes")));
    }
    if name.contains(|c: char| c.is_ascii_control()) {
        return Err(invalid(format!("the path {name:?} holds a control character")));
    }
    // Some Windows tools write backslashes, which other systems would unpack as part of the name.
    let parts: Vec<_> = name.split(['/', '\\']).filter(|part| !matches!(*part, "" | ".")).collect();
    let has_drive = matches!(name.as_bytes(), [_, b':', ..]);
    if parts.contains(&"..") || has_drive || (name.starts_with(['/', '\\']) && !parts.is_empty()) {
        return Err(invalid(format!("the path {name:?} leads outside the package")));
    }
    let slash = if name.ends_with(['/', '\\']) && !parts.is_empty() { "/" } else { "" };
    Ok(parts.join("/") + slash)
}

/// What a file manager leaves beside the folder, where it would count as a second root.
fn is_desktop_litter(path: &str) -> bool {
    path.split('/').any(|part| part == "__MACOSX")
        || matches!(path, ".DS_Store" | "Thumbs.db" | "desktop.ini")
        || (path.starts_with("._") && !path.contains('/'))
}

fn refuse_collisions(paths: &[(Entry, String)]) -> Result<(), PackageError> {
    let mut seen = HashSet::with_capacity(paths.len());
    if let Some((_, path)) = paths.iter().find(|(_, path)| !seen.insert(path.as_str())) {
        return Err(invalid(format!("it holds the same path twice: {path:?}")));
    }
    let mut folders = paths.iter().flat_map(|(_, path)| path.match_indices('/').map(|(at, _)| &path[..at]));
    match folders.find(|folder| seen.contains(folder)) {
        Some(path) => Err(invalid(format!("{path:?} is both a file and a folder"))),
        None => Ok(()),
    }
}

/// Whether a code host's "Download ZIP" named this folder. A package that calls itself `quiz-master` is believed.
fn is_snapshot_name(root: &str, header: &Header, zip_comment: &[u8]) -> bool {
    let ends_in = |tail: &str| root.strip_suffix(tail).is_some_and(|head| head.ends_with(['-', '.', '_']));
    // `git archive` leaves the commit's id as the comment.
    let names_commit =
        root.rsplit_once('-').is_some_and(|(_, tail)| tail.len() >= 7 && zip_comment.starts_with(tail.as_bytes()));
    let tails = ["main", "master", "develop", "trunk", &header.version, &format!("v{}", header.version)];
    (names_commit || tails.into_iter().any(ends_in)) && !header.own_slugs.iter().any(|slug| slug == root)
}
