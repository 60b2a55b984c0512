//! Tauri's updater plugin.

use axum::Json;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::Serialize;

use super::request::FeedRequest;
use super::{Answer, links};
use crate::domain::release::{Platform, ReleaseFile, Role, app_version, format_rank};
use crate::domain::text::Problem;
use crate::domain::time::rfc3339;
use crate::formats::desktop::names::tauri_bundle;
use crate::service::Error;

const BUNDLES: [&str; 6] = ["nsis", "msi", "app", "appimage", "deb", "rpm"];

#[derive(Serialize)]
struct Update<'a> {
    version: &'a str,
    url: String,
    signature: Option<&'a str>,
    notes: &'a str,
    pub_date: String,
}

pub async fn answer(request: FeedRequest<3>) -> Answer {
    let feed = request.open().await?;
    let [target, arch, running] = &request.segments;
    let platform = format!("{target}-{arch}").parse::<Platform>();
    let platform = platform.map_err(|message| Error::from(Problem { field: "target", message }))?;
    // Older plugins leave the placeholder as it is. An app that knows its bundle cannot install another.
    let bundle = request.parameter("bundle").filter(|bundle| BUNDLES.contains(bundle));
    let wanted = |file: &ReleaseFile| {
        matches!(file.role, Role::Tauri { .. })
            && file.runs_on(platform)
            && bundle.is_none_or(|bundle| tauri_bundle(&file.name).is_none_or(|own| own == bundle))
    };
    let best = feed.offers(request.asking(None, Some(running)), wanted).next();
    let update = best.filter(|release| app_version::compare(&release.version, running).is_gt()).and_then(|release| {
        let rank = |file: &&ReleaseFile| {
            let bundle = BUNDLES.iter().position(|bundle| Some(*bundle) == tauri_bundle(&file.name));
            (bundle.unwrap_or(BUNDLES.len()), file.platform != Some(platform), format_rank(&file.name))
        };
        let file = release.files.iter().filter(|file| wanted(file)).min_by_key(rank)?;
        Some(Update {
            version: &release.version,
            url: links::maker(&request.app, &feed)(release, file),
            signature: file.role.signature(),
            notes: &release.notes,
            pub_date: rfc3339(release.released_at),
        })
    });
    Ok(update.map_or_else(|| StatusCode::NO_CONTENT.into_response(), |update| Json(update).into_response()))
}
