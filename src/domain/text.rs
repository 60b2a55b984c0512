//! What text from outside may hold, and how a bad value is reported.

/// A value that cannot be accepted. `message` is a whole sentence without the full stop.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Problem {
    pub field: &'static str,
    pub message: String,
}

impl Problem {
    /// `fault` continues a sentence that starts with the field's name.
    pub fn new(field: &'static str, fault: impl std::fmt::Display) -> Self {
        Self { field, message: format!("{field} {fault}") }
    }
}

/// The longest key, fingerprint, name or id, in characters.
pub const MAX_NAME: usize = 255;

/// Any text that PostgreSQL can store, of at most `max` characters.
pub fn check_free(field: &'static str, value: &str, max: usize) -> Result<(), Problem> {
    if value.contains('\0') {
        return Err(Problem::new(field, "must not hold a NUL character"));
    }
    if value.len() > max && value.chars().count() > max {
        return Err(Problem::new(field, format_args!("must have at most {max} characters")));
    }
    Ok(())
}

/// An opaque name: 1 to 255 characters, none of them a control character.
pub fn check_name(field: &'static str, value: &str) -> Result<(), Problem> {
    if value.is_empty() {
        return Err(Problem::new(field, "must not be empty"));
    }
    if value.chars().any(char::is_control) {
        return Err(Problem::new(field, "must not hold control characters"));
    }
    check_free(field, value, MAX_NAME)
}

/// An id that is safe in a path, a file name and a header.
pub fn check_slug(field: &'static str, value: &str) -> Result<(), Problem> {
    let well_formed = value.len() <= 200
        && value.starts_with(|first: char| first.is_ascii_alphanumeric())
        && value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    if well_formed {
        return Ok(());
    }
    Err(Problem::new(field, "must start with a letter or digit, and have at most 200 letters, digits, '.', '_' or '-'"))
}

/// An absolute `http` or `https` URL.
pub fn check_url(field: &'static str, value: &str) -> Result<(), Problem> {
    check_free(field, value, 2000)?;
    let is_plain = !value.chars().any(|character| character.is_control() || character == ' ');
    match url::Url::parse(value) {
        Ok(url) if is_plain && matches!(url.scheme(), "http" | "https") => Ok(()),
        _ => Err(Problem::new(field, "must be an http or https URL")),
    }
}

/// Makes optional text storable instead of refusing it: no NUL, and at most `max` characters.
pub fn make_storable(value: &str, max: usize) -> String {
    value.chars().take(max).map(|character| if character == '\0' { '\u{fffd}' } else { character }).collect()
}
