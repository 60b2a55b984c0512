//! electron-builder's `latest.yml` and its like.

use base64::prelude::*;
use serde::Deserialize;

use super::entry::Entry;
use super::{Input, Result};
use crate::domain::release::app_version::is_semver;
use crate::domain::release::{Arch, Os, Role};
use crate::formats::desktop::names;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Manifest {
    version: String,
    files: Vec<ListedFile>,
    release_notes: Option<yaml_serde::Value>,
    minimum_system_version: Option<String>,
    packages: Option<yaml_serde::Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ListedFile {
    url: String,
    sha512: String,
    size: Option<u64>,
    block_map_size: Option<u64>,
    #[serde(default)]
    is_admin_rights_required: bool,
}

/// Empty for any other file.
pub fn read(input: &Input) -> Result<Vec<Entry<'_>>> {
    let Some((channel, os, arch)) = names::electron_feed(input.name()) else { return Ok(Vec::new()) };
    let text = input.text()?;
    // A channel may have any name, so other YAML is told apart by what it holds.
    if !["latest", "beta", "alpha"].contains(&channel) && (channel.starts_with("builder-") || !text.contains("sha512"))
    {
        return Ok(Vec::new());
    }
    let manifest: Manifest = yaml_serde::from_str(&text)
        .map_err(|error| input.fault(format_args!("it is not a manifest of electron-builder: {error}")))?;
    let version = &manifest.version;
    if !is_semver(version) {
        return Err(
            input.fault(format_args!("electron-updater cannot read version {version}; it needs one like 1.4.0"))
        );
    }
    if manifest.packages.is_some() {
        return Err(input.fault("it is for a web installer, which is not supported; build the nsis target"));
    }
    if manifest.files.is_empty() {
        return Err(input.fault("it lists no file"));
    }
    let entries = manifest.files.iter().map(|file| {
        let role = Role::Electron {
            block_map_size: file.block_map_size,
            needs_admin: file.is_admin_rights_required,
            minimum_system: manifest.minimum_system_version.clone(),
        };
        let sha512 = BASE64_STANDARD.decode(file.sha512.trim());
        let sha512 = sha512.map_err(|_| input.fault(format_args!("the sha512 of {} is not base64", file.url)))?;
        let mut entry = Entry::new(input, &file.url, role);
        (entry.os, entry.arch, entry.size, entry.sha512) = (Some(os), arch, file.size, Some(hex::encode(sha512)));
        // Only Intel goes unnamed on a Mac. On Windows, one installer may hold several builds.
        entry.likely_arch = (os == Os::Macos).then_some(Arch::X86_64);
        (entry.version, entry.channel) = (Some(version.clone()), Some(names::channel_asked(channel)));
        entry.notes = manifest.release_notes.as_ref().and_then(|notes| notes.as_str()).map(str::to_owned);
        Ok(entry)
    });
    entries.collect()
}

/// No manifest lists them: each lies beside its file.
pub fn blockmaps<'a>(entries: &[Entry<'a>], inputs: &'a [Input]) -> Vec<Entry<'a>> {
    let of_entry = |entry: &Entry<'a>| {
        let file = entry.find(inputs).ok()?;
        let blockmap = file.sibling(&format!("{}.blockmap", file.name()), inputs)?;
        let mut found = Entry::new(blockmap, blockmap.name(), Role::Blockmap);
        (found.os, found.arch, found.likely_arch) = (entry.os, entry.arch, entry.likely_arch);
        Some(found)
    };
    entries.iter().filter(|entry| matches!(entry.role, Role::Electron { .. })).filter_map(of_entry).collect()
}
