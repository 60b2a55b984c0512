//! The order of versions. WordPress decides whether to update with PHP's `version_compare`, so this follows it.

use std::cmp::Ordering;

/// Words after a version's numbers that do not make it a pre-release: patch levels and editions.
const FINISHED: [&str; 13] =
    ["p", "pl", "patch", "fix", "hotfix", "build", "stable", "final", "release", "free", "lite", "pro", "premium"];

/// A total order. Unlike PHP, it ignores a `v` before the first digit, and a leading or trailing separator.
pub fn compare(a: &str, b: &str) -> Ordering {
    let (a, b) = (without_v(a), without_v(b));
    if a.is_empty() || b.is_empty() {
        return a.len().cmp(&b.len());
    }
    parts(a).cmp(parts(b))
}

/// PHP ranks a leading `v` below every number, so WordPress would update `v1.0.6` to `1.0.2`.
pub fn is_mistaken_for_update(offered: &str, installed: &str) -> bool {
    without_v(installed) != installed && without_v(offered) == offered && compare(offered, installed).is_lt()
}

pub fn without_v(version: &str) -> &str {
    version.strip_prefix(['v', 'V']).filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit())).unwrap_or(version)
}

/// An unknown word counts as a pre-release's: holding a release back is easier to undo than shipping it.
pub fn is_prerelease(version: &str) -> bool {
    let without_build = version.split_once('+').map_or(version, |(version, _)| version);
    let mut words = without_v(without_build).split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty());
    words.any(|word| !FINISHED.iter().any(|finished| finished.eq_ignore_ascii_case(word)))
}

/// In ascending order, so `1.0-rc` < `1.0` < `1.0.0` < `1.0-pl`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    OtherWord,
    Dev,
    Alpha,
    Beta,
    Candidate,
    End,
    Number(i64),
    Patch,
}

fn parts(version: &str) -> impl Iterator<Item = Part> {
    let mut rest = version;
    let mut after_number = false;
    let found = std::iter::from_fn(move || {
        loop {
            let first = rest.chars().next()?;
            if first.is_ascii_digit() {
                let (digits, tail) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
                (rest, after_number) = (tail, true);
                return Some(Part::Number(digits.parse().unwrap_or(i64::MAX)));
            }
            // Other punctuation separates too, but straight after a number it starts a word: `1.0~1`.
            let starts_word = first.is_ascii_alphabetic() || (after_number && !matches!(first, '.' | '-' | '_' | '+'));
            let (word, tail) = (rest, &rest[first.len_utf8()..]);
            after_number = false;
            if starts_word {
                rest = tail.trim_start_matches(|c: char| c.is_ascii_alphabetic());
                return Some(rank(word));
            }
            rest = tail;
        }
    });
    found.chain([Part::End])
}

/// Only a word's beginning counts: `preview` is a patch level.
fn rank(word: &str) -> Part {
    match word.as_bytes() {
        [b'd', b'e', b'v', ..] => Part::Dev,
        [b'a', ..] => Part::Alpha,
        [b'b', ..] => Part::Beta,
        [b'R', b'C', ..] | [b'r', b'c', ..] => Part::Candidate,
        [b'p', ..] => Part::Patch,
        _ => Part::OtherWord,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn versions_ascend_as_in_php() {
        let ascending: Vec<&str> =
            ",x2.0,0.9.9,1,1.0~1,1.0-dev,1.0a,1.0-alpha.1,1.0-beta2,1.0-beta11,1.0RC1,1.0,1.0.0-rc1,\
             1.0.0,1.0.2,v1.0.6,1.0-pl1,1.9,1.010,2.0-beta,10.0,4294967296"
                .split(',')
                .collect();
        for (i, a) in ascending.iter().enumerate() {
            for (j, b) in ascending.iter().enumerate() {
                assert_eq!(compare(a, b), i.cmp(&j), "{a} against {b}");
            }
        }
    }

    #[test]
    fn only_a_leading_v_makes_a_lower_version_look_like_an_update() {
        for (offered, installed, mistaken) in [
            ("1.0.2", "v1.0.6", true),
            ("1.0.7", "v1.0.6", false),
            ("v1.0.2", "v1.0.6", false),
            ("1.0.2", "1.0.6", false),
        ] {
            assert_eq!(is_mistaken_for_update(offered, installed), mistaken, "{offered} {installed}");
        }
    }

    #[test]
    fn spellings_of_one_version_are_equal() {
        for (a, b) in [
            ("1.01", "1.1"),
            ("1..0", "1-0"),
            ("1.0_rc1", "1.0+RC.1"),
            ("1-foo", "1-zed"),
            ("1-patch", "1p"),
            ("V2.0", "2.0"),
        ] {
            assert_eq!(compare(a, b), Ordering::Equal, "{a} against {b}");
        }
    }

    #[test]
    fn a_suffix_makes_a_pre_release_unless_it_names_a_patch_or_an_edition() {
        for (versions, verdict) in [
            ("2.0-beta1 v2.0.0-RC.1 2.0b2 2.0-dev 2.0-preview 2.0-nightly.5 2.0-pro-alpha 2.0-rc1+5", true),
            ("2.0 v2.0 2.0-1 2.0-pl1 2.0-hotfix 2.0-Pro 2.0+abc 20300115", false),
        ] {
            versions.split(' ').for_each(|version| assert_eq!(is_prerelease(version), verdict, "{version}"));
        }
    }

    const VERSION: &str = "(0|1|10|\\.|-|~|#|é|dev|a|b|rc|p|v|x){0,5}";

    proptest! {
        #![proptest_config(crate::seeded::config())]

        #[test]
        fn the_order_is_total(mut versions in prop::collection::vec(VERSION, 12)) {
            versions.sort_by(|a, b| compare(a, b));
            for (i, a) in versions.iter().enumerate() {
                for b in &versions[i..] {
                    prop_assert!(compare(a, b).is_le());
                    prop_assert_eq!(compare(a, b), compare(b, a).reverse());
                }
            }
        }

        #[test]
        fn dotted_numbers_order_as_lists(a in prop::collection::vec(0..12u8, 1..4), b in prop::collection::vec(0..12u8, 1..4)) {
            let dotted = |numbers: &[u8]| numbers.iter().map(u8::to_string).collect::<Vec<_>>().join(".");
            prop_assert_eq!(compare(&dotted(&a), &dotted(&b)), a.cmp(&b));
        }
    }
}
