use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use clap::Subcommand;

use super::new_file::NewFile;
use super::output::{self, Output, joined};
use super::serve;
use crate::domain::time::Time;
use crate::service::data::backup::{self, Contents};
use crate::service::runtime::database::{self, Database};
use crate::settings::Settings;

/// These work on the database as it is: neither migrated nor unlocked.
#[derive(Subcommand)]
pub enum Command {
    /// Copy the whole database into a file, while the server keeps running
    #[command(after_help = "The sealing key is not in the backup, and a restore needs it.\n\n\
        Example:\n  keystead backup keystead.backup")]
    Backup {
        file: PathBuf,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Fill an empty database from a backup
    #[command(after_help = "It needs the sealing key of the server that the backup was taken from.\n\n\
        Example:\n  KEYSTEAD_SECRET_KEY=$(cat secret.key) keystead restore keystead.backup")]
    Restore { file: PathBuf },
}

impl Command {
    pub async fn run(self, settings: &Settings, now: Time) -> anyhow::Result<Output> {
        let interrupted = serve::stop_signal()?;
        let database = serve::unless_stopped(Database::open(settings)).await?;
        let output = tokio::select! {
            output = self.run_on(&database, settings, now) => output,
            () = interrupted => Err(anyhow!("interrupted")),
        };
        let closed = database.close().await;
        output.and_then(|output| closed.map(|()| output))
    }

    async fn run_on(self, database: &Database, settings: &Settings, now: Time) -> anyhow::Result<Output> {
        let key = database::key_source(settings);
        match self {
            Self::Backup { file: path, force } => {
                let exists = path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0);
                ensure!(force || !exists, "{} exists; choose another name, or pass --force", path.display());
                let mut file = NewFile::beside(&path)?;
                let contents = backup::create(database, file.draft(), now).await?;
                file.finish()?;
                let text = format!(
                    "Saved {} to {}.\nThe sealing key is not in the backup, and a restore needs it. \
                     Keep a copy of {key} in another safe place.",
                    summary(&contents),
                    path.display()
                );
                Ok(Output::new(&contents, text + &missing_files(&contents)))
            }
            Self::Restore { file: path } => {
                let file = File::open(&path).with_context(|| format!("cannot read {}", path.display()))?;
                ensure!(file.metadata()?.is_file(), "{} is not a plain file", path.display());
                let contents = backup::restore(database, settings, &file).await.context("nothing was restored")?;
                let mut text = format!(
                    "Restored {}, as of {}.\nThe server needs the same sealing key, from {key}, at every start.",
                    summary(&contents),
                    output::time(contents.created_at)
                );
                if !contents.left_out.is_empty() {
                    text += &format!("\nLeft out, as they are not Keystead's tables: {}", joined(&contents.left_out));
                }
                Ok(Output::new(&contents, text + &missing_files(&contents)))
            }
        }
    }
}

fn missing_files(contents: &Contents) -> String {
    let line = |(bucket, count)| {
        format!(
            "\nThe backup does not hold the release files in {bucket} ({count}). They need that bucket, or a copy of it."
        )
    };
    contents.files_in_buckets.iter().map(line).collect()
}

fn summary(contents: &Contents) -> String {
    let licenses = contents.rows.get("licenses").copied().unwrap_or_default();
    format!("{} tables (rows: {}, licenses: {licenses})", contents.rows.len(), contents.rows.values().sum::<u64>())
}
