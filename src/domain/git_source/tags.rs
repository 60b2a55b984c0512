//! Which tags of a git remote become releases.

use crate::domain::version;

/// Of the tags that are versions, the highest finished one, and then the highest pre-release if it is higher still.
/// A beta must not hide a fix for the stable version.
pub fn to_release<'a>(tags: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut versions: Vec<_> = tags.filter(|tag| is_version(tag)).collect();
    // A snapshot named after its day would outrank every release for good.
    if !versions.iter().all(|tag| is_date(tag)) {
        versions.retain(|tag| !is_date(tag));
    }
    versions.sort_by(|a, b| version::compare(b, a).then(a.cmp(b)));
    let finished = versions.iter().find(|tag| !version::is_prerelease(tag));
    let base = |tag: &'a str| version::without_v(tag).split(|c: char| !c.is_ascii_digit() && c != '.').next();
    // PHP ranks `2.0-preview` above `2.0`, which supersedes it.
    let is_ahead = |tag: &&&'a str| version::is_prerelease(tag) && finished.is_none_or(|done| base(done) != base(tag));
    finished.into_iter().chain(versions.first().filter(is_ahead)).copied().collect()
}

/// The remote chose the name, so nothing passes that git would take for part of a refspec.
fn is_version(tag: &str) -> bool {
    version::without_v(tag).starts_with(|c: char| c.is_ascii_digit())
        && tag.chars().all(|c| c.is_ascii_alphanumeric() || ".-_+".contains(c))
}

fn is_date(tag: &str) -> bool {
    ["%Y-%m-%d", "%Y%m%d"].iter().any(|format| {
        chrono::NaiveDate::parse_and_remainder(tag, format).is_ok_and(|(date, _)| chrono::Datelike::year(&date) >= 2000)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_versions_are_released() {
        for (tags, released) in [
            ("v1.9 1.10 v1.2", "1.10"),
            ("1.9 v1.10 latest vendor 9:x", "v1.10"),
            ("v1.0 v1.1 v2.0-beta1 v2.0-beta2", "v1.1 v2.0-beta2"),
            ("v2.0-rc1 v2.0", "v2.0"),
            ("v2.0-preview v2.0", "v2.0"),
            ("0.1-alpha", "0.1-alpha"),
            ("nightly", ""),
            ("2024-06-01 20240701-backup v1.2", "v1.2"),
            ("2024-06-01 2024-07-01", "2024-07-01"),
            ("2024.6.1 v1.2", "2024.6.1"),
        ] {
            assert_eq!(to_release(tags.split(' ')).join(" "), released, "{tags}");
        }
    }
}
