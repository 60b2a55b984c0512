//! Which known name a mistyped one may have meant.

/// The known name that differs only in letter case and punctuation, or by a slip or two of the hand. Of equally near
/// ones, the first. `name` itself is never suggested.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = letters(name);
    let length = typed.chars().count();
    let slips = match length {
        0 => return None,
        1..3 => 0,
        3..8 => 1,
        _ => 2,
    };
    let distance = |other: &str| {
        let other = letters(other);
        (other.chars().count().abs_diff(length) <= slips).then(|| strsim::osa_distance(&typed, &other))
    };
    let others = known.into_iter().filter(|other| *other != name);
    let near = others.filter_map(|other| Some((distance(other).filter(|distance| *distance <= slips)?, other)));
    near.min_by_key(|(distance, _)| *distance).map(|(_, other)| other)
}

fn letters(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn only_a_likely_slip_gets_a_suggestion() {
        let known = ["app", "go", "calcpro", "seo-kit", "tide-tables", "tide-table", "café"];
        for (typed, meant) in [
            ("CalcPro", Some("calcpro")),
            ("calc_pro", Some("calcpro")),
            ("clacpro", Some("calcpro")),
            ("calcpr", Some("calcpro")),
            ("seokits", Some("seo-kit")),
            ("ap", None),
            ("apps", Some("app")),
            ("GO", Some("go")),
            ("no", None),
            ("cafe", Some("café")),
            ("tyde-tabels", Some("tide-tables")),
            ("tide-tablets", Some("tide-tables")),
            ("tidetable", Some("tide-table")),
            ("calc", None),
            ("calcpro", None),
            ("time-sheets", None),
            ("--", None),
            ("", None),
        ] {
            assert_eq!(nearest(typed, known), meant, "{typed}");
        }
    }
}
