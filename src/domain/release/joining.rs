//! Adding a build's files to an app's releases. An error is a sentence for whoever publishes.

use super::app_version::AppVersion;
use super::{Channel, Release, ReleaseFile, Role, has_ending};

/// The channel of a release to which a build for `built_for` is added. `names_beta` judges a Velopack channel.
pub fn joint_channel(
    former: &Release,
    built_for: Channel,
    added: &[&ReleaseFile],
    names_beta: impl Fn(&str) -> bool,
) -> Result<Channel, String> {
    let is_built_as_beta = |file: &ReleaseFile| match &file.role {
        Role::Sparkle(item) => item.is_beta,
        Role::Velopack { channel, .. } => names_beta(channel),
        _ => false,
    };
    // Velopack's feeds keep its channels apart.
    let shares_feed = |file: &&ReleaseFile| matches!(file.role, Role::Sparkle(_) | Role::Electron { .. });
    let is_prerelease = AppVersion::parse(&former.version).is_some_and(|version| version.is_prerelease());
    match (former.channel, built_for) {
        (Channel::Stable, Channel::Beta) if !is_prerelease && added.iter().any(shares_feed) => {
            let advice = "give the beta a version of its own, or name the channel for both";
            Err(format!("{} is stable, and this build is a beta; {advice}", former.version))
        }
        (Channel::Beta, Channel::Stable) => {
            let finishes =
                former.files.iter().any(is_built_as_beta) && added.iter().any(|file| file.role.updater().is_some());
            Ok(if finishes { Channel::Stable } else { Channel::Beta })
        }
        (channel, _) => Ok(channel),
    }
}

/// Tauri's archive for Macs has no version in its name. An old one would be installed again at every check.
pub fn ensure_fresh(releases: &[Release], version: &str, added: &[&ReleaseFile]) -> Result<(), String> {
    for file in added.iter().filter(|file| has_ending(&file.name, ".app.tar.gz")) {
        let holds =
            |other: &&Release| other.version != version && other.files.iter().any(|old| old.digests == file.digests);
        if let Some(other) = releases.iter().find(holds) {
            return Err(format!("{} is left over from version {}; build it again", file.name, other.version));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::release::FileDigests;

    fn file(name: &str, role: Role) -> ReleaseFile {
        ReleaseFile {
            id: 0,
            name: name.into(),
            platform: None,
            size: 1,
            digests: FileDigests::default(),
            role,
            location: None,
        }
    }

    #[test]
    fn a_beta_never_slips_into_a_stable_feed_and_a_finished_build_ends_the_beta() {
        use Channel::{Beta, Stable};
        let sparkle = || Role::Sparkle(Box::default());
        let velopack =
            |channel: &str| Role::Velopack { package_id: "app".into(), channel: channel.into(), is_delta: false };
        for (version, channel, stored, built_for, added, joint) in [
            ("1.0.0", Stable, sparkle(), Stable, sparkle(), Some(Stable)),
            ("1.0.0", Stable, sparkle(), Beta, sparkle(), None),
            ("1.0.0", Stable, sparkle(), Beta, velopack("beta"), Some(Stable)),
            ("1.0.0-rc.1", Stable, sparkle(), Beta, sparkle(), Some(Stable)),
            ("1.0.0", Beta, velopack("beta"), Stable, velopack("win"), Some(Stable)),
            ("1.0.0", Beta, velopack("beta"), Stable, Role::Download, Some(Beta)),
            ("1.0.0", Beta, sparkle(), Stable, sparkle(), Some(Beta)),
        ] {
            let former =
                Release { version: version.into(), channel, files: vec![file("a", stored)], ..Release::default() };
            let added = file("b", added);
            assert_eq!(
                joint_channel(&former, built_for, &[&added], |name| name == "beta").ok(),
                joint,
                "{former:?} {added:?}"
            );
        }
    }

    #[test]
    fn only_a_mac_archive_of_another_version_is_stale() {
        let old = [Release { version: "1.0.0".into(), files: vec![file("a", Role::Download)], ..Release::default() }];
        for (name, version, sha256, is_fresh) in [
            ("App.app.tar.gz", "1.1.0", "", false),
            ("App.app.tar.gz", "1.1.0", "other", true),
            ("App.app.tar.gz", "1.0.0", "", true),
            ("manual.pdf", "1.1.0", "", true),
        ] {
            let mut added = file(name, Role::Download);
            added.digests.sha256 = sha256.into();
            assert_eq!(ensure_fresh(&old, version, &[&added]).is_ok(), is_fresh, "{name} {version}");
        }
    }
}
