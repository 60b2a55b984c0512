//! What the names of files and channels say.

use crate::domain::release::app_version::is_semver;
use crate::domain::release::{Arch, Channel, Os, has_ending};

fn words(name: &str) -> Vec<String> {
    let name = name.to_ascii_lowercase().replace("x86_64", "x64").replace("x86-64", "x64");
    name.split(|c: char| !c.is_ascii_alphanumeric()).map(str::to_owned).collect()
}

/// The last word counts, because the app's own name comes first.
pub fn arch_in(name: &str) -> Option<Arch> {
    words(name).iter().rev().find_map(|word| Arch::from_word(word))
}

pub fn os_in(name: &str) -> Option<Os> {
    let endings: [(Os, &[&str]); 3] = [
        (Os::Windows, &[".exe", ".msi", ".msix", ".nsis.zip", ".msi.zip"]),
        (Os::Macos, &[".dmg", ".pkg", ".app.tar.gz"]),
        (Os::Linux, &[".appimage", ".appimage.tar.gz", ".deb", ".rpm", ".snap", ".flatpak"]),
    ];
    let by_ending = endings.iter().find(|(_, endings)| endings.iter().any(|ending| has_ending(name, ending)));
    by_ending.map(|(os, _)| *os).or_else(|| words(name).iter().rev().find_map(|word| Os::from_word(word)))
}

/// The version in one of Tauri's names: `N_V_arch…` or `N-V-1.arch.rpm`.
pub fn tauri_version_in(name: &str) -> Option<&str> {
    if let Some(stem) = name.strip_suffix(".rpm") {
        let (stem, _) = stem.rsplit_once('-')?;
        return stem.match_indices('-').map(|(at, _)| &stem[at + 1..]).find(|rest| is_semver(rest));
    }
    name.rsplit('_').skip(1).find(|part| is_semver(part))
}

/// Whether a name that holds a version holds this one. `None` if it holds none.
pub fn is_of_version(name: &str, version: &str) -> Option<bool> {
    let name = name.strip_suffix(".7z").unwrap_or(name);
    let runs = name.split(|c: char| !c.is_ascii_digit() && c != '.').map(|run| run.trim_matches('.'));
    let mut dotted = runs.filter(|run| run.contains('.')).peekable();
    dotted.peek()?;
    let numbers = version.split(['-', '+']).next().unwrap_or_default();
    // The app's own name may hold a word like "Dev".
    let is_prerelease = |text: &str| text.split_once(numbers).is_some_and(|(_, rest)| track_in(rest).is_some());
    // An MSI's version has a fourth number.
    Some(
        dotted.any(|run| run == numbers || run.strip_suffix(".0") == Some(numbers))
            && name.contains(version)
            && is_prerelease(name) == is_prerelease(version),
    )
}

/// The `{{bundle_type}}` of an app that was installed from this file.
pub fn tauri_bundle(name: &str) -> Option<&'static str> {
    let bundles: [(&str, &[&str]); 6] = [
        ("nsis", &[".exe", ".nsis.zip"]),
        ("msi", &[".msi", ".msi.zip"]),
        ("app", &[".app.tar.gz"]),
        ("appimage", &[".appimage", ".appimage.tar.gz"]),
        ("deb", &[".deb"]),
        ("rpm", &[".rpm"]),
    ];
    bundles.iter().find(|(_, endings)| endings.iter().any(|ending| has_ending(name, ending))).map(|(kind, _)| *kind)
}

/// `Beta` if a word of the name marks a test build.
pub fn track_in(name: &str) -> Option<Channel> {
    const TESTING: [&str; 8] = ["alpha", "beta", "rc", "dev", "preview", "nightly", "canary", "insider"];
    let is_testing = |word: &String| TESTING.contains(&word.trim_end_matches(|c: char| c.is_ascii_digit()));
    words(name).iter().any(is_testing).then_some(Channel::Beta)
}

/// What an updater asks for by a channel's name: any word beyond the platform and the default opts in to betas.
pub fn channel_asked(name: &str) -> Channel {
    let is_default = |word: &String| {
        ["latest", "stable"].contains(&word.as_str())
            || Os::from_word(word).is_some()
            || Arch::from_word(word).is_some()
    };
    if words(name).iter().all(is_default) { Channel::Stable } else { Channel::Beta }
}

/// The channel's name, the system and, on Linux, the processor of `latest.yml`, `beta-linux-arm64.yml` and the like.
pub fn electron_feed(name: &str) -> Option<(&str, Os, Option<Arch>)> {
    let stem = name.strip_suffix(".yml")?;
    if let Some(channel) = stem.strip_suffix("-mac") {
        return Some((channel, Os::Macos, None));
    }
    match stem.rsplit_once("-linux") {
        Some((channel, "")) => Some((channel, Os::Linux, Some(Arch::X86_64))),
        Some((channel, arch)) => Some((channel, Os::Linux, Some(Arch::from_word(arch.strip_prefix('-')?)?))),
        None => Some((stem, Os::Windows, None)),
    }
}

/// The channel of `releases.CHANNEL.json`.
pub fn velopack_feed(name: &str) -> Option<&str> {
    name.strip_prefix("releases.")?.strip_suffix(".json")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_platform_and_version() {
        for (name, os, arch, version) in [
            ("Paint_1.4.0_x64-setup.exe", Some(Os::Windows), Some(Arch::X86_64), Some("1.4.0")),
            ("Arm Mac_2.0.0-beta.1_amd64.deb", Some(Os::Linux), Some(Arch::X86_64), Some("2.0.0-beta.1")),
            ("my-paint-1.4.0-1.x86_64.rpm", Some(Os::Linux), Some(Arch::X86_64), Some("1.4.0")),
            ("Paint-1.4.0-arm64-mac.zip", Some(Os::Macos), Some(Arch::Aarch64), None),
            ("Darwinia.zip", None, None, None),
        ] {
            assert_eq!((os_in(name), arch_in(name), tauri_version_in(name)), (os, arch, version), "{name}");
        }
    }

    #[test]
    fn an_earlier_builds_file_is_told_by_its_name() {
        for (name, verdict) in [
            ("Paint 1.4.0.exe", Some(true)),
            ("Paint 11.4.0.exe", Some(false)),
            ("Paint-1.4.0-beta.1.dmg", Some(false)),
            ("Paint2.dmg", None),
            ("Dev Studio_1.4.0_aarch64.dmg", Some(true)),
            ("Paint-1.4.0.7z", Some(true)),
            ("Paint-1.4.0.0.msi", Some(true)),
        ] {
            assert_eq!(is_of_version(name, "1.4.0"), verdict, "{name}");
        }
    }
}
