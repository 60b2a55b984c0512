//! The `release` commands for products that follow a git remote.

use serde_json::json;

use super::Context;
use super::output::{self, Output, printable};
use crate::domain::git_source::Follow;
use crate::service::releases::git_releases::{self, Pull, Pulled};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Publish the version on a product's git branch or highest tag, if it is newer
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
                Ok(Output::list(&sources, ["product", "url", "follows", "checked", "problems"], |source| {
                    [
                        source.product.clone(),
                        source.url.clone(),
                        match source.follow {
                            Follow::Tags => "(tags)".to_owned(),
                            Follow::Branch => source.branch.clone().unwrap_or_else(|| "(default branch)".to_owned()),
                        },
                        output::time_or(source.checked_at, "never"),
                        source.error.iter().chain(&source.warnings).cloned().collect::<Vec<_>>().join(" "),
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
    let lines = [&pulled].into_iter().chain(pulled.also.as_deref()).flat_map(lines);
    Ok(Output::new(&pulled, lines.map(|line| printable(&line)).collect::<Vec<_>>().join("\n")))
}

fn lines(pulled: &Pulled) -> Vec<String> {
    let Pulled { product, version, channel, .. } = pulled;
    let place = pulled.tag.as_ref().map_or_else(|| "the branch".to_owned(), |tag| format!("the tag {tag}"));
    let outcome = match (pulled.published, pulled.is_newer) {
        (true, _) => format!("Published {product} {version} ({channel})."),
        (false, true) => format!("Update available: {place} has {product} {version}."),
        (false, false) => format!("No update needed: {place} has {product} {version}."),
    };
    let warnings = pulled.warnings.iter().map(|warning| format!("Warning: {warning}"));
    [outcome].into_iter().chain(pulled.notice.map(str::to_owned)).chain(warnings).collect()
}
