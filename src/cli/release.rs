use std::path::PathBuf;

use anyhow::Context as _;

use super::Context;
use super::output::{self, Output, printable};
use crate::domain::product::Downloads;
use crate::domain::release::{Channel, StoredFile};
use crate::domain::time::{self, Time};
use crate::service::releases::publishing::{self, Link};
use crate::service::releases::view::ReleaseView;
use crate::service::runtime::catalog_cache;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Publish a plugin, theme or generic package, reading its slug and version from it
    #[command(after_help = "Example:\n  keystead release publish my-plugin.zip --channel beta")]
    Publish {
        /// A zip file
        file: PathBuf,
        /// The product, when the zip's root folder is not named after it
        #[arg(long)]
        slug: Option<String>,
        #[command(flatten)]
        when: When,
    },
    /// Record a release that is hosted elsewhere
    #[command(
        after_help = "Example:\n  keystead release add --product calcpro --version 1.5.0 --url https://example.com/calcpro-1.5.0.zip"
    )]
    Add {
        #[arg(long)]
        product: String,
        #[arg(long)]
        version: String,
        #[arg(long)]
        url: String,
        #[command(flatten)]
        when: When,
    },
    /// List releases, highest version first
    #[command(after_help = "Example:\n  keystead release list --product calcpro")]
    List {
        #[arg(long)]
        product: Option<String>,
    },
    /// Stop offering a release, so that the one before it is the latest again
    #[command(after_help = "Example:\n  keystead release yank calcpro 1.5.0")]
    Yank {
        product: String,
        version: String,
        /// Offer it again
        #[arg(long)]
        undo: bool,
    },
    #[command(flatten)]
    Git(super::git::Command),
}

#[derive(clap::Args)]
pub struct When {
    /// stable, or beta for clients that ask for it
    #[arg(long, default_value_t)]
    channel: Channel,
    /// The release date that update windows are compared with [default: now]
    #[arg(long, value_name = "TIME", value_parser = time::parse_start)]
    date: Option<Time>,
}

impl Command {
    pub async fn run(self, context @ Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let (verb, release) = match self {
            Self::Publish { file, slug, when } => {
                let opened = std::fs::File::open(&file).with_context(|| format!("cannot read {}", file.display()))?;
                let package = publishing::inspect(opened, slug).await.with_context(|| file.display().to_string())?;
                ("Published", publishing::publish(app, actor, package, when.channel, when.date).await?)
            }
            Self::Add { product, version, url, when } => (
                "Added",
                publishing::add(
                    app,
                    actor,
                    Link { product, version, channel: when.channel, released_at: when.date, url },
                )
                .await?,
            ),
            Self::Yank { product, version, undo } => (
                if undo { "Restored" } else { "Yanked" },
                publishing::set_yanked(app, actor, &product, &version, !undo).await?,
            ),
            Self::Git(command) => return command.run(context).await,
            Self::List { product } => {
                let catalog = catalog_cache::current(app).await?;
                let products = match &product {
                    Some(id) => vec![catalog.product(id)?],
                    None => catalog.products.values().collect(),
                };
                let all = products.into_iter().flat_map(|product| catalog.releases(&product.id));
                let all: Vec<_> = all.map(|release| ReleaseView::new(&catalog, release)).collect();
                return Ok(Output::list(
                    &all,
                    ["product", "version", "channel", "released", "downloads", "where"],
                    row,
                ));
            }
        };
        let catalog = catalog_cache::current(app).await?;
        let mut lines = vec![format!("{verb} {} {} ({}).", release.product, release.version, release.channel)];
        let latest = catalog.offered(&release.product, release.channel).next();
        lines.extend(
            latest
                .filter(|latest| latest.id != release.id)
                .map(|latest| format!("The latest version is {}.", latest.version)),
        );
        let release = ReleaseView::new(&catalog, &release);
        lines.extend(release.notice.map(str::to_owned));
        Ok(Output::new(&release, lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")))
    }
}

fn row(release: &ReleaseView) -> [String; 6] {
    let channel =
        if release.yanked_at.is_some() { format!("{} (yanked)", release.channel) } else { release.channel.to_string() };
    let downloads = match (release.downloads, release.notice) {
        (Downloads::Public, Some(_)) => "public: anyone can download it",
        (downloads, _) => downloads.as_str(),
    };
    let stored = |file: &StoredFile| format!("stored, {}", indicatif::HumanBytes(file.size));
    let place = release.file.as_ref().map(stored).or(release.url.clone());
    [
        release.product.clone(),
        release.version.clone(),
        channel,
        output::time(release.released_at),
        downloads.to_owned(),
        place.unwrap_or_default(),
    ]
}
