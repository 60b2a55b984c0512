//! Download links: Keystead's own, and those that an EDD shop gave out before the move.

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use base64::prelude::*;

use super::request::{claimed_url, decoded, item_id};
use crate::domain::edd::Item;
use crate::domain::event::Actor;
use crate::domain::release::{Channel, Release};
use crate::http::server::caller::Caller;
use crate::http::server::files;
use crate::http::server::rejection::{Code, Rejection};
use crate::service::releases::downloads::path_segment;
use crate::service::releases::edd_updates::{self, Inquiry, Updates};
use crate::service::{App, Error, Result};

const OWN: &str = "/edd-sl/download/";
const SHOPS: &str = "/edd-sl/package_download/";

pub fn routes() -> Router<App> {
    // A shop's token is in standard base64, and so may hold slashes.
    Router::new()
        .route(&format!("{OWN}{{token}}/{{file_name}}"), get(download))
        .route(&format!("{SHOPS}{{*token}}"), get(download))
}

pub fn url(app: &App, updates: Updates, release: &Release) -> String {
    format!("{}{OWN}{}/{}.zip", app.public_url, updates.download_token(release), path_segment(&release.product))
}

/// EDD refuses a download with 401 and a page.
pub fn refuse(mut rejection: Rejection) -> Response {
    if matches!(rejection.code, Code::Refused(_) | Code::Forbidden | Code::LicenseNotFound) {
        rejection.status = StatusCode::UNAUTHORIZED;
    }
    let message = quick_xml::escape::escape(&rejection.message);
    let page = Html(format!("<!doctype html>\n<title>Download failed</title>\n<p>{message}</p>\n"));
    rejection.reply(page)
}

async fn download(State(app): State<App>, caller: Caller, method: Method, uri: Uri, headers: HeaderMap) -> Response {
    let sending = async {
        let release = open(&app, &caller.actor("edd"), uri.path(), claimed_url(&headers)).await?;
        match release.url.as_deref().and_then(|url| url::Url::parse(url).ok()) {
            Some(elsewhere) => Ok(Redirect::to(elsewhere.as_str()).into_response()),
            None => files::send_only(&app, &release, &method, &headers).await,
        }
    };
    sending.await.unwrap_or_else(|error| refuse(error.into()))
}

async fn open(app: &App, actor: &Actor, path: &str, claimed_url: &str) -> Result<Release> {
    let Some(token) = path.strip_prefix(SHOPS) else {
        let token = path.trim_start_matches(OWN).split('/').next().unwrap_or_default();
        return edd_updates::open_link(app, actor, token, claimed_url).await;
    };
    let claim = decode_shops_token(token).ok_or(Error::Denied)?;
    // `expiry:key:item_id:md5:url:beta`, with `@` for the URL's colons. A key may have colons of its own.
    let parts: Vec<_> = claim.split_once(':').ok_or(Error::Denied)?.1.rsplitn(5, ':').collect();
    let [beta, url, _, id, key] = parts[..] else { return Err(Error::Denied) };
    let url = decoded(url).replace('@', ":");
    let inquiry = Inquiry {
        item: Item { id: item_id(id), names: None },
        key,
        url: if url.is_empty() { claimed_url } else { &url },
        channel: if matches!(beta, "" | "0") { Channel::Stable } else { Channel::Beta },
    };
    edd_updates::open_shops_link(app, actor, inquiry).await
}

/// WordPress may have redirected it to a path with a last slash.
fn decode_shops_token(token: &str) -> Option<String> {
    let bytes = BASE64_STANDARD_NO_PAD.decode(decoded(token).trim_end_matches('/').trim_end_matches('=')).ok()?;
    String::from_utf8(bytes).ok()
}
