//! The command line. Each command parses its arguments, calls a service and lays out the answer.

mod air_gap;
mod api_key;
mod backup;
mod catalog;
mod catalog_entries;
mod customer;
mod database;
mod demo;
mod doctor;
mod export;
mod flags;
mod git;
mod health;
mod import;
mod input;
mod license;
mod license_output;
mod mail;
mod new_file;
mod output;
mod reading;
mod release;
mod serve;
mod signing_key;
mod staff;
mod storage;
mod store;
mod support;
mod transfer;
mod updatepulse;
mod verify;
mod webhook;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context as _, bail};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::output::Output;
use crate::Keystead;
use crate::domain::event::Actor;
use crate::service::catalog::products;
use crate::service::runtime::catalog_cache;
use crate::service::runtime::hooks::Hooks;
use crate::service::{App, Extensions};
use crate::settings::Settings;

#[derive(Parser)]
#[command(name = "keystead", version, about, after_help = "Example:\n  keystead serve --demo")]
struct Cli {
    /// Print one JSON document instead of text
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(serve::Serve),
    #[command(flatten)]
    Open(Box<OpenCommand>),
    #[command(flatten)]
    Backup(backup::Command),
    /// Check a license file offline, against a public key
    Verify(verify::Verify),
    /// Succeed if the server on this host is ready
    #[command(after_help = "Example:\n  KEYSTEAD_LISTEN=127.0.0.1:9000 keystead health")]
    Health,
    /// Check the deployment, and say how to mend what is wrong
    #[command(after_help = "Example:\n  keystead --config /etc/keystead/keystead.toml doctor")]
    Doctor,
    /// Run a program, such as psql, with DATABASE_URL set to the built-in database
    WithDatabase(database::WithDatabase),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  keystead completions bash > ~/.local/share/bash-completion/completions/keystead"
    )]
    Completions { shell: clap_complete::Shell },
}

/// The commands that work on a migrated, unlocked database.
#[derive(Subcommand)]
enum OpenCommand {
    /// Create or update the products, plans, API keys and webhooks of a catalog file
    Apply(catalog::Apply),
    /// List products and plans
    #[command(after_help = "Example:\n  keystead catalog")]
    Catalog,
    /// Archive or delete a product
    #[command(subcommand, after_help = "Example:\n  keystead product archive calcpro")]
    Product(catalog_entries::ProductCommand),
    /// Apply a plan's terms to its licenses, or archive or delete it
    #[command(subcommand, after_help = "Example:\n  keystead plan apply-terms pro --dry-run")]
    Plan(catalog_entries::PlanCommand),
    /// Issue, inspect and change licenses
    #[command(subcommand, after_help = "Example:\n  keystead license create --plan pro")]
    License(license::Command),
    /// Bring in licenses from UpdatePulse Server, Easy Digital Downloads, a table or an export
    Import(import::Import),
    /// Write licenses as CSV or JSON, in a form that import reads
    Export(export::Export),
    /// Decide customers' requests to move a seat
    #[command(subcommand, after_help = "Example:\n  keystead transfer list")]
    Transfer(transfer::Command),
    /// Publish, list and withdraw releases
    #[command(subcommand, after_help = "Example:\n  keystead release publish my-plugin.zip")]
    Release(release::Command),
    /// Move release files between the database and a bucket
    #[command(subcommand, after_help = "Example:\n  keystead storage move")]
    Storage(storage::Command),
    /// Show customers and their usage, and answer their privacy requests
    #[command(subcommand, after_help = "Example:\n  keystead customer show CUST-192")]
    Customer(customer::Command),
    /// Show the revenue of a period
    Revenue(customer::Revenue),
    /// Connect payment providers, and inspect their orders
    #[command(subcommand, after_help = "Example:\n  keystead store add main --provider stripe")]
    Store(store::Command),
    /// Test mail, send a key and read the log
    #[command(subcommand, after_help = "Example:\n  keystead mail test you@example.com")]
    Mail(mail::Command),
    /// Manage API keys
    #[command(subcommand, after_help = "Example:\n  keystead api-key create shop --scope license:all")]
    ApiKey(api_key::Command),
    /// Manage webhooks and their deliveries
    #[command(subcommand, after_help = "Example:\n  keystead webhook deliveries --status failed")]
    Webhook(webhook::Command),
    /// Manage who signs in to the console
    #[command(subcommand, after_help = "Example:\n  keystead staff reset-password ann@example.com")]
    Staff(staff::Command),
    /// Manage the keys that sign licenses
    #[command(subcommand, after_help = "Example:\n  keystead signing-key show")]
    SigningKey(signing_key::Command),
    /// The commands of `wp updatepulse`, for scripts that call them
    #[command(subcommand, after_help = "Example:\n  keystead updatepulse read_license KEY")]
    Updatepulse(updatepulse::Command),
}

/// What a command works with.
struct Context<'a> {
    app: &'a App,
    actor: Actor,
}

