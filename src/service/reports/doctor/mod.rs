//! Checks a deployment without changing its data.
//!
//! A check is a function that returns findings. One that needs Keystead's data goes into [`check_data`].

mod clock;
mod installation;
mod postgres;
mod public_url;
mod releases;
mod selling;
mod storage;
mod webhooks;

use std::time::Duration;

use crate::domain::text_enum;
use crate::service::runtime::database::Database;
use crate::service::{App, Extensions};
use crate::settings::Settings;
use crate::store::connection::{self, Access};

/// A database that has fallen silent, or a table that stays locked, must not keep the report from appearing.
const TIME_LIMIT: Duration = Duration::from_secs(60);

text_enum! {
    /// A warning may be intended; a fault loses data, exposes it or fails customers.
    Status { Ok = "ok", Warning = "warning", Fault = "fault" }
}

#[derive(Debug, serde::Serialize)]
pub struct Finding {
    pub check: &'static str,
    pub status: Status,
    /// One sentence: what is so, and how to mend it.
    pub message: String,
}

impl Finding {
    pub fn ok(check: &'static str, message: impl Into<String>) -> Self {
        Self { check, status: Status::Ok, message: message.into() }
    }

    pub fn warning(check: &'static str, message: impl Into<String>) -> Self {
        Self { check, status: Status::Warning, message: message.into() }
    }

    pub fn fault(check: &'static str, message: impl Into<String>) -> Self {
        Self { check, status: Status::Fault, message: message.into() }
    }

    /// An error's own words as a sentence.
    pub fn from_error(check: &'static str, error: &anyhow::Error) -> Self {
        Self::fault(check, format!("{}.", sentence_case(&format!("{error:#}"))))
    }
}

fn sentence_case(text: &str) -> String {
    let mut characters = text.trim_end_matches('.').chars();
    characters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(characters).collect()
}

/// A check that cannot finish is a fault, and the others still run.
fn or_fault(check: &'static str, outcome: anyhow::Result<Vec<Finding>>) -> Vec<Finding> {
    outcome.unwrap_or_else(|error| vec![Finding::from_error(check, &error)])
}

pub async fn examine(settings: &Settings, extensions: Extensions) -> Vec<Finding> {
    let mut findings = public_url::check(settings.public_url.as_deref());
    findings.extend(settings.checked_listen().err().map(|error| Finding::from_error("listen", &error)));
    match Database::open_existing(settings).await {
        Ok(Some(database)) => {
            let checks = Box::pin(check_database(&database, settings, extensions, &mut findings));
            let examined = tokio::time::timeout(TIME_LIMIT, checks).await.unwrap_or_else(|_| {
                Err(anyhow::anyhow!("the database stopped answering; look for long locks in pg_stat_activity"))
            });
            let closed = database.close().await;
            findings.extend(examined.and(closed).err().map(|error| Finding::from_error("database", &error)));
        }
        Ok(None) => findings.push(Finding::warning(
            "database",
            format!(
                "There is no database in {} yet; `keystead serve` creates one, unless you meant to set \
                 KEYSTEAD_DATA_DIR or DATABASE_URL.",
                settings.builtin.data_dir.display()
            ),
        )),
        Err(error) => findings.push(Finding::from_error("database", &error)),
    }
    findings
}

/// An error is what stopped the remaining checks.
async fn check_database(
    database: &Database,
    settings: &Settings,
    extensions: Extensions,
    findings: &mut Vec<Finding>,
) -> anyhow::Result<()> {
    findings.extend(database.address.notices().iter().map(|notice| Finding::warning("database_url", notice)));
    let mut link = connection::connect(&database.address, Access::Read).await.map_err(|unreachable| {
        let remedy = match unreachable.is_full {
            true => "raise the role's CONNECTION LIMIT or max_connections, or lower KEYSTEAD_DATABASE_CONNECTIONS",
            false => "check DATABASE_URL, and that the server runs and admits this host and role",
        };
        anyhow::anyhow!("{unreachable}; {remedy}")
    })?;
    findings.extend([postgres::writable(&link), postgres::tls(&link, &database.address)]);
    let sessions = database.sessions(&mut link.conn).await?;
    let conn = &mut link.conn;
    findings.extend(postgres::pooler(sessions));
    findings.extend(or_fault("encoding", postgres::settings(conn).await));
    findings.extend(or_fault("connections", postgres::headroom(conn, settings).await));
    findings.extend(or_fault("clock", clock::check(conn, &*extensions.clock).await));
    let sealer = installation::check(conn, settings, findings).await?;
    connection::close(link.conn).await;

    if let Some(sealer) = sealer.filter(|_| link.is_writable) {
        let app = App::assemble(settings.clone(), database, sessions, sealer, extensions, crate::service::queues());
        findings.extend(check_data(&app).await);
        app.close().await;
    }
    Ok(())
}

async fn check_data(app: &App) -> impl Iterator<Item = Finding> {
    let findings = [
        or_fault("releases", releases::check(app).await),
        or_fault("storage", storage::check(app).await),
        or_fault("webhooks", webhooks::check(app).await),
        or_fault("stores", selling::check_stores(app).await),
        or_fault("mail", selling::check_mail(app).await),
    ];
    findings.into_iter().flatten()
}
