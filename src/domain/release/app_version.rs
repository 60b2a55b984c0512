//! The versions of apps, which order as in semver.

use std::cmp::Ordering;

use semver::Prerelease;

use crate::domain::version;

/// Semver, but with one to four numbers, as Sparkle and Windows installers have them.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct AppVersion([u64; 4], Prerelease);

impl AppVersion {
    pub fn parse(text: &str) -> Option<Self> {
        let text = version::without_v(text);
        let (text, build) = text.split_once('+').unwrap_or((text, ""));
        semver::BuildMetadata::new(build).ok()?;
        let (core, suffix) = text.split_once('-').unwrap_or((text, ""));
        let mut numbers = [0; 4];
        for (index, part) in core.split('.').enumerate() {
            *numbers.get_mut(index)? = part.parse().ok()?;
        }
        Some(Self(numbers, Prerelease::new(suffix).ok()?))
    }

    pub fn is_prerelease(&self) -> bool {
        !self.1.is_empty()
    }
}

/// A total order. What is no version at all comes before every version.
pub fn compare(a: &str, b: &str) -> Ordering {
    match (AppVersion::parse(a), AppVersion::parse(b)) {
        (None, None) => version::compare(a, b),
        (a, b) => a.cmp(&b),
    }
}

/// Whether electron-updater, Tauri and Velopack can read it.
pub fn is_semver(text: &str) -> bool {
    semver::Version::parse(text).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_ascend_as_in_semver() {
        let ascending: Vec<_> = "soon 0.9 1.0.0-1 1.0.0-beta.9 1.0.0-beta.10 1.0.0-dev 1.0.0-preview.1 1.0.0 1.0.0.1 \
                                 v1.9.0 1.10.0"
            .split(' ')
            .collect();
        for (i, a) in ascending.iter().enumerate() {
            for (j, b) in ascending.iter().enumerate() {
                assert_eq!(compare(a, b), i.cmp(&j), "{a} against {b}");
            }
        }
        for same in ["1.0", "1.0.0+5"] {
            assert_eq!(compare(same, "1.0.0"), Ordering::Equal, "{same}");
        }
        for wrong in ["", "1..0", "1.2.3.4.5", "1.0 beta", "1.0/2", "1.0+a/b"] {
            assert!(AppVersion::parse(wrong).is_none(), "{wrong}");
        }
    }
}
