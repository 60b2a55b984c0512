//! The commands of `wp updatepulse`, under their own names and with their own arguments.

mod licenses;
pub mod nonces;

use serde_json::{Value, json};

use super::output::Output;
use super::{Context, git};
use crate::domain::product::ProductKind;
use crate::service::access::tokens;
use crate::service::data::retention;
use crate::service::releases::git_releases::Pull;
use crate::service::releases::publishing;
use crate::service::runtime::catalog_cache;
use crate::service::{Entity, Error};

#[derive(clap::Subcommand)]
#[command(rename_all = "snake_case")]
pub enum Command {
    #[command(flatten)]
    Licenses(licenses::Command),
    #[command(flatten)]
    Nonces(nonces::Command),
    /// Sign a request to the Nonce API
    BuildNonceApiSignature(nonces::Signature),
    /// Show a product's latest package as the Package API reads it
    #[command(after_help = "Example:\n  keystead updatepulse get_package_info my-plugin")]
    GetPackageInfo { slug: String },
    /// Delete every release of a product; its licenses stay
    #[command(after_help = "Example:\n  keystead updatepulse delete_package my-plugin")]
    DeletePackage { slug: String },
    /// The same as `release pull --check`
    #[command(after_help = "Example:\n  keystead updatepulse check_remote_package_update my-plugin plugin")]
    CheckRemotePackageUpdate(Remote),
    /// The same as `release pull --force`
    #[command(after_help = "Example:\n  keystead updatepulse download_remote_package my-plugin plugin")]
    DownloadRemotePackage(Remote),
    /// Delete check-ins and deliveries that are past their retention, and expired nonces
    #[command(visible_alias = "cleanup_logs", after_help = "Example:\n  keystead updatepulse cleanup_all")]
    CleanupAll,
    /// Do nothing: Keystead leaves no cache or temporary files behind
    #[command(visible_alias = "cleanup_tmp", after_help = "Example:\n  keystead updatepulse cleanup_cache")]
    CleanupCache,
}

#[derive(clap::Args)]
pub struct Remote {
    slug: String,
    /// Not needed: the package says what it is
    #[arg(value_name = "TYPE")]
    _kind: Option<ProductKind>,
}

impl Command {
    pub async fn run(self, context: &Context<'_>) -> anyhow::Result<Output> {
        let Context { app, actor } = context;
        match self {
            Self::Licenses(command) => command.run(context).await,
            Self::Nonces(command) => command.run(app).await,
            Self::BuildNonceApiSignature(command) => command.run(),
            Self::GetPackageInfo { slug } => {
                let catalog = catalog_cache::current(app).await?;
                let release = catalog.package(&slug).ok_or(Error::NotFound(Entity::Package))?;
                Ok(document(publishing::as_package(app, &catalog, release).await?))
            }
            Self::DeletePackage { slug } => {
                publishing::delete_all(app, actor, &slug).await?;
                Ok(Output::new(&json!({ "deleted": slug }), format!("Deleted every release of {slug}.")))
            }
            Self::CheckRemotePackageUpdate(remote) => git::pull(context, &remote.slug, Pull::Check).await,
            Self::DownloadRemotePackage(remote) => git::pull(context, &remote.slug, Pull::Always).await,
            Self::CleanupAll => {
                retention::prune(app).await?;
                tokens::delete_expired(app).await?;
                Ok(Output::new(&json!({}), "Deleted what was past its retention."))
            }
            Self::CleanupCache => Ok(Output::new(&json!({}), "There is nothing to clean up.")),
        }
    }
}

/// A record reads best as the JSON that the APIs send.
fn document(value: impl Into<Value>) -> Output {
    let json = value.into();
    Output { text: format!("{json:#}"), json }
}

fn json_object(text: &str) -> Result<serde_json::Map<String, Value>, String> {
    match serde_json::from_str(text).map_err(|error| format!("not JSON: {error}"))? {
        Value::Object(members) => Ok(members),
        Value::Array(items) if items.is_empty() => Ok(Default::default()),
        _ => Err("not a JSON object".to_owned()),
    }
}
