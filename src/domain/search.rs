//! What else a search's text may stand for, beside the start of a field.

use super::license::fold_key;

/// As many characters of a key as the portal shows.
pub const KEY_ENDING: usize = 5;

/// The folded end of a key, which people paste with dots or stars in place of the rest.
pub fn key_ending(text: &str) -> Option<String> {
    let has_length = |text: &&str| text.chars().count() == KEY_ENDING;
    let bare = text.trim_start_matches(['…', '.', '*', '•', '-', ' ']);
    [text, bare].into_iter().find(has_length).map(fold_key)
}

/// A whole domain, with or without its `@`.
pub fn email_domain(text: &str) -> Option<&str> {
    let domain = text.strip_prefix('@').or(text.contains('.').then_some(text))?;
    (!domain.is_empty() && !domain.contains(['@', ' '])).then_some(domain)
}

/// Shops write an order's number with a `#` or without, and buyers do as they like.
pub fn other_order_spelling(text: &str) -> Option<String> {
    match text.strip_prefix('#').map(str::trim_start) {
        Some("") => None,
        Some(bare) => Some(bare.to_owned()),
        None => Some(format!("#{text}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_text_may_stand_for() {
        for (text, ending, domain, order) in [
            ("7KQ2M", Some("7kq2m"), None, Some("#7KQ2M")),
            ("…7KQ2M", Some("7kq2m"), None, Some("#…7KQ2M")),
            ("****-7KQ2M", Some("7kq2m"), None, Some("#****-7KQ2M")),
            ("-0042", Some("-0042"), None, Some("#-0042")),
            ("1042", None, None, Some("#1042")),
            ("# 1042", None, None, Some("1042")),
            ("#", None, None, None),
            ("acme.example", None, Some("acme.example"), Some("#acme.example")),
            ("@intranet", None, Some("intranet"), Some("#@intranet")),
            ("it@acme.example", None, None, Some("#it@acme.example")),
        ] {
            let (found_ending, found_order) = (key_ending(text), other_order_spelling(text));
            assert_eq!((found_ending.as_deref(), email_domain(text), found_order.as_deref()), (ending, domain, order));
        }
    }
}
