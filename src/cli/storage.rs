use super::Context;
use super::output::Output;

#[derive(clap::Subcommand)]
pub enum Command {}

impl Command {
    pub async fn run(self, _: &Context<'_>) -> anyhow::Result<Output> {
        match self {}
    }
}
