//! Sparkle and WinSparkle. Each system has its own appcast, since WinSparkle would install a Mac's file.

use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;

use super::request::FeedRequest;
use super::{Answer, NO_SUCH_FEED, links};
use crate::domain::release::{Arch, Os, Platform, ReleaseFile, Role, SparkleItem};
use crate::formats::desktop::feeds::sparkle::{self, Item};
use crate::service::Error;

pub async fn answer(request: FeedRequest<1>) -> Answer {
    let feed = request.open().await?;
    let os = match request.segments[0].as_str() {
        "macos.xml" => Os::Macos,
        "windows.xml" => Os::Windows,
        _ => return Err(NO_SUCH_FEED),
    };
    let mut items: Vec<Item> = Vec::new();
    for release in feed.offers(request.asking(None, None), |file| details(file, os).is_some()) {
        let newer = items.len();
        for (file, details) in release.files.iter().filter_map(|file| Some((file, details(file, os)?))) {
            // The app does not say what it runs on, so an older release stays listed for machines that the newer exclude.
            let is_superseded = items[..newer]
                .iter()
                .any(|item| item.file.platform == file.platform && item.details.requirements == details.requirements);
            if !is_superseded {
                items.push(Item { release, file, details, notes_html: feed.catalog.notes_html(release) });
            }
        }
        // Of equal versions the first that fits is taken, and Apple silicon also runs Intel builds.
        items[newer..].sort_by_key(|item| item.file.platform.is_none_or(|platform| platform.arch != Arch::Aarch64));
    }
    let title = &feed.catalog.product(&feed.product)?.name;
    let xml = sparkle::write(title, &items, links::maker(&request.app, &feed)).map_err(Error::internal)?;
    Ok(([(CONTENT_TYPE, "application/xml; charset=utf-8")], xml).into_response())
}

/// `None` unless it is a whole update for that system.
fn details(file: &ReleaseFile, os: Os) -> Option<&SparkleItem> {
    let Role::Sparkle(details) = &file.role else { return None };
    (details.delta_from.is_none() && file.runs_on(Platform { os, arch: Arch::Universal })).then_some(details)
}
