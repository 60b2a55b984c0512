//! The mail that Keystead sends, and its wording.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::text::{self, Problem};
use super::text_enum;
use super::time::Time;
use super::webhook::{self, DeliveryStatus};

text_enum! {
    #[derive(PartialOrd, Ord)]
    MailKind {
        Key = "key",
        LostKey = "lost_key",
        Reminder = "reminder",
        TransferApproved = "transfer_approved",
        TransferRejected = "transfer_rejected",
        Invitation = "invitation",
        PasswordReset = "password_reset",
        Test = "test",
    }
}

/// What fills a template's placeholders.
pub type Values = BTreeMap<String, String>;

impl MailKind {
    pub fn placeholders(self) -> Vec<&'static str> {
        const LICENSE: &[&str] = &["name", "key", "product", "plan", "seats", "expires", "renew_url"];
        let own: &[&[&str]] = match self {
            Self::Key | Self::Reminder => &[LICENSE],
            Self::TransferApproved | Self::TransferRejected => &[LICENSE, &["transfer", "from", "to"]],
            Self::LostKey => &[&["keys"]],
            Self::Invitation | Self::PasswordReset => &[&["name", "link"]],
            Self::Test => &[],
        };
        [&["vendor", "vendor_url", "support_email", "portal_url"][..], &own.concat()].concat()
    }

    pub fn default_subject(self) -> &'static str {
        match self {
            Self::Key => "Your {{product}} license key",
            Self::LostKey => "Your license keys from {{vendor}}",
            Self::Reminder => "Your {{product}} license expires on {{expires}}",
            Self::TransferApproved => "Your {{product}} license can move",
            Self::TransferRejected => "Your {{product}} license was not moved",
            Self::Invitation => "Your account for the license console of {{vendor}}",
            Self::PasswordReset => "Choose a new password for the license console of {{vendor}}",
            Self::Test => "A test from the license server of {{vendor}}",
        }
    }

    pub fn default_text(self) -> &'static str {
        match self {
            Self::Key => {
                "Hello {{name}},\n\nThank you for choosing {{product}}. This is your license key:\n\n{{key}}\n\n\
                 Seats: {{seats}}\nValid until: {{expires}}\n\n\
                 Enter the key in the license portal to get your downloads and manage your seats:\n\n{{portal_url}}"
            }
            Self::LostKey => {
                "You asked for the license keys of this address:\n\n{{keys}}\n\n\
                 Enter a key in the license portal to get your downloads:\n\n{{portal_url}}\n\n\
                 If you did not ask, you can ignore this message. Nobody else has been shown the keys."
            }
            Self::Reminder => {
                "Hello {{name}},\n\nYour {{product}} license expires on {{expires}}. Renew it to keep using it.\n\n\
                 {{renew_url}}\n\nThis is its key:\n\n{{key}}"
            }
            Self::TransferApproved => {
                "Hello {{name}},\n\nYour request {{transfer}} is approved. Activate {{product}} on the new machine to \
                 finish the move.\n\nFrom: {{from}}\nTo: {{to}}"
            }
            Self::TransferRejected => {
                "Hello {{name}},\n\nYour request {{transfer}} to move {{product}} was declined. The license stays where \
                 it is.\n\nFrom: {{from}}\nTo: {{to}}"
            }
            Self::Invitation => {
                "Hello {{name}},\n\nYou have been given an account for the license console of {{vendor}}. Choose your \
                 password with this link, which works once, within a day:\n\n{{link}}"
            }
            Self::PasswordReset => {
                "Hello {{name}},\n\nAn admin has reset your sign-in. Choose a new password with this link, which works \
                 once, within a day:\n\n{{link}}"
            }
            Self::Test => "Mail from your license server works. Its portal is here:\n\n{{portal_url}}",
        }
    }
}

/// A vendor's own wording. What is absent is Keystead's. Its JSON is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MailTemplate {
    pub subject: Option<String>,
    pub text: Option<String>,
    /// Absent: laid out from the text.
    pub html: Option<String>,
}

