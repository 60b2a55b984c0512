use indicatif::HumanBytes;

use super::Context;
use super::output::{Failure, Output, printable};
use super::release::FileBar;
use crate::service::releases::moving::{self, Moved};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Move release files to the bucket in --storage-url, or without one, into the database
    #[command(
        after_help = "Each copy is verified before its source is removed. The command can be interrupted and run \
        again.\n\nExample:\n  KEYSTEAD_STORAGE_URL=s3://acme-releases/keystead keystead storage move"
    )]
    Move,
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let Self::Move = self;
        let bar = FileBar::new();
        let report = moving::move_all(app, actor, &|file, bytes| bar.advance(file, bytes)).await?;
        let Moved { to, moved, bytes, unchanged, failed } = &report;
        let text = format!("Files moved to {to}: {moved} ({}). Already there: {unchanged}.", HumanBytes(*bytes));
        if failed.is_empty() {
            return Ok(Output::new(&report, text));
        }
        let causes: Vec<_> = failed.iter().map(|cause| printable(cause)).collect();
        let text = format!("these files stay where they were:\n{}\n{text}", causes.join("\n"));
        Err(Failure(Output::new(&report, text)).into())
    }
}
