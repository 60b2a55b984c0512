use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, ensure};

use crate::service::runtime::database::Database;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  keystead with-database -- sh -c 'psql \"$DATABASE_URL\"'")]
pub struct WithDatabase {
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    program: Vec<OsString>,
}

impl WithDatabase {
    pub async fn run(self, settings: &Settings) -> anyhow::Result<ExitCode> {
        ensure!(settings.database.is_none(), "DATABASE_URL is set, so there is no built-in database");
        let (program, arguments) = self.program.split_first().context("no program was named")?;
        // Ctrl-C is for the program; the database stops once that has ended.
        let _caught = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::interrupt())?;
        let database = Database::open(settings).await?;
        let mut command = tokio::process::Command::new(program);
        let status =
            command.args(arguments).env("DATABASE_URL", database.builtin_url().unwrap_or_default()).status().await;
        database.close().await?;
        let status = status.with_context(|| format!("cannot run {}", program.display()))?;
        Ok(status.code().and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from))
    }
}
