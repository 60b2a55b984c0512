use std::path::PathBuf;

use anyhow::Context as _;
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};

use super::Context;
use super::output::{self, Output, printable};
use crate::domain::product::Downloads;
use crate::domain::release::{Channel, Platform, ReleaseFile, Rollout};
use crate::domain::time::{self, Time};
use crate::formats::desktop::build::{self, Given};
use crate::formats::text;
use crate::service::releases::publishing::{self, Link, Terms};
use crate::service::releases::rollouts;
use crate::service::releases::submissions::{self, Submission};
use crate::service::releases::view::ReleaseView;
use crate::service::runtime::catalog_cache;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Publish a plugin, theme or generic package, or an app's files or build folder
    #[command(after_help = "Examples:\n  keystead release publish my-plugin.zip --channel beta\n  \
        keystead release publish dist --product paint --notes CHANGES.md --rollout 10")]
    Publish(Publish),
    /// Offer a release to a share of installs; the others get the release before
    #[command(after_help = "Example:\n  keystead release rollout paint 1.5.0 50")]
    Rollout {
        product: String,
        version: String,
        /// From 0 to 100
        percent: Rollout,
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
    /// stable, or beta for clients that ask for it [default: stable; beta for an app's pre-release]
    #[arg(long)]
    channel: Option<Channel>,
    /// The release date that update windows are compared with [default: now]
    #[arg(long, value_name = "TIME", value_parser = time::parse_start)]
    date: Option<Time>,
}

#[derive(clap::Args)]
pub struct Publish {
    /// A package's zip, or an app's files and folders
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    /// The product. A package needs it only when the zip's root folder is not named after it
    #[arg(long, visible_alias = "slug")]
    product: Option<String>,
    /// The version, when no manifest or signature names it
    #[arg(long)]
    version: Option<String>,
    /// Like windows-x86_64, macos-aarch64 or macos-universal, when the files do not say
    #[arg(long, value_name = "OS-ARCH")]
    platform: Option<Platform>,
    #[command(flatten)]
    when: When,
    /// A file with release notes in Markdown
    #[arg(long, value_name = "FILE")]
    notes: Option<PathBuf>,
    /// The share of installs that are offered it [default: 100]
    #[arg(long, value_name = "PERCENT")]
    rollout: Option<Rollout>,
    /// Publish installers without a signature, although the product has update keys
    #[arg(long)]
    unsigned: bool,
}

impl Publish {
    async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<ReleaseView> {
        let read = |path: PathBuf| {
            let notes = std::fs::read(&path).map_err(anyhow::Error::from).and_then(|bytes| Ok(text::decode(&bytes)?));
            notes.with_context(|| format!("cannot read {}", path.display()))
        };
        let (When { channel, date }, notes) = (self.when, self.notes.map(read).transpose()?);
        let submission = Submission {
            inputs: build::gather(&self.paths)?,
            product: self.product,
            given: Given { version: self.version, platform: self.platform },
            terms: Terms { channel, released_at: date, rollout: self.rollout, notes },
            allow_unsigned: self.unsigned,
            idempotency_key: None,
        };
        let bar = FileBar::new();
        let published = submissions::publish(app, actor, submission, &|file, bytes| bar.advance(file, bytes)).await?;
        drop(bar);
        if let Some(warning) = published.warning {
            eprintln!("{}", printable(&warning));
        }
        Ok(published.release)
    }
}

/// Shows on a terminal's standard error which file is being stored, and how far it is.
pub(super) struct FileBar(ProgressBar);

impl FileBar {
    pub fn new() -> Self {
        let bar = ProgressBar::new_spinner().with_message("Checking").with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(std::time::Duration::from_millis(200));
        Self(bar)
    }

    pub fn advance(&self, file: &ReleaseFile, bytes: u64) {
        let Self(bar) = self;
        if bar.length().is_none_or(|length| bar.position() >= length) {
            let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes}");
            bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            bar.set_message(printable(&file.name));
            bar.set_length(file.size);
            bar.set_position(0);
        }
        bar.inc(bytes);
    }
}

impl Command {
    pub async fn run(self, context @ Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let (verb, release) = match self {
            Self::Publish(publish) => return report(context, "Published", publish.run(context).await?).await,
            Self::Rollout { product, version, percent } => {
                ("Set the rollout of", rollouts::set(app, actor, &product, &version, percent).await?)
            }
            Self::Add { product, version, url, when } => (
                "Added",
                publishing::add(
                    app,
                    actor,
                    Link { product, version, channel: when.channel.unwrap_or_default(), released_at: when.date, url },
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
                    ["product", "version", "channel", "rollout", "released", "downloads", "where"],
                    row,
                ));
            }
        };
        report(context, verb, ReleaseView::new(&*catalog_cache::current(app).await?, &release)).await
    }
}

async fn report(context: &Context<'_>, verb: &str, release: ReleaseView) -> anyhow::Result<Output> {
    let catalog = catalog_cache::current(context.app).await?;
    let mut lines = vec![format!("{verb} {} {} ({}).", release.product, release.version, release.channel)];
    if verb == "Published" && release.file.is_none() {
        lines.extend(release.files.iter().map(|file| {
            let (platform, feed) = (file.platform.as_deref().unwrap_or("any"), file.updater.as_deref().unwrap_or("no"));
            format!("  {} ({platform}, {}, {feed} feed)", file.name, HumanBytes(file.size))
        }));
        lines.extend(release.yanked_at.map(|_| "It is still yanked.".to_owned()));
    }
    if release.rollout < 100 && release.yanked_at.is_none() {
        lines.push(format!("It is offered to {}% of installs.", release.rollout));
    }
    let latest = catalog.offered(&release.product, release.channel).next().filter(|latest| latest.id != release.id);
    lines.extend(latest.map(|latest| format!("The latest version is {}.", latest.version)));
    lines.extend(release.notice.clone());
    Ok(Output::new(&release, lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")))
}

fn row(release: &ReleaseView) -> [String; 7] {
    let channel =
        if release.yanked_at.is_some() { format!("{} (yanked)", release.channel) } else { release.channel.to_string() };
    let downloads = match (release.downloads, &release.notice) {
        (Downloads::Public, Some(_)) => "public: anyone can download it",
        (downloads, _) => downloads.as_str(),
    };
    let size = HumanBytes(release.files.iter().map(|file| file.size).sum());
    let place = release.url.clone().unwrap_or_else(|| match release.files.len() {
        1 => format!("stored, {size}"),
        count => format!("stored, {count} files, {size}"),
    });
    [
        release.product.clone(),
        release.version.clone(),
        channel,
        format!("{}%", release.rollout),
        output::time(release.released_at),
        downloads.to_owned(),
        place,
    ]
}
