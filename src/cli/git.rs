//! The `release` commands for products that follow a git remote.

use serde_json::json;

use super::Context;
use super::output::{self, Output, printable};
use crate::service::releases::git_releases::{self, Pull};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Publish the version on a product's git branch, if it is newer
    #[command(after_help = "Example:\n  keystead release pull my-plugin")]
    Pull {
        product: String,
        /// Only say whether it is newer
        #[arg(long, conflicts_with = "force")]
        check: bool,
        /// Publish it even if it is not newer, replacing a release of the same version
        #[arg(long)]
        force: bool,
    },
    /// List the git remotes that products follow, and how each last check went
    #[command(after_help = "Example:\n  keystead release sources")]
    Sources,
    /// Forget a product's git remote and token; its releases stay
    #[command(after_help = "Example:\n  keystead release unfollow my-plugin")]
    Unfollow { product: String },
}

impl Command {
    pub async fn run(self, context: &Context<'_>) -> anyhow::Result<Output> {
        match self {
            Self::Pull { product, check: true, .. } => pull(context, &product, Pull::Check).await,
            Self::Pull { product, force: true, .. } => pull(context, &product, Pull::Always).await,
            Self::Pull { product, .. } => pull(context, &product, Pull::IfNewer).await,
            Self::Sources => {
                let sources = git_releases::sources(context.app).await?;
                Ok(Output::list(&sources, ["product", "url", "branch", "checked", "error"], |source| {
                    [
                        source.product.clone(),
                        source.url.clone(),
                        source.branch.clone().unwrap_or_else(|| "(default)".to_owned()),
                        output::time_or(source.checked_at, "never"),
                        source.error.clone().unwrap_or_default(),
                    ]
                }))
            }
            Self::Unfollow { product } => {
                git_releases::unfollow(context.app, &context.actor, &product).await?;
                Ok(Output::new(&json!({ "unfollowed": product }), format!("{product} follows no git remote now.")))
            }
        }
    }
}

pub async fn pull(Context { app, actor }: &Context<'_>, product: &str, mode: Pull) -> anyhow::Result<Output> {
    let pulled = git_releases::pull(app, actor, product, mode).await?;
    let text = match (pulled.published, pulled.is_newer) {
        (true, _) => format!("Published {product} {}.", pulled.version),
        (false, true) => format!("Update available: the branch has {product} {}.", pulled.version),
        (false, false) => format!("No update needed: the branch has {product} {}.", pulled.version),
    };
    Ok(Output::new(&pulled, printable(&text)))
}
