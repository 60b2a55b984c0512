//! electron-updater's `latest.yml`.

use std::fmt::Write;

use base64::prelude::*;

use crate::domain::release::{Release, ReleaseFile, Role};
use crate::domain::time::rfc3339;

/// No app takes it for an update, even one that allows downgrades.
pub const NOTHING: &str = "version: 0.0.0\nfiles: []\nstagingPercentage: 0\n";

/// `files` are paired with their links.
pub fn write(release: &Release, files: &[(&ReleaseFile, String)]) -> String {
    let mut yaml = String::with_capacity(1024);
    let mut line = |start: &str, text: &str| {
        yaml.push_str(start);
        push_quoted(&mut yaml, text);
        yaml.push('\n');
    };
    line("version: ", &release.version);
    line("releaseDate: ", &rfc3339(release.released_at));
    if !release.notes.is_empty() {
        line("releaseNotes: ", &release.notes);
    }
    if let Some(Role::Electron { minimum_system: Some(minimum), .. }) = files.first().map(|(file, _)| &file.role) {
        line("minimumSystemVersion: ", minimum);
    }
    yaml.push_str("files:\n");
    for (file, link) in files {
        yaml.push_str("  - url: ");
        push_quoted(&mut yaml, link);
        let sha512 = BASE64_STANDARD.encode(hex::decode(&file.digests.sha512).unwrap_or_default());
        let _ = writeln!(yaml, "\n    sha512: \"{sha512}\"\n    size: {}", file.size);
        if let Role::Electron { block_map_size: Some(size), .. } = file.role {
            let _ = writeln!(yaml, "    blockMapSize: {size}");
        }
        if let Role::Electron { needs_admin: true, .. } = file.role {
            yaml.push_str("    isAdminRightsRequired: true\n");
        }
    }
    yaml
}

/// A double-quoted scalar on one line, which no text can end or turn into another type.
fn push_quoted(yaml: &mut String, text: &str) {
    yaml.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => yaml.extend(['\\', character]),
            '\n' => yaml.push_str("\\n"),
            '\0'..='\u{1f}' | '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
                let _ = write!(yaml, "\\u{:04x}", u32::from(character));
            }
            _ => yaml.push(character),
        }
    }
    yaml.push('"');
}
