//! Reads what a builder left behind into one version's files. It blocks, and never changes a file.

mod electron;
mod entry;
mod input;
mod signatures;
mod sparkle;
mod velopack;

use std::fs::File;

use self::entry::Entry;
pub use self::input::{Input, gather};
use super::names;
use crate::domain::product::UpdateKeys;
use crate::domain::release::app_version::{self, AppVersion};
use crate::domain::release::{Channel, Os, Platform, ReleaseFile, Role, format_rank};
use crate::domain::version::without_v;

/// What the publisher says, which outranks what the files suggest.
#[derive(Clone, Default)]
pub struct Given {
    pub version: Option<String>,
    pub platform: Option<Platform>,
}

pub struct Build {
    pub version: String,
    /// What its version and its manifests suggest.
    pub channel: Channel,
    /// The highest version of each manifest that is for another one, with that manifest's name.
    pub passed_over: Vec<(String, String)>,
    /// From a manifest.
    pub notes: Option<String>,
    /// Checked, each with its bytes.
    pub files: Vec<(ReleaseFile, File)>,
}

/// A whole sentence that names the file and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BuildError(String);

type Result<T> = std::result::Result<T, BuildError>;

pub fn read(inputs: &[Input], given: &Given, keys: &UpdateKeys) -> Result<Build> {
    let mut entries = Vec::new();
    for input in inputs {
        entries.extend(electron::read(input)?);
        entries.extend(sparkle::read(input)?);
        entries.extend(velopack::read(input, inputs)?);
    }
    let has_manifest = !entries.is_empty();
    let listed: Vec<_> = entries.iter().filter_map(|entry| entry.find(inputs).ok()).collect();
    let mut loose = Vec::new();
    for input in inputs.iter().filter(|input| !listed.iter().any(|listed| std::ptr::eq(*listed, *input))) {
        match signatures::read(input, inputs)? {
            Some(signed) => entries.push(signed),
            None if input.is_installer() => loose.push(input),
            None => {}
        }
    }
    if entries.is_empty() && loose.is_empty() {
        return Err(BuildError("there is nothing to publish: no installer, archive or updater's manifest".to_owned()));
    }

    let version = choose_version(&entries, &loose, given)?;
    // A build folder keeps the files of earlier builds.
    let belongs = |input: &Input| names::is_of_version(input.name(), &version).unwrap_or(!has_manifest);
    let has_updater = !entries.is_empty();
    let is_of_other = |input: &Input| has_updater && names::is_of_version(input.name(), &version) == Some(false);
    loose.retain(|input| belongs(input) || (input.is_named && !is_of_other(input)));
    let passed_over = if given.version.is_some() { Vec::new() } else { passed_over(&entries, &version) };
    entries.retain(|entry| match &entry.version {
        Some(own) => *own == version,
        None => entry.find(inputs).is_ok_and(|input| input.is_named || belongs(input)),
    });
    let has_linux = entries.iter().any(|entry| entry.os == Some(Os::Linux));
    entries.extend(loose.into_iter().map(|input| {
        let mut entry = Entry::new(input, input.name(), Role::Download);
        // electron-builder names no system in its archives for Linux.
        let is_bare_tar = input.name().contains(".tar.") && names::os_in(input.name()).is_none();
        entry.os = (has_linux && is_bare_tar).then_some(Os::Linux);
        entry
    }));
    entries.extend(electron::blockmaps(&entries, inputs));
    if entries.is_empty() {
        return Err(BuildError(format!("there is nothing to publish: no file is named for version {version}")));
    }

    // A stable build is often listed in the beta manifest too.
    let is_on = |channel| entries.iter().any(|entry| entry.channel == Some(channel));
    let is_beta = is_on(Channel::Beta) && !is_on(Channel::Stable)
        || AppVersion::parse(&version).is_some_and(|version| version.is_prerelease());
    let notes = entries.iter().find_map(|entry| entry.notes.clone());
    let mut files: Vec<(ReleaseFile, File)> = Vec::new();
    for entry in entries {
        let input = entry.find(inputs)?;
        let (file, bytes) = entry.check(input, inputs, &version, given.platform, keys)?;
        match files.iter().find(|(known, _)| known.clashes_with(&file)) {
            // Several channels' manifests list the same file.
            Some((known, _)) if known.digests == file.digests => {}
            Some(_) => return Err(input.fault("another file of this build has the same name and platform")),
            None => files.push((file, bytes)),
        }
    }
    Ok(Build { version, channel: if is_beta { Channel::Beta } else { Channel::Stable }, passed_over, notes, files })
}

fn passed_over(entries: &[Entry], chosen: &str) -> Vec<(String, String)> {
    let manifests = entries.chunk_by(|a, b| std::ptr::eq(a.source, b.source));
    let highest = manifests.filter_map(|listed| {
        let versions = listed.iter().filter_map(|entry| entry.version.clone());
        Some((versions.max_by(|a, b| app_version::compare(a, b))?, listed.first()?.source.name().to_owned()))
    });
    // A signature is no manifest: Tauri leaves those of all earlier builds.
    highest.filter(|(version, name)| version != chosen && format_rank(name).is_none()).collect()
}

/// The one that is given, or else the highest that a manifest or a signature names.
fn choose_version(entries: &[Entry], loose: &[&Input], given: &Given) -> Result<String> {
    let stated = || entries.iter().filter_map(|entry| Some((entry.version.as_deref()?, entry.source)));
    let beside = || loose.iter().filter_map(|input| Some((names::tauri_version_in(input.name())?, *input)));
    let by_version = |a: &(&str, &Input), b: &(&str, &Input)| app_version::compare(a.0, b.0);
    let check = |version: &str| {
        let fault = || format!("{version:?} is not a version like 1.4.0 or 2.0.0-beta.1");
        AppVersion::parse(version).map(|_| version.to_owned()).ok_or_else(fault)
    };
    match (given.version.as_deref().map(without_v), stated().max_by(by_version)) {
        (Some(wanted), Some((other, source))) if stated().all(|(version, _)| version != wanted) => {
            Err(source.fault(format_args!("it is for version {other}, not {wanted}")))
        }
        (Some(wanted), _) => check(wanted).map_err(BuildError),
        (None, highest) => match highest.or_else(|| beside().max_by(by_version)) {
            Some((version, source)) => check(version).map_err(|fault| source.fault(fault)),
            None => Err(BuildError("no manifest or signature names the version, so it must be given".to_owned())),
        },
    }
}
