//! Files that come with a `.sig`, as Tauri's and WinSparkle's do, and the check of every signature.

use super::entry::Entry;
use super::{Input, Result};
use crate::crypto::update_signature::{SparkleKey, TauriKey, TauriSignature, is_sparkle_signature};
use crate::domain::product::UpdateKeys;
use crate::domain::release::{Arch, Role, SparkleItem, has_ending};
use crate::formats::desktop::names;

/// `None` for a file without a signature.
pub fn read<'a>(input: &'a Input, inputs: &[Input]) -> Result<Option<Entry<'a>>> {
    let name = input.name();
    if let Some(signed) = name.strip_suffix(".sig").filter(|signed| input.sibling(signed, inputs).is_none()) {
        return Err(input.fault(format_args!("it signs {signed}, which is missing")));
    }
    let Some(sig_file) = input.sibling(&format!("{name}.sig"), inputs) else { return Ok(None) };
    let signature = sig_file.text()?.trim().to_owned();
    if is_sparkle_signature(&signature) {
        let item = SparkleItem { signature: Some(signature), ..SparkleItem::default() };
        return Ok(Some(Entry::new(input, name, Role::Sparkle(item.into()))));
    }
    let parsed = TauriSignature::parse(&signature);
    let parsed = parsed.ok_or_else(|| sig_file.fault("it holds neither a Tauri nor a Sparkle signature"))?;
    let mut entry = Entry::new(input, name, Role::Tauri { signature });
    entry.version = match (parsed.version(), names::tauri_version_in(name)) {
        (Some(signed), Some(named)) if signed != named => {
            return Err(sig_file.fault(format_args!("it signs version {signed}, but the file is version {named}")));
        }
        (signed, named) => signed.or(named).map(str::to_owned),
    };
    Ok(Some(entry))
}

/// Tauri's Mac archive names no processor, but the disk image of its bundle does, and so may its target's folder.
pub fn tauri_arch(archive: &Input, inputs: &[Input], version: &str) -> Option<Arch> {
    let bundle = |input: &Input| Some(input.path().parent()?.parent()?.to_owned());
    let images = inputs.iter().filter(|image| {
        has_ending(image.name(), ".dmg")
            && names::tauri_version_in(image.name()) == Some(version)
            && bundle(image) == bundle(archive)
    });
    let arches: Vec<_> = images.filter_map(|image| names::arch_in(image.name())).collect();
    if let [only] = arches[..] {
        return Some(only);
    }
    archive.path().iter().find_map(|folder| Arch::from_word(folder.to_str()?.strip_suffix("-apple-darwin")?))
}

/// A signature for which the product has no key is stored as it is.
pub fn verify(input: &Input, role: &Role, keys: &UpdateKeys) -> Result<()> {
    let tauri_key = keys.tauri.as_deref().and_then(TauriKey::parse);
    let sparkle_key = keys.sparkle.as_deref().and_then(SparkleKey::parse);
    let verdict = match (role, tauri_key, sparkle_key) {
        (Role::Tauri { signature }, Some(key), _) => key.verify(signature, input.open()?),
        (Role::Sparkle(item), _, Some(key)) => {
            let signature = item.signature.as_deref().ok_or_else(|| input.fault("it has no EdDSA signature"))?;
            key.verify(signature, input.open()?)
        }
        _ => Ok(()),
    };
    verdict.map_err(|error| input.fault(error))
}
