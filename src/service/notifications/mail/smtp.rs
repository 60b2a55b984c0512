//! Hands letters to the mail server.

use std::time::Duration;

use lettre::message::{Mailbox, MultiPart};
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};

use super::wording;
use crate::crypto::random;
use crate::domain::mail::{MailKind, Values};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::{App, Error, Result};

/// For a whole conversation, since a server may accept a connection and then say nothing.
pub const TIMEOUT: Duration = Duration::from_secs(15);

pub enum Unsent {
    /// No attempt can succeed.
    Malformed(String),
    Refused(String),
    /// The server is away, or asks to be tried later.
    Deferred(String),
}

impl Unsent {
    pub fn cause(&self) -> &str {
        let (Self::Malformed(cause) | Self::Refused(cause) | Self::Deferred(cause)) = self;
        cause
    }
}

#[derive(Clone)]
pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
}

impl Mailer {
    /// With TLS, it loads the system's certificates.
    pub fn new(app: &App) -> Result<Self> {
        super::ensure_on(app)?;
        let smtp = app.settings.smtp.as_ref().ok_or_else(|| Error::internal("mail is off"))?;
        let builder = AsyncSmtpTransport::<Tokio1Executor>::from_url(&smtp.url);
        let builder = builder.map_err(|error| Error::Conflict(format!("KEYSTEAD_SMTP_URL cannot be used: {error}")))?;
        Ok(Self { transport: builder.build(), from: smtp.from.clone() })
    }

    /// Connects and signs in, but sends nothing.
    pub async fn probe(&self) -> Result<(), Unsent> {
        within_time(self.transport.test_connection()).await.map(drop)
    }

    pub(super) async fn send(
        &self,
        app: &App,
        catalog: &Catalog,
        id: &str,
        kind: MailKind,
        recipient: &str,
        values: Values,
    ) -> Result<(), Unsent> {
        let malformed = |error: &dyn std::fmt::Display| Unsent::Malformed(error.to_string());
        let letter = wording::letter(app, catalog, kind, values).map_err(|error| malformed(&error))?;
        let from =
            Mailbox::new(self.from.name.clone().or_else(|| catalog.vendor.name.clone()), self.from.email.clone());
        let mut message = Message::builder()
            .message_id(Some(format!("<{id}@{}>", from.email.domain())))
            .date(app.now().into())
            .from(from)
            .to(Mailbox::new(None, recipient.parse().map_err(|error| malformed(&error))?))
            .subject(letter.subject);
        if let Some(support) = catalog.vendor.support_email.as_ref().and_then(|address| address.parse().ok()) {
            message = message.reply_to(Mailbox::new(None, support));
        }
        let message = message.multipart(MultiPart::alternative_plain_html(letter.text, letter.html));
        within_time(self.transport.send(message.map_err(|error| malformed(&error))?)).await.map(drop)
    }
}

async fn within_time<T>(talk: impl Future<Output = Result<T, lettre::transport::smtp::Error>>) -> Result<T, Unsent> {
    match tokio::time::timeout(TIMEOUT, talk).await {
        Ok(Ok(answer)) => Ok(answer),
        Ok(Err(error)) if error.is_permanent() => Err(Unsent::Refused(error.to_string())),
        Ok(Err(error)) => Err(Unsent::Deferred(error.to_string())),
        Err(_) => Err(Unsent::Deferred(format!("no answer within {} s", TIMEOUT.as_secs()))),
    }
}

/// Sends at once, past the outbox, so that the server's answer can be shown.
pub async fn send_test(app: &App, recipient: &str) -> Result<()> {
    crate::domain::mail::check_address("address", recipient)?;
    let (mailer, catalog) = (Mailer::new(app)?, catalog_cache::current(app).await?);
    let sent = mailer.send(app, &catalog, &random::hex::<16>(), MailKind::Test, recipient, Values::new()).await;
    sent.map_err(|unsent| Error::Conflict(format!("the mail server did not take the message: {}", unsent.cause())))
}
