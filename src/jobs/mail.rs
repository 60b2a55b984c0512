//! Sends the mail outbox. No request waits for it.

use std::convert::Infallible;
use std::time::Duration;

use tokio::task::JoinSet;

use crate::service::notifications::mail::outbox;
use crate::service::notifications::mail::smtp::Mailer;
use crate::service::{App, Result};

const AT_ONCE: usize = 8;
/// For retries, and for what other processes have queued.
const POLL: Duration = Duration::from_millis(500);

pub async fn run(app: &App) -> Infallible {
    if !app.sends_mail() {
        return std::future::pending().await;
    }
    // Made for the first message: it loads the system's certificates.
    let mut mailer = None;
    loop {
        if let Err(error) = drain(app, &mut mailer).await {
            tracing::warn!("mail was interrupted: {error}");
            tokio::time::sleep(4 * POLL).await;
        }
        let _ = tokio::time::timeout(POLL, app.mail_queued.notified()).await;
    }
}

/// A slow message holds up only its own place among those under way.
async fn drain(app: &App, made: &mut Option<Mailer>) -> Result<()> {
    let mut sending = JoinSet::new();
    loop {
        // The attempts under way are seen through even if the database is away, lest they be sent twice.
        for mail in outbox::claim(app, AT_ONCE - sending.len()).await.unwrap_or_default() {
            let mailer = made.insert(made.clone().map_or_else(|| Mailer::new(app), Ok)?).clone();
            let app = app.clone();
            sending.spawn(async move { outbox::attempt(&app, &mailer, mail).await });
        }
        let Ok(first) = tokio::time::timeout(POLL, sending.join_next()).await else { continue };
        let Some(first) = first else { return Ok(()) };
        let ended: Vec<_> = [first].into_iter().chain(std::iter::from_fn(|| sending.try_join_next())).collect();
        // A dead server must not keep the database busy with a long queue's failures.
        if !ended.iter().any(|outcome| matches!(outcome, Ok(Ok(true)))) {
            tokio::time::sleep(POLL / 2).await;
        }
    }
}
