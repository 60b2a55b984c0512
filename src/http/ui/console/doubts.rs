//! Values that the services take, but that a form asks about first.

use crate::domain::mail;
use crate::domain::time::{self, Time};
use crate::http::ui::Form;

pub fn email(form: &mut Form, name: &str) {
    if let Some(typed) = form.optional(name).filter(|typed| !looks_like_an_address(typed)) {
        form.doubt(name, format!("“{typed}” does not look like an email address, so mail may not reach it."));
    }
}

/// `consequence` continues a sentence after the day.
pub fn past_day(form: &mut Form, name: &str, now: Time, consequence: &str) {
    if let Some(end) = time::parse_end(form.get(name)).ok().filter(|end| time::is_over(Some(*end), now)) {
        form.doubt(name, format!("{} is in the past, so {consequence}.", end.format("%-d %b %Y")));
    }
}

fn looks_like_an_address(text: &str) -> bool {
    let has_domain = |(_, host): (&str, &str)| host.contains('.') && host.split('.').all(|label| !label.is_empty());
    mail::check_address("email", text).is_ok() && text.split_once('@').is_some_and(has_domain)
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_address_needs_a_user_and_a_domain() {
        for sound in ["ann@example.com", "zoë+shop@bücher.example", "o'hara@mail.example.co.uk"] {
            assert!(super::looks_like_an_address(sound), "{sound}");
        }
        let slips = "ann|ann@example|ann@example,com|ann@example.|ann@example..com|@example.com|ann @example.com|\
                     ann@@example.com|Ann <ann@example.com>|ann@example.com;bo@example.com";
        assert_eq!(slips.split('|').find(|slip| super::looks_like_an_address(slip)), None);
    }
}
