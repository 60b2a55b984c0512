//! Moving stored files to where the settings say.

use serde_json::json;

use super::files::{self, Progress};
use crate::domain::event::{Actor, EventKind};
use crate::domain::release::{Release, ReleaseFile};
use crate::service::runtime::catalog_cache;
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store;

#[derive(serde::Serialize)]
pub struct Moved {
    /// A bucket's URL, or `database`.
    pub to: String,
    pub moved: usize,
    pub bytes: u64,
    /// Files that were there already.
    pub unchanged: usize,
    /// A sentence for each file that stays where it was.
    pub failed: Vec<String>,
}

/// Each file moves in a transaction of its own, so a run that is cut off loses nothing, and the next one goes on.
pub async fn move_all(app: &App, actor: &Actor, progress: Progress<'_>) -> Result<Moved> {
    let to = app.storage.bucket.as_ref().map_or("database", |bucket| &bucket.url).to_owned();
    let mut report = Moved { to, moved: 0, bytes: 0, unchanged: 0, failed: Vec::new() };
    let catalog = catalog_cache::current(app).await?;
    for (release, file) in catalog.stored_files() {
        if file.location == files::place_for(app, &release.product, file) {
            report.unchanged += 1;
            continue;
        }
        match move_one(app, actor, release, file.id, progress).await {
            Ok(()) => (report.moved, report.bytes) = (report.moved + 1, report.bytes + file.size),
            Err(error) => {
                report.failed.push(format!("{} {}, {}: {error}", release.product, release.version, file.name))
            }
        }
    }
    // What failed says more than a sweep that fails for the same reason.
    if report.failed.is_empty() {
        files::sweep(app).await?
    } else {
        files::try_sweep(app).await
    }
    Ok(report)
}

async fn move_one(app: &App, actor: &Actor, release: &Release, id: i64, progress: Progress<'_>) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    let Some(source) = store::releases::files::lock(change.conn(), id).await? else { return Ok(()) };
    let target = ReleaseFile { location: files::place_for(app, &release.product, &source), ..source.clone() };
    if target == source {
        return Ok(());
    }
    let bytes = files::copy(&mut change, &source).await?;
    files::write(&mut change, &target, bytes, progress).await?;
    files::read_checked(&mut change, &target, &mut tokio::io::sink()).await?;
    store::releases::files::relocate(change.conn(), &target).await?;
    let to = target.location.as_deref().unwrap_or("database");
    change.audit(
        EventKind::FilesMoved,
        &release.product,
        json!({ "version": release.version, "file": target.name, "to": to }),
    );
    change.commit().await
}
