//! The `releases.CHANNEL.json` and `assets.CHANNEL.json` of `vpk pack`.

use std::io::Read;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::entry::Entry;
use super::{Input, Result};
use crate::domain::release::app_version::{self, AppVersion};
use crate::domain::release::{Arch, Os, Role};
use crate::formats::desktop::names;

const MAX_NUSPEC_BYTES: u64 = 1 << 20;

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Feed {
    assets: Vec<Asset>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Asset {
    package_id: String,
    version: String,
    r#type: String,
    file_name: String,
    #[serde(rename = "SHA1")]
    sha1: Option<String>,
    #[serde(rename = "SHA256")]
    sha256: Option<String>,
    size: Option<u64>,
    notes_markdown: Option<String>,
}

/// A file of the last build.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Built {
    relative_file_name: String,
    r#type: String,
}

fn parse<T: DeserializeOwned>(input: &Input) -> Result<T> {
    serde_json::from_str(&input.text()?)
        .map_err(|error| input.fault(format_args!("it is not as vpk writes it: {error}")))
}

/// Empty for any other file.
pub fn read<'a>(input: &'a Input, inputs: &'a [Input]) -> Result<Vec<Entry<'a>>> {
    let Some(channel) = names::velopack_feed(input.name()) else { return Ok(Vec::new()) };
    let Feed { assets } = parse(input)?;
    if let Some(Asset { version, .. }) = assets.iter().find(|asset| AppVersion::parse(&asset.version).is_none()) {
        return Err(input.fault(format_args!("Velopack cannot read version {version}; it needs one like 1.4.0")));
    }
    let highest = assets.iter().max_by(|a, b| app_version::compare(&a.version, &b.version));
    let highest = &highest.ok_or_else(|| input.fault("it lists no file"))?.version;
    let full = assets.iter().find(|asset| asset.version == *highest && asset.r#type == "Full");
    let full = full.ok_or_else(|| input.fault(format_args!("it lists no full package of version {highest}")))?;

    let mut entries = Vec::new();
    for asset in &assets {
        let (package_id, is_delta) = (asset.package_id.clone(), asset.r#type == "Delta");
        let role = Role::Velopack { package_id, channel: channel.to_owned(), is_delta };
        let mut entry = Entry::new(input, &asset.file_name, role);
        let stated = |text: &Option<String>| text.clone().filter(|text| !text.is_empty());
        (entry.sha1, entry.sha256, entry.size) = (stated(&asset.sha1), stated(&asset.sha256), asset.size);
        (entry.version, entry.notes) = (Some(asset.version.clone()), stated(&asset.notes_markdown));
        entries.push(entry);
    }
    if let Some(list) = input.sibling(&format!("assets.{channel}.json"), inputs) {
        let built: Vec<Built> = parse(list)?;
        let version = assets.iter().find(|asset| built.iter().any(|file| file.relative_file_name == asset.file_name));
        for file in built.iter().filter(|file| ["Installer", "Portable", "Msi"].contains(&file.r#type.as_str())) {
            let mut entry = Entry::new(list, &file.relative_file_name, Role::Download);
            entry.version = Some(version.unwrap_or(full).version.clone());
            entries.push(entry);
        }
    }
    let (os, likely_arch) = input.sibling(&full.file_name, inputs).and_then(read_nuspec).unwrap_or_default();
    for entry in &mut entries {
        (entry.os, entry.arch) = (names::os_in(channel).or(os), names::arch_in(channel));
        (entry.likely_arch, entry.channel) = (likely_arch, Some(names::track_in(channel).unwrap_or_default()));
    }
    Ok(entries)
}

/// The feed needs only the channel, so a package that does not name its platform is no fault.
fn read_nuspec(package: &Input) -> Option<(Option<Os>, Option<Arch>)> {
    let mut archive = zip::ZipArchive::new(package.open().ok()?).ok()?;
    let is_nuspec =
        |index: &usize| archive.by_index_raw(*index).is_ok_and(|entry| entry.name_raw().ends_with(b".nuspec"));
    let index = (0..64).find(is_nuspec)?;
    let mut text = String::new();
    archive.by_index(index).ok()?.take(MAX_NUSPEC_BYTES).read_to_string(&mut text).ok()?;
    let document = roxmltree::Document::parse(&text).ok()?;
    let said = |name| document.descendants().find(|node| node.tag_name().name() == name)?.text();
    Some((said("os").and_then(Os::from_word), said("machineArchitecture").and_then(Arch::from_word)))
}
