//! Which installs a release has reached.

use sha2::{Digest, Sha256};

use crate::domain::text::Problem;

/// The percentage of installs that are offered a release.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "i64")]
pub struct Rollout(u8);

/// What tells one install from another, most exact first.
#[derive(Clone, Copy, Debug)]
pub enum Install<'a> {
    /// An id that the updater keeps.
    Id(&'a str),
    Seat {
        license_id: i64,
        name: &'a str,
    },
    License(i64),
    /// It cannot be given a stable place, so it waits until everybody has the release.
    Unknown,
}

impl Rollout {
    pub const FULL: Self = Self(100);

    pub fn percent(self) -> u8 {
        self.0
    }

    /// An install has a fixed place in each release's queue, so raising the share only adds installs, and the same
    /// customers are not always first.
    pub fn reaches(self, product: &str, version: &str, install: Install) -> bool {
        if self == Self::FULL {
            return true;
        }
        let name = match install {
            Install::Id(id) => format!("id {id}"),
            Install::Seat { license_id, name } => format!("seat {license_id} {name}"),
            Install::License(id) => format!("license {id}"),
            Install::Unknown => return false,
        };
        let hash = Sha256::digest(format!("{product}\0{version}\0{name}"));
        u64::from_be_bytes(hash.first_chunk().copied().unwrap_or_default()) % 100 < u64::from(self.0)
    }
}

impl Default for Rollout {
    fn default() -> Self {
        Self::FULL
    }
}

impl TryFrom<i64> for Rollout {
    type Error = Problem;

    fn try_from(percent: i64) -> Result<Self, Problem> {
        let percent = u8::try_from(percent).ok().filter(|percent| *percent <= 100);
        percent.map(Self).ok_or_else(|| Problem::new("rollout", "must be a whole percentage from 0 to 100"))
    }
}

impl std::str::FromStr for Rollout {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let percent: i64 = text.trim_end_matches('%').trim().parse().unwrap_or(-1);
        Self::try_from(percent).map_err(|problem| problem.message)
    }
}

impl std::fmt::Display for Rollout {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}%", self.0)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn reached(percent: u8, version: &str) -> BTreeSet<i64> {
        (0..2000).filter(|id| Rollout(percent).reaches("paint", version, Install::License(*id))).collect()
    }

    #[test]
    fn a_share_is_reached_and_grows_by_adding_installs() {
        for (percent, expected) in [(0, 0..1), (1, 5..40), (20, 330..470), (60, 1100..1300), (100, 2000..2001)] {
            assert!(expected.contains(&reached(percent, "1.1.0").len()), "{percent}");
        }
        assert!(reached(20, "1.1.0").is_subset(&reached(21, "1.1.0")));
        assert!(reached(20, "1.1.0").intersection(&reached(20, "1.2.0")).count() < 130);
        assert!(!Rollout(99).reaches("paint", "1.1.0", Install::Unknown));
        assert!(Rollout::FULL.reaches("paint", "1.1.0", Install::Unknown));
    }

    #[test]
    fn a_share_is_a_whole_percentage() {
        for (text, percent) in [("0", Some(0)), ("25%", Some(25)), ("101", None), ("-1", None), ("0.5", None)] {
            assert_eq!(text.parse().ok(), percent.map(Rollout), "{text}");
        }
    }
}
