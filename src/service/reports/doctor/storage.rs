//! The bucket, and the files that are said to be in one.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::Finding;
use crate::service::App;
use crate::service::runtime::catalog_cache;

const CHECK: &str = "storage";
const ADVICE: &str = "check KEYSTEAD_STORAGE_URL and the AWS_* variables";
/// The newest files are the ones in demand, and the report must not take long.
const MAX_CHECKED: usize = 500;

pub async fn check(app: &App) -> anyhow::Result<Vec<Finding>> {
    let (catalog, storage) = (catalog_cache::current(app).await?, &app.storage);
    let mut findings = Vec::new();
    let prefix = storage.bucket.as_ref().map(|bucket| format!("{}/", bucket.url));
    match &storage.bucket {
        Some(bucket) => match storage.probe(&bucket.url).await {
            Ok(()) => findings.push(Finding::ok(CHECK, format!("The bucket {} answers.", bucket.url))),
            Err(error) => anyhow::bail!("cannot list {}: {error}; {ADVICE}", bucket.url),
        },
        None => findings.push(Finding::ok(CHECK, "New release files are stored in the database.")),
    }

    let mut files: Vec<_> = catalog.stored_files().map(|(_, file)| file).collect();
    let elsewhere = files.iter().filter(|file| match (&file.location, &prefix) {
        (Some(location), Some(prefix)) => !location.starts_with(prefix),
        (location, prefix) => location.is_some() != prefix.is_some(),
    });
    if let count @ 1.. = elsewhere.count() {
        let message = format!("Files that are stored elsewhere: {count}; `keystead storage move` moves them.");
        findings.push(Finding::warning(CHECK, message));
    }

    files.sort_by_key(|file| std::cmp::Reverse(file.id));
    let objects = files.iter().filter_map(|file| Some((file.location.clone()?, file.size))).take(MAX_CHECKED);
    let looks = stream::iter(objects.collect::<Vec<_>>()).map(|(location, size)| async move {
        let found = storage.size_of(&location).await.map_err(|error| anyhow::anyhow!("{error}; {ADVICE}"))?;
        anyhow::Ok((found != Some(size)).then_some(location))
    });
    let lost: Vec<_> = looks.buffered(16).try_collect::<Vec<_>>().await?.into_iter().flatten().collect();
    if let Some(first) = lost.first() {
        let message =
            format!("Files that are missing or damaged: {}, such as {first}; put them back from a copy.", lost.len());
        findings.push(Finding::fault(CHECK, message));
    }
    Ok(findings)
}
