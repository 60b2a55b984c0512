//! Velopack. Its feed holds bare names, and its files lie beside it.

use axum::Json;
use axum::response::IntoResponse;

use super::Answer;
use super::request::FeedRequest;
use crate::domain::release::{Release, ReleaseFile, Role, app_version};
use crate::formats::desktop::feeds::velopack::{self, Asset};
use crate::formats::desktop::names;
use crate::http::server::files;
use crate::service::releases::feeds::Feed;

/// Beyond this many, Velopack takes the full package anyway.
const MAX_DELTAS: usize = 10;

pub async fn answer(request: FeedRequest<1>) -> Answer {
    let (feed, name) = (request.open().await?, &request.segments[0]);
    let Some(channel) = names::velopack_feed(name) else {
        // .NET tries a failed URL again in lower case.
        let is_named =
            |file: &&ReleaseFile| matches!(file.role, Role::Velopack { .. }) && file.name.eq_ignore_ascii_case(name);
        let file = feed.download(&request.actor, |release| release.files.iter().find(is_named)).await?;
        return Ok(files::send(&request.app, file, &request.head.method, &request.head.headers).await?);
    };
    let running = request.parameter("localVersion");
    let asking = request.asking(Some(names::channel_asked(channel)), running);
    let Some(best) = feed.offers(asking, |file| is_package(file, channel, false)).next() else {
        return Ok(Json(velopack::Feed::default()).into_response());
    };
    let packages = [(best, false)].into_iter().chain(steps_to(best, &feed, channel, running).map(|step| (step, true)));
    let assets = packages.filter_map(|(release, is_delta)| {
        let file = release.files.iter().find(|file| is_package(file, channel, is_delta))?;
        Asset::new(release, file, feed.catalog.notes_html(release))
    });
    Ok(Json(velopack::Feed { assets: assets.collect() }).into_response())
}

fn is_package(file: &ReleaseFile, wanted_channel: &str, delta: bool) -> bool {
    matches!(&file.role, Role::Velopack { channel, is_delta, .. }
        if *is_delta == delta && channel.eq_ignore_ascii_case(wanted_channel))
}

/// The releases whose deltas lead from the running version to `best`. The app applies them all, so with one that it
/// may not download, it gets none.
fn steps_to<'a>(
    best: &Release,
    feed: &'a Feed,
    channel: &str,
    running: Option<&str>,
) -> impl Iterator<Item = &'a Release> {
    let from_best = feed.catalog.releases(&feed.product).iter().skip_while(|release| release.id != best.id);
    let steps: Vec<_> = from_best
        .filter(|release| release.files.iter().any(|file| is_package(file, channel, false)))
        .take_while(|release| running.is_none_or(|running| app_version::compare(&release.version, running).is_gt()))
        .take(MAX_DELTAS + 1)
        .collect();
    let is_usable = steps.len() <= MAX_DELTAS && steps.iter().all(|release| feed.opens(release));
    steps.into_iter().filter(move |_| is_usable)
}
