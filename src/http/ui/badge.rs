//! A state as a coloured label.

use askama::Template;
use askama::filters::HtmlSafe;

use crate::domain::license::{License, Standing};
use crate::domain::time::Time;
use crate::domain::transfer::TransferStatus;

#[derive(Template)]
#[template(source = r#"<span class="badge {{ tone }}">{{ text }}</span>"#, ext = "html")]
pub struct Badge {
    pub tone: &'static str,
    pub text: &'static str,
}

impl HtmlSafe for Badge {}

pub fn standing(license: &License, now: &Time) -> Badge {
    let (tone, text) = match license.standing(*now) {
        Standing::Active => ("good", "Active"),
        Standing::Grace => ("warn", "In grace"),
        Standing::Suspended => ("warn", "Suspended"),
        Standing::Expired => ("", "Expired"),
        Standing::Blocked => ("bad", "Blocked"),
        Standing::Revoked => ("bad", "Revoked"),
    };
    Badge { tone, text }
}

pub fn transfer_status(status: &TransferStatus) -> Badge {
    let (tone, text) = match status {
        TransferStatus::Open => ("warn", "Open"),
        TransferStatus::Approved => ("good", "Approved"),
        TransferStatus::Rejected => ("", "Rejected"),
    };
    Badge { tone, text }
}
