//! Versions of a product, and which of them a caller is offered.

pub mod app_version;
mod coverage;
mod file;
pub mod joining;
mod platform;
mod rollout;

use serde::{Deserialize, Serialize};

pub use self::coverage::is_covered_after_expiry;
pub use self::file::{FileDigests, ReleaseFile, Role, SparkleItem, format_rank, has_ending};
pub use self::platform::{Arch, Os, Platform};
pub use self::rollout::{Install, Rollout};
use super::product::ProductKind;
use super::text_enum;
use super::time::Time;

text_enum! {
    #[derive(Default)]
    Channel { #[default] Stable = "stable", Beta = "beta" }
}

/// The longest notes, in characters. Every update check carries them.
pub const MAX_NOTES: usize = 20_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Release {
    pub id: i64,
    pub product: String,
    pub version: String,
    pub channel: Channel,
    pub released_at: Time,
    pub yanked_at: Option<Time>,
    pub rollout: Rollout,
    /// In Markdown.
    pub notes: String,
    /// Where it is hosted, unless Keystead stores its `files`.
    pub url: Option<String>,
    /// What its package says of itself. An app's release has no package.
    pub file: Option<StoredFile>,
    /// A package's zip, or an app's files.
    pub files: Vec<ReleaseFile>,
}

/// A plugin, theme or generic package. Its JSON is a stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct StoredFile {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: ProductKind,
    /// What its header says. The product's `downloads` setting outranks it.
    pub requires_license: bool,
    /// The product whose licenses open this one too.
    pub licensed_with: Option<String>,
    pub size: u64,
    /// Hex digests by algorithm: md5, sha1, sha256, sha512, crc32 and crc32c.
    pub digests: std::collections::BTreeMap<String, String>,
    #[schema(value_type = String, format = DateTime)]
    pub published_at: Time,
}

impl StoredFile {
    pub fn digest(&self, algorithm: &str) -> &str {
        self.digests.get(algorithm).map_or("", String::as_str)
    }
}

impl Release {
    /// Beta testers get stable releases too.
    pub fn is_offered_on(&self, channel: Channel) -> bool {
        self.yanked_at.is_none() && (self.channel == Channel::Stable || channel == Channel::Beta)
    }

    pub fn has_reached(&self, install: Install) -> bool {
        self.rollout.reaches(&self.product, &self.version, install)
    }

    /// Whether it consists of an app's files, which no package protocol can deliver.
    pub fn is_app(&self) -> bool {
        self.file.is_none() && !self.files.is_empty()
    }

    /// The type of what it stores, unless it is yanked. Sites ask for updates by type, so it binds the product.
    pub fn binding_kind(&self) -> Option<ProductKind> {
        let kind = self.file.as_ref().map(|file| file.kind).or(self.is_app().then_some(ProductKind::App));
        kind.filter(|_| self.yanked_at.is_none())
    }

    /// The files that a person can install from.
    pub fn installers(&self) -> impl Iterator<Item = &ReleaseFile> {
        self.files.iter().filter(|file| file.role.is_for_people())
    }

    /// The file to give a machine: one built for just its platform, and the easiest to install. If the platform is
    /// not known, there must be only one.
    pub fn installer_for(&self, platform: Option<Platform>) -> Option<&ReleaseFile> {
        let Some(platform) = platform else {
            return self.installers().next().filter(|_| self.installers().count() == 1);
        };
        let rank = |file: &&ReleaseFile| {
            let is_beta = matches!(&file.role, Role::Sparkle(item) if item.is_beta);
            let format = format_rank(&file.name).unwrap_or(usize::MAX);
            (is_beta, file.platform.is_none(), file.platform != Some(platform), format)
        };
        self.installers().filter(|file| file.runs_on(platform)).min_by_key(rank)
    }

    /// `platform` chooses among files that share the name.
    pub fn file_named(&self, name: &str, platform: Option<Platform>) -> Option<&ReleaseFile> {
        self.files.iter().filter(|file| file.name == name).min_by_key(|file| file.platform != platform)
    }

    /// Highest version first, so that a backport never displaces the latest.
    pub fn sort_newest_first(releases: &mut [Self], kind: ProductKind) {
        releases.sort_by(|a, b| kind.compare_versions(&b.version, &a.version).then(b.id.cmp(&a.id)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn release(files: &[(&str, &str)]) -> Release {
        let file = |(name, platform): &(&str, &str)| ReleaseFile {
            id: 0,
            name: (*name).to_owned(),
            platform: platform.parse().ok(),
            size: 1,
            digests: FileDigests::default(),
            role: if name.ends_with(".blockmap") { Role::Blockmap } else { Role::Download },
            location: None,
        };
        Release { files: files.iter().map(file).collect(), ..Release::default() }
    }

    #[test]
    fn a_machine_gets_the_installer_that_suits_it_best() {
        let one = release(&[("a.exe.blockmap", "windows-x86_64"), ("a.exe", "windows-x86_64")]);
        let many = release(&[
            ("a.jar", "any"),
            ("all.dmg", "macos-universal"),
            ("arm.zip", "macos-aarch64"),
            ("arm.dmg", "macos-aarch64"),
        ]);
        for (release, platform, name) in [
            (&one, "unknown", Some("a.exe")),
            (&one, "windows-x86_64", Some("a.exe")),
            (&one, "windows-i686", None),
            (&many, "unknown", None),
            (&many, "macos-aarch64", Some("arm.dmg")),
            (&many, "macos-x86_64", Some("all.dmg")),
            (&many, "linux-x86_64", Some("a.jar")),
        ] {
            assert_eq!(release.installer_for(platform.parse().ok()).map(|file| &*file.name), name, "{platform}");
        }
    }
}
