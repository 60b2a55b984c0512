//! electron-updater's generic provider.

use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;

use super::request::FeedRequest;
use super::{Answer, NO_SUCH_FEED, links};
use crate::domain::release::{Arch, Platform, ReleaseFile, Role};
use crate::formats::desktop::feeds::electron;
use crate::formats::desktop::names;

pub async fn answer(request: FeedRequest<1>) -> Answer {
    let feed = request.open().await?;
    let (channel, os, arch) = names::electron_feed(&request.segments[0]).ok_or(NO_SUCH_FEED)?;
    // Windows and macOS have one feed for every processor, and the app picks its file.
    let platform = Platform { os, arch: arch.unwrap_or(Arch::Universal) };
    let wanted = |file: &ReleaseFile| matches!(file.role, Role::Electron { .. }) && file.runs_on(platform);
    let best = feed.offers(request.asking(Some(names::channel_asked(channel)), None), wanted).next();
    let yaml = best.map_or_else(
        || electron::NOTHING.to_owned(),
        |release| {
            let link = links::maker(&request.app, &feed);
            let files = release.files.iter().filter(|file| wanted(file));
            let mut files: Vec<_> = files.map(|file| (file, link(release, file))).collect();
            // An app that finds no file named for its processor takes the first.
            files.sort_by_key(|(file, _)| match file.platform.map(|platform| platform.arch) {
                Some(Arch::Universal) => 0,
                Some(Arch::X86_64) => 1,
                _ => 2,
            });
            electron::write(release, &files)
        },
    );
    Ok(([(CONTENT_TYPE, "text/yaml; charset=utf-8")], yaml).into_response())
}
