//! A service's complaint in the words of a page, which has labels where other ways in have flags and field names.

use crate::domain::text::Problem;
use crate::http::server::rejection::sentence;

const CHOOSE_PRODUCT: &str = "choose its product under “Product”, after adding it to the catalog if it is new";

/// What a service says, and what a page says in its place.
const PHRASES: [(&str, &str); 12] = [
    ("name one with --slug", CHOOSE_PRODUCT),
    ("name another with --slug", CHOOSE_PRODUCT),
    ("name the package with --slug", CHOOSE_PRODUCT),
    (
        "days or until is required, since the license has no period of its own",
        "the license has no period of its own, so renewing it takes a number of days or a last day",
    ),
    ("until is before", "that day is before"),
    ("plan or product is required", "choose a plan"),
    ("update_keys must have for tauri", "tauri_key must be"),
    ("update_keys must have for sparkle", "sparkle_key must be"),
    ("edd must have an id of", "edd_id must be"),
    ("edd id ", "edd_id is taken: "),
    ("edd must have at most", "edd_names must have at most"),
    ("edd needs names of", "edd_names must each have"),
];

/// A form's own fields for the parts of what a service takes as one.
const PARTS: [&str; 4] = ["tauri_key", "sparkle_key", "edd_id", "edd_names"];

fn reworded(problem: &Problem) -> (&'static str, String) {
    let message = PHRASES.iter().fold(problem.message.clone(), |message, (said, own)| message.replace(said, own));
    let field = PARTS.into_iter().find(|field| message.starts_with(field));
    (field.unwrap_or(problem.field), message)
}

pub fn by_itself(problem: &Problem) -> String {
    let (field, message) = reworded(problem);
    sentence(&message.replacen(field, &field.replace('_', " "), 1))
}

/// The field to mark, and what to say under it. Its label is right above, so the sentence does not name it.
pub fn beside_its_field(problem: &Problem) -> (&'static str, String) {
    let (field, message) = reworded(problem);
    let advice = match message.strip_prefix(field) {
        Some(fault) if fault.starts_with(" must ") => sentence(&fault.trim_start()),
        Some(fault) if fault.starts_with(" is ") => sentence(&format!("this{fault}")),
        _ => by_itself(problem),
    };
    (field, advice)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn advice_under_a_field_names_no_field() {
        for (field, fault, marked, advice) in [
            ("grace_days", "must be from 0 to 9", "grace_days", "Must be from 0 to 9."),
            ("duration_days", "is required for a trial", "duration_days", "This is required for a trial."),
            ("until", "is before the present expiry", "until", "That day is before the present expiry."),
            ("update_keys", "must have for tauri the pubkey", "tauri_key", "Must be the pubkey."),
            ("plan", "belongs to another product", "plan", "Plan belongs to another product."),
        ] {
            assert_eq!(beside_its_field(&Problem::new(field, fault)), (marked, advice.to_owned()));
        }
    }
}
