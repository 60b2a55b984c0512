//! The links to files that feeds hand out. The token is in the path, because electron-updater replaces a link's query.

use super::Answer;
use super::request::FeedRequest;
use crate::domain::release::{Release, ReleaseFile, Role};
use crate::http::server::files;
use crate::service::App;
use crate::service::releases::downloads::path_segment;
use crate::service::releases::feeds::{self, Feed};

/// Makes the links of one reply. Each holds its version as plain text, which electron-updater swaps for its own to
/// find the blockmap of what it runs.
pub fn maker(app: &App, feed: &Feed) -> impl Fn(&Release, &ReleaseFile) -> String + use<> {
    let base = format!("{}/feeds/{}/{}/files", app.public_url, feed.product, feed.link_token());
    move |release, file| {
        let mut platform = file.platform.map_or_else(|| "any".to_owned(), |platform| platform.to_string());
        // electron-updater picks its file by Node's name for the processor.
        if matches!(file.role, Role::Electron { .. }) {
            platform = platform.replace("aarch64", "arm64").replace("x86_64", "x64");
        }
        format!("{base}/{}/{platform}/{}", path_segment(&release.version), path_segment(&file.name))
    }
}

pub async fn download(request: FeedRequest<3>) -> Answer {
    let FeedRequest { app, actor, head, product, key: token, segments: [version, platform, name], .. } = &request;
    let (feed, platform) = (feeds::open_link(app, product, token).await?, platform.parse().ok());
    let file =
        feed.download(actor, |release| (release.version == *version).then(|| release.file_named(name, platform))?);
    Ok(files::send(app, file.await?, &head.method, &head.headers).await?)
}
