//! Text in a spreadsheet's cell: written so that it cannot run as a formula, and read back as it was.

use std::borrow::Cow;

const GUARD: char = '\'';
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// A spreadsheet that expects another separator than the comma starts a new cell after these, quoted or not.
const CELL_BREAKS: [char; 4] = [';', '\t', '\r', '\n'];

const ERROR_VALUES: [&str; 7] = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"];

/// Puts an apostrophe before whatever could start a formula, and around text that [`unescape`] would trim.
pub fn escape(text: &str) -> Cow<'_, str> {
    let pieces = || text.split_inclusive(CELL_BREAKS);
    if !pieces().any(needs_guard) && trim(text) == text && damage(text).is_none() {
        return Cow::Borrowed(text);
    }
    let mut cell = String::with_capacity(text.len() + 2);
    for (index, piece) in pieces().enumerate() {
        if index == 0 || needs_guard(piece) {
            cell.push(GUARD);
        }
        cell.push_str(piece);
    }
    if text.ends_with(|last| last == GUARD || is_stray(last)) {
        cell.push(GUARD);
    }
    Cow::Owned(cell)
}

/// Trims a cell and undoes [`escape`]. An apostrophe that `escape` would not have written is part of the text.
pub fn unescape(cell: &str) -> Cow<'_, str> {
    let cell = trim(cell);
    if cell.starts_with(GUARD) {
        let pieces = cell.strip_suffix(GUARD).unwrap_or(cell).split_inclusive(CELL_BREAKS);
        let text: String = pieces.map(|piece| piece.strip_prefix(GUARD).unwrap_or(piece)).collect();
        if escape(&text) == cell {
            return Cow::Owned(text);
        }
    }
    Cow::Borrowed(cell)
}

/// What a spreadsheet did to a cell whose real value is lost.
pub fn damage(cell: &str) -> Option<&'static str> {
    let cell = trim(cell);
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let rounded = cell.split_once("E+").is_some_and(|(mantissa, exponent)| {
        let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, "0"));
        whole.len() == 1 && digits(whole) && digits(fraction) && digits(exponent)
    });
    if rounded {
        Some("a spreadsheet has rounded this to a number; format the column as text and fill it again")
    } else {
        ERROR_VALUES.contains(&cell).then_some("this is a spreadsheet's error, not a value")
    }
}

/// Removes the white space and invisible padding that copying and exporting leave around a value.
pub fn trim(cell: &str) -> &str {
    cell.trim_matches(is_stray)
}

fn is_stray(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\0' | '\u{200b}' | '\u{feff}')
}

fn needs_guard(piece: &str) -> bool {
    let start = piece.trim_start_matches(|first| first == '"' || is_stray(first));
    start.starts_with(FORMULA_STARTS) || start.starts_with(GUARD)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded;

    #[test]
    fn only_risky_text_is_changed() {
        for (text, cell) in [
            ("Síle O'Neil", "Síle O'Neil"),
            ("007", "007"),
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("a;=1+1", "'a;'=1+1"),
            ("padded ", "'padded '"),
            ("1E+15", "'1E+15"),
        ] {
            assert_eq!(escape(text), cell);
            assert_eq!(unescape(cell), text);
        }
    }

    #[test]
    fn an_apostrophe_that_a_person_typed_stays() {
        assert_eq!(unescape(" 't Hooft\u{a0}"), "'t Hooft");
        assert_eq!(unescape("'quoted'"), "'quoted'");
    }

    #[test]
    fn lost_values_are_noticed() {
        assert!(["1.23457E+15", "1,2E+20", " #N/A "].iter().all(|cell| damage(cell).is_some()));
        assert!(["12E+4", "1E4", "KEY-1E+5", "#1"].iter().all(|cell| damage(cell).is_none()));
    }

    proptest! {
        #![proptest_config(seeded::config())]

        #[test]
        fn no_formula_starts_and_the_text_comes_back(text in "[=+@'\"; \t\r\na1E＝-]{0,8}") {
            let cell = escape(&text);
            prop_assert!(cell.split(CELL_BREAKS).all(|piece| !piece.trim().starts_with(FORMULA_STARTS)));
            prop_assert_eq!(unescape(&cell), text.as_str());
        }
    }
}
