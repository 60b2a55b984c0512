//! Whether a version that was found in git is published, and on which channel.

use crate::domain::release::{Channel, Release};
use crate::domain::version;

pub struct Candidate<'a> {
    version: &'a str,
    is_tagged: bool,
    pub channel: Channel,
}

impl<'a> Candidate<'a> {
    pub fn new(version: &'a str, tag: Option<&str>) -> Self {
        let is_beta = version::is_prerelease(version) || tag.is_some_and(version::is_prerelease);
        Self { version, is_tagged: tag.is_some(), channel: if is_beta { Channel::Beta } else { Channel::Stable } }
    }

    /// A yanked version is not brought back, but does not bar a lower one.
    pub fn is_barred_by(&self, release: &Release) -> bool {
        // The tag `2.0` finishes what the tag `2.0-rc1` published under the same header.
        let finishes = self.is_tagged
            && self.channel == Channel::Stable
            && release.channel == Channel::Beta
            && release.yanked_at.is_none();
        let order = version::compare(&release.version, self.version);
        (order.is_eq() && !finishes) || (order.is_gt() && release.is_offered_on(self.channel))
    }

    /// A beta tag whose header still has the stable version must not replace that release, even by force.
    pub fn would_demote(&self, release: &Release) -> bool {
        self.channel == Channel::Beta
            && !version::is_prerelease(self.version)
            && release.channel == Channel::Stable
            && release.version == self.version
    }
}

#[cfg(test)]
mod tests {
    use super::Channel::{Beta, Stable};
    use super::*;
    use crate::domain::time::Time;

    #[test]
    fn a_version_is_barred_by_itself_and_by_what_its_channel_offers_above_it() {
        for ((version, tag), (stored, channel, yanked), barred, demotes) in [
            (("1.1", None), ("v1.1", Stable, false), true, false),
            (("1.1", None), ("1.1", Stable, true), true, false),
            (("1.1", None), ("1.2", Stable, false), true, false),
            (("1.1", None), ("1.2", Stable, true), false, false),
            (("1.1", None), ("2.0-beta2", Beta, false), false, false),
            (("2.0-beta1", None), ("2.0-beta2", Beta, false), true, false),
            (("2.0", None), ("2.0", Beta, false), true, false),
            (("2.0", Some("v2.0")), ("2.0", Beta, false), false, false),
            (("2.0", Some("v2.0")), ("2.0", Beta, true), true, false),
            (("1.1", Some("v2.0-rc1")), ("1.1", Stable, false), true, true),
        ] {
            let release = Release {
                id: 1,
                product: "a".into(),
                version: stored.into(),
                channel,
                released_at: Time::UNIX_EPOCH,
                yanked_at: yanked.then_some(Time::UNIX_EPOCH),
                url: None,
                file: None,
                files: Default::default(),
                notes: Default::default(),
                rollout: Default::default(),
            };
            let candidate = Candidate::new(version, tag);
            let verdict = (candidate.is_barred_by(&release), candidate.would_demote(&release));
            assert_eq!(verdict, (barred, demotes), "{version} {tag:?} against {release:?}");
        }
    }
}