impl MailTemplate {
    pub fn check(&self, kind: MailKind) -> Result<(), Problem> {
        let known = kind.placeholders();
        for (field, source) in [("subject", &self.subject), ("text", &self.text), ("html", &self.html)] {
            let Some(source) = source else { continue };
            text::check_free(field, source, 100_000)?;
            let used: Vec<_> = pieces(source).filter_map(|(_, placeholder)| placeholder).collect();
            if let Some(unknown) = used.iter().find(|name| !known.contains(name)) {
                return Err(Problem::new(
                    field,
                    format_args!("names {{{{{unknown}}}}}, but may only use {}", known.join(", ")),
                ));
            }
            let needed = match kind {
                MailKind::Key => "key",
                MailKind::LostKey => "keys",
                MailKind::Invitation | MailKind::PasswordReset => "link",
                _ => continue,
            };
            if field != "subject" && !used.contains(&needed) {
                return Err(Problem::new(field, format_args!("must hold {{{{{needed}}}}}")));
            }
        }
        Ok(())
    }
}

/// A template's literal text, each piece with the `{{placeholder}}` that follows it.
pub fn pieces(source: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    let mut rest = Some(source);
    std::iter::from_fn(move || {
        let text = rest.take()?;
        let Some((before, (name, after))) =
            text.split_once("{{").and_then(|(before, open)| Some((before, open.split_once("}}")?)))
        else {
            return Some((text, None));
        };
        rest = Some(after);
        Some((before, Some(name.trim())))
    })
}

pub fn check_address(field: &'static str, address: &str) -> Result<(), Problem> {
    let is_plain = !address.chars().any(|character| character.is_whitespace() || "<>,;\"?".contains(character));
    let has_parts =
        address.split_once('@').is_some_and(|(user, host)| !user.is_empty() && !host.is_empty() && !host.contains('@'));
    if is_plain && has_parts {
        text::check_name(field, address)
    } else {
        Err(Problem::new(field, "must be an email address"))
    }
}

/// A message in the outbox.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct Mail {
    pub id: i64,
    /// Part of its `Message-ID`, the same on every attempt.
    pub public_id: String,
    pub kind: MailKind,
    pub recipient: String,
    pub license_id: Option<i64>,
    #[serde(skip)]
    pub sealed_values: Vec<u8>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    pub status: DeliveryStatus,
    pub attempts: i32,
    #[schema(value_type = String, format = DateTime)]
    pub due_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub attempted_at: Option<Time>,
    pub error: Option<String>,
}

/// A buyer is waiting, so this many attempts follow each other closely before the webhooks' schedule takes over.
const QUICK_ATTEMPTS: i32 = 40;
const LONGEST_QUICK_STEP: i32 = 3;

/// The wait after `attempts` failures, or `None` to give up. Asking again soon is no use after a refusal.
pub fn retry_delay(attempts: i32, was_refused: bool, jitter: f64) -> Option<TimeDelta> {
    let step = match attempts - QUICK_ATTEMPTS {
        beyond @ 1.. => LONGEST_QUICK_STEP + beyond,
        _ if was_refused => attempts,
        _ => attempts.min(LONGEST_QUICK_STEP),
    };
    webhook::retry_delay(step, jitter)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_are_quick_through_a_brief_outage_and_end_after_days() {
        let cases = [
            (1, false, Some(2)),
            (9, false, Some(10)),
            (9, true, Some(3600)),
            (41, false, Some(30)),
            (15, true, None),
            (52, false, None),
        ];
        for (attempts, was_refused, seconds) in cases {
            assert_eq!(retry_delay(attempts, was_refused, 0.0), seconds.map(TimeDelta::seconds), "{attempts}");
        }
    }

    #[test]
    fn a_template_must_use_its_own_placeholders() {
        for &kind in MailKind::ALL {
            let (subject, text) = (Some(kind.default_subject().into()), Some(kind.default_text().into()));
            assert_eq!(MailTemplate { subject, text, html: None }.check(kind), Ok(()));
        }
        for (text, is_good) in [("{{ key }} {{", true), ("{{key}} {{link}}", false), ("Thanks", false)] {
            let template = MailTemplate { text: Some(text.into()), ..MailTemplate::default() };
            assert_eq!(template.check(MailKind::Key).is_ok(), is_good, "{text}");
        }
    }
}
