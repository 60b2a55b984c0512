//! Which of a package's headers is its own: a bundled library may bring one too.

use super::archive::Archive;
use super::header::{self, Declared, Header};
use super::layout::Layout;
use super::{PackageError, invalid};
use crate::domain::product::ProductKind;

/// WordPress reads no further.
const COMMENT_BYTES: u64 = 8 << 10;
const MANIFEST_BYTES: u64 = 1 << 20;
const MAX_NAMED: usize = 10;

struct Candidate<'a> {
    file_name: &'a str,
    kind: ProductKind,
    /// One that cannot be read keeps its rank, so that a library's header never stands in for it.
    declared: Result<Declared, String>,
}

/// `slug` is the one that the package will have, if that is known.
pub fn find(archive: &mut Archive, layout: &Layout, slug: Option<&str>) -> Result<Header, PackageError> {
    let mut candidates = Vec::new();
    for (entry, file_name) in layout.top_files().filter(|(_, name)| !name.starts_with('.')) {
        let (kind, limit) = match file_name.to_ascii_lowercase().as_str() {
            "style.css" => (ProductKind::Theme, COMMENT_BYTES),
            "updatepulse.json" => (ProductKind::Generic, MANIFEST_BYTES),
            name if name.ends_with(".php") => (ProductKind::Plugin, COMMENT_BYTES),
            _ => continue,
        };
        let declared = header::declared(kind, &archive.head(entry, limit)?).transpose();
        candidates.extend(declared.map(|declared| Candidate { file_name, kind, declared }));
    }
    if candidates.is_empty() {
        return Err(layout.why_no_header());
    }
    let Candidate { file_name, kind, declared } = choose(&candidates, slug).ok_or_else(|| undecided(&candidates))?;
    Header::new(*kind, file_name, declared.as_ref().map_err(|why| invalid(format!("{file_name}: {why}")))?)
}

fn choose<'a>(candidates: &'a [Candidate<'a>], slug: Option<&str>) -> Option<&'a Candidate<'a>> {
    let of_kind = |kind| candidates.iter().filter(move |candidate| candidate.kind == kind);
    let is_slug = |name: &str| slug.is_some_and(|slug| slug.eq_ignore_ascii_case(name));
    let is_named = |plugin: &&Candidate| plugin.file_name.rsplit_once('.').is_some_and(|(stem, _)| is_slug(stem));
    let has_domain = |plugin: &&Candidate| {
        plugin.declared.as_ref().is_ok_and(|fields| fields.get("text domain").is_some_and(|domain| is_slug(domain)))
    };
    only(of_kind(ProductKind::Plugin).filter(is_named))
        .or_else(|| of_kind(ProductKind::Theme).next())
        .or_else(|| only(of_kind(ProductKind::Plugin)))
        .or_else(|| only(of_kind(ProductKind::Plugin).filter(has_domain)))
        .or_else(|| of_kind(ProductKind::Generic).next())
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

fn undecided(candidates: &[Candidate]) -> PackageError {
    let names: Vec<_> = candidates.iter().take(MAX_NAMED).map(|candidate| candidate.file_name).collect();
    invalid(format!(
        "several files have a \"Plugin Name:\" header: {}; name the main one after the slug, \
         or give it alone the slug as its \"Text Domain:\"",
        names.join(", ")
    ))
}
