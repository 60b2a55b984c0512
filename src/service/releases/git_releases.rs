//! Releases that come from a git remote.

use serde_json::json;

use super::git::{self, GitError, Head, Snapshot};
use super::{publishing, view};
use crate::domain::event::{Actor, EventKind};
use crate::domain::git_source::GitSource;
use crate::domain::git_source::candidate::Candidate;
use crate::domain::product::Downloads;
use crate::domain::release::{Channel, Release};
use crate::domain::text::{Problem, make_storable};
use crate::domain::version;
use crate::formats::packages::placeholders;
use crate::service::runtime::catalog_cache;
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
use crate::store;
use crate::store::git_sources::StoredSource;

const UNKNOWN: Error = Error::NotFound(Entity::GitSource);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pull {
    /// Publishes nothing.
    Check,
    IfNewer,
    /// Also replaces a version that exists.
    Always,
}

#[derive(serde::Serialize)]
pub struct Pulled {
    pub product: String,
    /// The version in the header of the branch or tag.
    pub version: String,
    pub channel: Channel,
    pub tag: Option<String>,
    pub commit: String,
    pub is_newer: bool,
    pub published: bool,
    /// Who may download it, if it was published.
    pub downloads: Option<Downloads>,
    /// Says so, and why, when anyone can.
    pub notice: Option<&'static str>,
    pub warnings: Vec<String>,
    /// The other tag, where there is both a stable and a beta one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub also: Option<Box<Pulled>>,
}

impl From<GitError> for Error {
    fn from(error: GitError) -> Self {
        Problem { field: "git", message: error.to_string() }.into()
    }
}

pub async fn sources(app: &App) -> Result<Vec<StoredSource>> {
    Ok(store::git_sources::all(&app.pool).await?)
}

/// Whether anything differed.
pub(in crate::service) async fn follow(change: &mut Change<'_>, product: &str, source: &GitSource) -> Result<bool> {
    let app = change.app;
    if let Some(stored) = store::git_sources::find(change.conn(), product).await?
        && unseal(app, &stored)? == *source
    {
        return Ok(false);
    }
    let sealed = source.token().map(|token| app.sealer.seal(&place(product, source.url()), token.as_bytes()));
    store::git_sources::save(change.conn(), product, source, sealed.as_deref()).await?;
    change.audit(
        EventKind::ProductSaved,
        product,
        json!({ "git": { "url": source.url(), "branch": source.branch(), "follow": source.follow() } }),
    );
    Ok(true)
}

/// Forgets the remote and its token. The releases stay.
pub async fn unfollow(app: &App, actor: &Actor, product: &str) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    store::git_sources::delete(change.conn(), product).await?.then_some(()).ok_or(UNKNOWN)?;
    change.audit(EventKind::ProductSaved, product, json!({ "git": null }));
    change.commit().await
}

pub async fn pull(app: &App, actor: &Actor, product: &str, mode: Pull) -> Result<Pulled> {
    let stored = store::git_sources::find(&app.pool, product).await?.ok_or(UNKNOWN)?;
    let pulled = async {
        let source = unseal(app, &stored)?;
        let heads = git::heads(&source).await?;
        Ok((read_heads(app, actor, product, &source, &heads, mode).await?, commits(&heads)))
    };
    let pulled = pulled.await;
    // A mere check must not make the schedule pass over the commit.
    if mode != Pull::Check {
        note(app, product, pulled.as_ref().map(|(_, commits)| commits.as_str())).await?;
    }
    pulled.map(|(pulled, _)| pulled)
}

/// Checks every source that is due. One that fails keeps its error, and holds up no other.
pub async fn pull_due(app: &App) -> Result<()> {
    let Some(interval) = app.settings.git_check_interval else { return Ok(()) };
    while let Some(stored) = store::git_sources::claim_due(&app.pool, app.now() - interval, app.now()).await? {
        let commit = pull_if_moved(app, &stored).await;
        if let Err(error) = &commit {
            tracing::warn!(product = stored.product, "no release could be read from git: {error}");
        }
        note(app, &stored.product, commit.as_deref()).await?;
    }
    Ok(())
}

