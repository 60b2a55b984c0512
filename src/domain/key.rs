//! A license key as people paste it.

/// Without the white space and invisible characters that mail and web pages leave around it.
pub fn trim(key: &str) -> &str {
    key.trim_matches(|edge: char| {
        edge.is_whitespace()
            || matches!(edge, '\u{ad}' | '\u{180e}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
    })
}

/// What to look for, in order. The key as it was sent comes first, since an imported one may really end in a space.
pub fn spellings(key: &str) -> impl Iterator<Item = &str> {
    let trimmed = Some(trim(key)).filter(|trimmed| trimmed.len() < key.len());
    [key].into_iter().chain(trimmed).filter(|key| !key.is_empty() && !key.contains('\0'))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_surrounds_a_key_is_dropped() {
        for (sent, tried) in [
            ("A-1", &["A-1"][..]),
            ("A 1", &["A 1"]),
            ("A-1\r\n", &["A-1\r\n", "A-1"]),
            ("\u{feff}\u{a0}A-1\u{200b}", &["\u{feff}\u{a0}A-1\u{200b}", "A-1"]),
            ("A-1\0", &[]),
            ("", &[]),
        ] {
            assert_eq!(super::spellings(sent).collect::<Vec<_>>(), tried, "{sent:?}");
        }
    }
}