impl OpenCommand {
    async fn run(self, app: &App) -> anyhow::Result<Output> {
        let user = std::env::var("USER").or_else(|_| std::env::var("LOGNAME"));
        let context = &Context {
            app,
            actor: Actor::new(user.map_or_else(|_| "cli".to_owned(), |user| format!("cli:{user}")), None),
        };
        // These create a product that they do not know. An import names its own in its report.
        if !matches!(self, Self::License(license::Command::Create { .. }) | Self::Release(_) | Self::Updatepulse(_)) {
            return Box::pin(self.run_with(context)).await;
        }
        let before = catalog_cache::current(app).await?;
        let output = Box::pin(self.run_with(context)).await?;
        let after = catalog_cache::current(app).await.unwrap_or_else(|_| before.clone());
        for notice in after.products.keys().filter_map(|id| products::creation_notice(&before, id)) {
            eprintln!("{notice}");
        }
        Ok(output)
    }

    async fn run_with(self, context: &Context<'_>) -> anyhow::Result<Output> {
        match self {
            Self::Apply(command) => command.run(context).await,
            Self::Catalog => catalog::show(context).await,
            Self::Product(command) => command.run(context).await,
            Self::Plan(command) => command.run(context).await,
            Self::License(command) => command.run(context).await,
            Self::Import(command) => command.run(context).await,
            Self::Export(command) => command.run(context).await,
            Self::Transfer(command) => command.run(context).await,
            Self::Release(command) => command.run(context).await,
            Self::Storage(command) => command.run(context).await,
            Self::Customer(command) => command.run(context).await,
            Self::Revenue(command) => command.run(context).await,
            Self::Store(command) => command.run(context).await,
            Self::Mail(command) => command.run(context).await,
            Self::ApiKey(command) => command.run(context).await,
            Self::Webhook(command) => command.run(context).await,
            Self::Staff(command) => command.run(context).await,
            Self::Updatepulse(command) => command.run(context).await,
            Self::SigningKey(command) => command.run(context).await,
        }
    }
}

/// Runs the `keystead` command line on this process's arguments, with `hooks` if there are any.
pub fn run(hooks: Option<Arc<dyn Hooks>>) -> ExitCode {
    let matches = flags::add_to(Cli::command()).get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let scratch = std::cell::OnceCell::new();
    let settings = || reading::guard(&matches, Settings::gather(|name| flags::value(&matches, name))?, &scratch);
    let runtime = tokio::runtime::Runtime::new().context("cannot start the runtime");
    let outcome = runtime.and_then(|runtime| {
        let outcome =
            runtime.block_on(Box::pin(dispatch(cli, settings, Extensions { hooks, ..Extensions::default() })));
        // A thread that is still reading must not hold up the exit.
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

async fn dispatch(
    cli: Cli,
    settings: impl Fn() -> anyhow::Result<Settings>,
    extensions: Extensions,
) -> anyhow::Result<ExitCode> {
    match cli.command {
        Command::Serve(command) => command.run(settings()?, extensions).await?,
        Command::Open(command) => {
            // Signing needs no database.
            if let OpenCommand::Updatepulse(updatepulse::Command::BuildNonceApiSignature(command)) = *command {
                return command.run()?.print(cli.json).map(|()| ExitCode::SUCCESS);
            }
            let interrupted = serve::stop_signal()?;
            let keystead = serve::unless_stopped(Keystead::open(settings()?, extensions)).await?;
            let output = tokio::select! {
                output = Box::pin(command.run(&keystead.app)) => output,
                () = interrupted => Err(anyhow::anyhow!("interrupted")),
            };
            // What was done is reported even if the database then fails to stop.
            let printed = output::print_outcome(output, cli.json);
            let closed = keystead.close().await;
            printed.and(closed.map_err(Into::into))?;
        }
        Command::Backup(command) => command.run(&settings()?, extensions.clock.now()).await?.print(cli.json)?,
        Command::Verify(command) => command.run()?.print(cli.json)?,
        Command::Health => health::check(&settings()?).await?.print(cli.json)?,
        Command::Doctor => return doctor::run(settings(), extensions, cli.json).await,
        Command::WithDatabase(command) => return command.run(&settings()?).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut flags::add_to(Cli::command()), "keystead", &mut script);
            output::write_out(&String::from_utf8_lossy(&script))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// Runs a command inside an embedding program.
pub async fn run_in(keystead: &Keystead, arguments: &[&str]) -> anyhow::Result<serde_json::Value> {
    let Command::Open(command) = Cli::try_parse_from(["keystead"].iter().chain(arguments))?.command else {
        bail!("this command only runs from the command line");
    };
    Ok(Box::pin(command.run(&keystead.app)).await?.json)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn without_example(command: &clap::Command) -> Vec<String> {
        let has_example = command.get_after_help().is_some_and(|text| text.to_string().contains("keystead "));
        let own = (!has_example).then(|| command.get_name().to_owned());
        own.into_iter().chain(command.get_subcommands().flat_map(without_example)).collect()
    }

    #[test]
    fn every_help_has_an_example() {
        flags::add_to(Cli::command()).debug_assert();
        assert_eq!(without_example(&Cli::command()), Vec::<String>::new());
    }
}
