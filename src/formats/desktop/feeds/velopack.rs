//! Velopack's `releases.CHANNEL.json`.

use serde::Serialize;

use crate::domain::release::{Release, ReleaseFile, Role};

#[derive(Default, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Feed<'a> {
    pub assets: Vec<Asset<'a>>,
}

/// No member may be null.
#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Asset<'a> {
    package_id: &'a str,
    version: &'a str,
    r#type: &'static str,
    file_name: &'a str,
    /// In upper case, because .NET compares the text.
    #[serde(rename = "SHA1")]
    sha1: String,
    #[serde(rename = "SHA256")]
    sha256: String,
    size: u64,
    notes_markdown: &'a str,
    #[serde(rename = "NotesHTML")]
    notes_html: std::sync::Arc<str>,
}

impl<'a> Asset<'a> {
    /// `None` for a file that is not Velopack's.
    pub fn new(release: &'a Release, file: &'a ReleaseFile, notes_html: std::sync::Arc<str>) -> Option<Self> {
        let Role::Velopack { package_id, is_delta, .. } = &file.role else { return None };
        Some(Self {
            package_id,
            version: &release.version,
            r#type: if *is_delta { "Delta" } else { "Full" },
            file_name: &file.name,
            sha1: file.digests.sha1.to_ascii_uppercase(),
            sha256: file.digests.sha256.to_ascii_uppercase(),
            size: file.size,
            notes_markdown: &release.notes,
            notes_html,
        })
    }
}
