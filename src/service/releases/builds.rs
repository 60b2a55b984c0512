//! Publishing an app's build. Platforms are built on different machines, so a second build adds to its release.

use super::files::{self, Progress};
use super::publishing::{self, Terms};
use crate::domain::event::EventKind;
use crate::domain::product::Product;
use crate::domain::release::{MAX_NOTES, Os, Release, ReleaseFile, Role, joining};
use crate::domain::text::{Problem, make_storable};
use crate::formats::desktop::build::Build;
use crate::formats::desktop::names;
use crate::service::runtime::change::Change;
use crate::service::{Error, Result};
use crate::store;

pub(super) async fn publish_in(
    change: &mut Change<'_>,
    product: &Product,
    build: Build,
    terms: &Terms,
    allow_unsigned: bool,
    progress: Progress<'_>,
) -> Result<Release> {
    let Build { version, channel, passed_over, notes, files: built } = build;
    let releases = publishing::lock(change, &product.id).await?;
    let former = releases.iter().find(|release| release.version == version).cloned();
    if former.as_ref().is_some_and(|former| !former.is_app()) {
        return Err(Error::Conflict(format!("version {version} is already published as a link or a package")));
    }
    let new =
        || Release { product: product.id.clone(), version, channel, released_at: change.now, ..Release::default() };
    let mut release = former.clone().unwrap_or_else(new);
    if release.notes.is_empty() {
        release.notes = make_storable(&notes.unwrap_or_default(), MAX_NOTES);
    }
    terms.apply(&mut release)?;

    let mut added = Vec::new();
    for (file, bytes) in built {
        match release.files.iter_mut().find(|stored| stored.clashes_with(&file)) {
            None => added.push((file, bytes)),
            Some(stored) if stored.digests != file.digests => {
                let advice = "a published file is never replaced, so give this build a new version";
                return Err(Error::Conflict(format!("{} is already published with other bytes; {advice}", file.name)));
            }
            // The same bytes may come with their manifest only now.
            Some(stored) if file.role != Role::Download && file.role != stored.role => {
                (stored.role, stored.platform) = (file.role, file.platform);
                store::releases::files::describe(change.conn(), stored).await?;
            }
            Some(_) => {}
        }
    }
    let new_files: Vec<_> = added.iter().map(|(file, _)| file).collect();
    joining::ensure_fresh(&releases, &release.version, &new_files).map_err(Error::Conflict)?;
    if let Some(former) = former.as_ref().filter(|_| terms.channel.is_none()) {
        let names_beta = |name: &str| names::track_in(name).is_some();
        release.channel = joining::joint_channel(former, channel, &new_files, names_beta).map_err(Error::Conflict)?;
    }
    if !allow_unsigned {
        ensure_signed(product, &release.files, &new_files)?;
    }
    match &former {
        Some(former) if *former == release && added.is_empty() => {
            let is_new = |(version, _): &&(String, String)| releases.iter().all(|known| known.version != *version);
            let Some((other, manifest)) = passed_over.iter().find(is_new) else { return Ok(release) };
            let advice = format!("to publish {other} from {manifest}, give that version");
            return Err(Error::Conflict(format!("{} is already published; {advice}", release.version)));
        }
        Some(_) => store::releases::update(change.conn(), &release).await?,
        None => release.id = store::releases::insert(change.conn(), &release, None).await?,
    }
    for (file, bytes) in added {
        files::add(change, &mut release, file, bytes, progress).await?;
    }
    publishing::finish(change, EventKind::ReleasePublished, release).await
}

/// A build whose signing was skipped would be published without a word, and update nobody.
fn ensure_signed(product: &Product, stored: &[ReleaseFile], added: &[&ReleaseFile]) -> Result<(), Problem> {
    let keys = &product.update_keys;
    let os_of = |file: &ReleaseFile| file.platform.map(|platform| platform.os);
    let needs_signature = |os| keys.tauri.is_some() || (keys.sparkle.is_some() && os != Os::Linux);
    let has_update = |os| {
        stored.iter().chain(added.iter().copied()).any(|file| os_of(file) == Some(os) && file.role != Role::Download)
    };
    match added.iter().find(|file| os_of(file).is_some_and(|os| needs_signature(os) && !has_update(os))) {
        Some(file) => Err(Problem {
            field: "file",
            message: format!(
                "{} has no signature, so no installed app would get it; add its .sig file or its appcast, or publish \
                 it as unsigned",
                file.name
            ),
        }),
        None => Ok(()),
    }
}
