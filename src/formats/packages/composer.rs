//! Composer's rules for package names and versions. One entry that breaks them makes it refuse a whole repository.

/// A slug as one half of a package name: lower case, with single separators between letters and digits.
pub fn name_part(slug: &str) -> String {
    let slug = slug.to_ascii_lowercase();
    let mut name = String::new();
    for character in slug.trim_matches(|character: char| !character.is_ascii_alphanumeric()).chars() {
        if character.is_ascii_alphanumeric() {
            name.push(character);
        } else if name.ends_with(|last: char| last.is_ascii_alphanumeric()) {
            name.push(if matches!(character, '.' | '_') { character } else { '-' });
        }
    }
    name.strip_suffix(".json").map_or_else(|| name.clone(), |stem| format!("{stem}-json"))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stability {
    Stable,
    Prerelease,
}

/// `None` unless Composer can read `version`: up to four numbers, a word with its numbers, `dev`, and `+build`.
pub fn stability(version: &str) -> Option<Stability> {
    let version = version.to_ascii_lowercase();
    let (version, build) = version.split_once('+').unwrap_or((&version, "none"));
    if build.is_empty() || build.contains(char::is_whitespace) {
        return None;
    }
    let version = version.strip_prefix('v').unwrap_or(version);
    let (numbers, modifier) =
        version.split_at(version.bytes().take_while(|byte| b"0123456789.".contains(byte)).count());
    let (numbers, modifier) = match numbers.strip_suffix('.') {
        Some(numbers) => (numbers, modifier),
        None => (numbers, modifier.strip_prefix(['-', '_']).unwrap_or(modifier)),
    };
    let is_prerelease = modifier.starts_with(['a', 'b', 'r']) || modifier.ends_with("dev");
    let stability = if is_prerelease { Stability::Prerelease } else { Stability::Stable };
    (is_numbering(numbers) && is_modifier(modifier)).then_some(stability)
}

fn is_numbering(numbers: &str) -> bool {
    let parts: Vec<&str> = numbers.split('.').collect();
    match parts[..] {
        // A date, perhaps with a time or a counter, may stand in place of the first number.
        [date] | [date, "0" | "1" | "2" | "3" | "4" | "5" | "6" | "7" | "8" | "9"] if date.len() > 5 => {
            date.len() <= 14 && (date.len() % 2 == 0 || parts.len() == 1)
        }
        [first, ..] => parts.len() <= 4 && first.len() <= 5 && parts.iter().all(|part| !part.is_empty()),
        [] => false,
    }
}

fn is_modifier(modifier: &str) -> bool {
    let modifier = modifier.strip_suffix("dev").map_or(modifier, |rest| rest.strip_suffix(['.', '-']).unwrap_or(rest));
    let words = ["stable", "beta", "b", "rc", "alpha", "a", "patch", "pl", "p"];
    let Some(numbers) = words.iter().find_map(|word| modifier.strip_prefix(word)) else { return modifier.is_empty() };
    let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    numbers.is_empty() || numbers.strip_prefix(['.', '-']).unwrap_or(numbers).split(['.', '-']).all(is_number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_slug_makes_a_valid_name() {
        for (slug, name) in [("seo-kit", "seo-kit"), ("SEO__Kit-", "seo_kit"), ("a.-b", "a.b"), ("x.json", "x-json")] {
            assert_eq!(name_part(slug), name);
        }
    }

    /// The verdicts are those of Composer 2.5's `VersionParser`.
    #[test]
    fn versions_are_judged_as_composer_judges_them() {
        for (versions, verdict) in [
            ("1 v1.2 1.2.3.4 1.0_pl3 1.0+a.b 20260101 20260101.2", Some(Stability::Stable)),
            ("2.0-beta 2.0.0-RC.1 1.0b2 1.0.a1 1.0-dev 1.0-beta2-dev", Some(Stability::Prerelease)),
            ("1.2.3.4.5 1.0-hotfix 1.0-1 1..2 .1 beta 1.0-beta- 1.0-preview 1.0+ 123456.1.2 1.0~1 1.0-beta.x", None),
        ] {
            versions.split(' ').for_each(|version| assert_eq!(stability(version), verdict, "{version}"));
        }
    }
}
