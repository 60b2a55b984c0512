//! Releases that come from a git remote.

use serde_json::json;

use super::git::{self, GitError};
use super::publishing;
use crate::domain::event::{Actor, EventKind};
use crate::domain::git_source::GitSource;
use crate::domain::release::{Channel, Release};
use crate::domain::text::{Problem, make_storable};
use crate::domain::version;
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
    /// The version on the branch.
    pub version: String,
    pub commit: String,
    pub is_newer: bool,
    pub published: bool,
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
        json!({ "git": { "url": source.url(), "branch": source.branch() } }),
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
        read_branch(app, actor, product, &source, git::head(&source).await?, mode).await
    };
    let pulled = pulled.await;
    // A mere check must not make the schedule pass over the commit.
    if mode != Pull::Check {
        note(app, product, pulled.as_ref().map(|pulled| pulled.commit.as_str())).await?;
    }
    pulled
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
    let commit = git::head(&source).await?;
    if stored.commit.as_ref() == Some(&commit) {
        return Ok(commit);
    }
    Ok(read_branch(app, &Actor::SYSTEM, &stored.product, &source, commit, Pull::IfNewer).await?.commit)
}

async fn read_branch(
    app: &App,
    actor: &Actor,
    product: &str,
    source: &GitSource,
    commit: String,
    mode: Pull,
) -> Result<Pulled> {
    let package = publishing::inspect(git::snapshot(source).await?, Some(product.to_owned())).await?;
    let version = package.version.clone();
    // A yanked version is not brought back, but does not bar a lower one.
    let bars = |release: &Release| {
        let order = version::compare(&release.version, &version);
        order.is_eq() || (order.is_gt() && release.is_offered_on(Channel::Stable))
    };
    let is_newer = !catalog_cache::current(app).await?.releases(product).iter().any(bars);
    let published = mode == Pull::Always || (mode == Pull::IfNewer && is_newer);
    if published {
        publishing::publish(app, actor, package, Channel::Stable, None).await?;
    }
    Ok(Pulled { product: product.to_owned(), version, commit, is_newer, published })
}

async fn note(app: &App, product: &str, outcome: Result<&str, &Error>) -> Result<()> {
    let outcome = outcome.map_err(|error| make_storable(&error.to_string(), 1000));
    Ok(store::git_sources::note_check(&app.pool, product, outcome, app.now()).await?)
}

fn unseal(app: &App, stored: &StoredSource) -> Result<GitSource> {
    let token =
        stored.sealed_token.as_ref().map(|sealed| app.unseal_text(&place(&stored.product, &stored.url), sealed));
    GitSource::new(stored.url.clone(), stored.branch.clone(), token.transpose()?).map_err(Error::internal)
}

/// With the URL, so that editing the row cannot send the token elsewhere.
fn place(product: &str, url: &str) -> String {
    format!("git:{product}:{url}")
}
