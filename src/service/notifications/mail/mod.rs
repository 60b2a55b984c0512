//! Mail to customers and staff. A use case queues it with `Change::mail`, and a job sends it.

pub mod keys;
pub mod outbox;
pub mod reminders;
pub mod smtp;
pub mod wording;

use crate::service::{App, Error, Result};

pub(in crate::service) fn ensure_on(app: &App) -> Result<()> {
    if app.sends_mail() {
        Ok(())
    } else {
        Err(Error::Conflict("mail is off; set KEYSTEAD_SMTP_URL and KEYSTEAD_MAIL_FROM".to_owned()))
    }
}