async fn pull_if_moved(app: &App, stored: &StoredSource) -> Result<String> {
    let source = unseal(app, stored)?;
    let heads = git::heads(&source).await?;
    let commits = commits(&heads);
    if stored.commit.as_ref() != Some(&commits) {
        let pulled = read_heads(app, &Actor::SYSTEM, &stored.product, &source, &heads, Pull::IfNewer).await?;
        for Pulled { product, version, notice, warnings, .. } in [&pulled].into_iter().chain(pulled.also.as_deref()) {
            for warning in warnings.iter().map(String::as_str).chain(*notice) {
                tracing::warn!(product, version, "{warning}");
            }
        }
    }
    Ok(commits)
}

/// Changes whenever there may be something new to publish. A new tag may point to an old commit.
fn commits(heads: &[Head]) -> String {
    let named = |head: &Head| head.tag().map_or_else(|| head.commit.clone(), |tag| format!("{tag}:{}", head.commit));
    heads.iter().map(named).collect::<Vec<_>>().join(" ")
}

/// Reads them all, even if one fails. The highest that brings something new comes first in the result.
async fn read_heads(
    app: &App,
    actor: &Actor,
    product: &str,
    source: &GitSource,
    heads: &[Head],
    mode: Pull,
) -> Result<Pulled> {
    let mut outcomes = Vec::new();
    for head in heads {
        outcomes.push(read_head(app, actor, product, source, head, mode).await);
    }
    if mode != Pull::Check {
        let warnings = outcomes.iter().flatten().flat_map(|pulled| &pulled.warnings);
        let warnings: Vec<_> = warnings.map(|warning| make_storable(warning, 1000)).collect();
        store::git_sources::note_warnings(&app.pool, product, &warnings).await?;
    }
    let mut all = outcomes.into_iter().collect::<Result<Vec<_>>>()?;
    all.sort_by_key(|pulled| pulled.is_newer);
    let first = all.pop().ok_or(GitError::NoTag)?;
    Ok(Pulled { also: all.pop().map(Box::new), ..first })
}

async fn read_head(
    app: &App,
    actor: &Actor,
    product: &str,
    source: &GitSource,
    head: &Head,
    mode: Pull,
) -> Result<Pulled> {
    let Snapshot { zip, submodules } = git::snapshot(source, head).await?;
    let scan = tokio::task::spawn_blocking(move || placeholders::warnings(&zip, &submodules).map(|found| (zip, found)));
    let (zip, mut warnings) = scan.await.map_err(Error::internal)??;
    let package = publishing::inspect(zip, Some(product.to_owned())).await?;
    let (version, tag) = (package.version.clone(), head.tag());
    if let Some(tag) = tag.filter(|tag| version::compare(tag, &version).is_ne()) {
        warnings.push(format!("The tag is {tag}, but its header says version {version}, which is what counts."));
    }

    let candidate = Candidate::new(&version, tag);
    let catalog = catalog_cache::current(app).await?;
    let any =
        |rule: fn(&Candidate, &Release) -> bool| catalog.releases(product).iter().any(|old| rule(&candidate, old));
    let is_newer = !any(|candidate, old| candidate.is_barred_by(old));
    let published = match mode {
        Pull::Check => false,
        Pull::IfNewer => is_newer,
        Pull::Always => !any(|candidate, old| candidate.would_demote(old)),
    };
    let channel = candidate.channel;
    let release = if published { Some(publishing::publish(app, actor, package, channel, None).await?) } else { None };
    Ok(Pulled {
        product: product.to_owned(),
        version,
        channel,
        tag: tag.map(str::to_owned),
        commit: head.commit.clone(),
        is_newer,
        published,
        downloads: release.as_ref().map(|release| view::downloads(&catalog, release)),
        notice: release.as_ref().and_then(|release| view::public_notice(&catalog, release)),
        warnings,
        also: None,
    })
}

async fn note(app: &App, product: &str, outcome: Result<&str, &Error>) -> Result<()> {
    let outcome = outcome.map_err(|error| make_storable(&error.to_string(), 1000));
    Ok(store::git_sources::note_check(&app.pool, product, outcome, app.now()).await?)
}

fn unseal(app: &App, stored: &StoredSource) -> Result<GitSource> {
    let token =
        stored.sealed_token.as_ref().map(|sealed| app.unseal_text(&place(&stored.product, &stored.url), sealed));
    let source = GitSource::new(stored.url.clone(), stored.branch.clone(), token.transpose()?);
    source.and_then(|source| source.following(stored.follow)).map_err(Error::internal)
}

/// With the URL, so that editing the row cannot send the token elsewhere.
fn place(product: &str, url: &str) -> String {
    format!("git:{product}:{url}")
}
