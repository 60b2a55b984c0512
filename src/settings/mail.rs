//! The mail server, and whom mail is from.

use anyhow::bail;
use lettre::message::Mailbox;

use super::sources::Sources;

#[derive(Clone)]
pub struct Smtp {
    /// It may hold a password.
    pub url: String,
    pub from: Mailbox,
}

pub(super) fn read(sources: &Sources) -> anyhow::Result<Option<Smtp>> {
    let sender = |text: &str| text.parse().map_err(|_| "must be an address, like \"Acme <licenses@acme.example>\"");
    match (sources.read("smtp_url", parse_url)?, sources.read("mail_from", sender)?) {
        (Some(url), Some(from)) => Ok(Some(Smtp { url, from })),
        (Some(_), None) => bail!("mail needs KEYSTEAD_MAIL_FROM as well as KEYSTEAD_SMTP_URL"),
        (None, _) => Ok(None),
    }
}

/// A misspelt `tls` would send the password in the clear, so nothing else may stand in the query.
fn parse_url(text: &str) -> Result<String, &'static str> {
    let is_usable = |url: &url::Url| {
        matches!(url.scheme(), "smtp" | "smtps")
            && url.has_host()
            && url.fragment().is_none()
            && matches!(url.query(), None | Some("tls=required" | "tls=opportunistic"))
    };
    let url = url::Url::parse(text).ok().filter(is_usable);
    url.map(String::from).ok_or("must be like smtps://user:password@host or smtp://user:password@host:587?tls=required")
}
