//! The releases that a license opens.

use std::sync::Arc;

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::header::LOCATION;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;

use super::Reply;
use super::session::Session;
use crate::domain::refusal::Refusal;
use crate::domain::release::{Arch, Channel, Os, Platform, Release, ReleaseFile};
use crate::http::server::caller::header;
use crate::http::server::files;
use crate::http::ui::{Failure, Queried};
use crate::service::Error;
use crate::service::licensing::portal;
use crate::service::releases::downloads;

pub struct Download<'a> {
    pub release: &'a Release,
    pub product_name: &'a str,
    pub verdict: Result<(), Refusal>,
    /// The best stable version of its product that the license opens, on the visitor's system if there is one.
    pub is_recommended: bool,
    /// What its button gives: the file for the visitor's system, or the only one.
    pub file: Option<&'a ReleaseFile>,
    /// An app's remaining installers, those for the visitor's system first.
    pub others: Vec<&'a ReleaseFile>,
    pub notes_html: Arc<str>,
}

impl Download<'_> {
    pub fn is_beta(&self) -> bool {
        self.release.channel == Channel::Beta
    }

    pub fn is_past_window(&self) -> bool {
        self.verdict == Err(Refusal::UpdatesEnded)
    }
}

/// A browser names its system, but seldom its true processor: every Mac says Intel, and most are not.
fn visitor_platform(headers: &HeaderMap) -> Option<Platform> {
    let agent = header(headers, "user-agent")?;
    let says = |words: &[&str]| words.iter().any(|word| agent.contains(word));
    let systems = [("Windows", Os::Windows), ("Macintosh", Os::Macos), ("Linux", Os::Linux)];
    let (_, os) = systems.into_iter().find(|(word, _)| says(&[word]) && !says(&["Android"]))?;
    let is_arm = os == Os::Macos || says(&["aarch64", "ARM64"]);
    Some(Platform { os, arch: if is_arm { Arch::Aarch64 } else { Arch::X86_64 } })
}

fn own_file(release: &Release, visitor: Option<Platform>) -> Option<&ReleaseFile> {
    let any_processor = visitor.map(|platform| Platform { arch: Arch::Universal, ..platform });
    release.installer_for(visitor).or_else(|| release.installer_for(any_processor))
}

/// What is shown at once, and the rest. Each product shows its newest release and its recommended one.
pub fn list<'a>(session: &'a Session, headers: &HeaderMap) -> (Vec<Download<'a>>, Vec<Download<'a>>) {
    let (mut shown, mut rest, visitor) = (Vec::new(), Vec::new(), visitor_platform(headers));
    let is_foreign = |file: &&ReleaseFile| file.platform.map(|own| own.os) != visitor.map(|platform| platform.os);
    for product in portal::releases(&session.app, &session.found).chunk_by(|(a, _), (b, _)| a.product == b.product) {
        let open = product.iter().filter(|(release, verdict)| verdict.is_ok() && release.channel == Channel::Stable);
        let best = open.min_by_key(|(release, _)| release.is_app() && own_file(release, visitor).is_none());
        for (index, (release, verdict)) in product.iter().cloned().enumerate() {
            let is_recommended = best.is_some_and(|(best, _)| best.id == release.id);
            let file = own_file(release, visitor).or_else(|| release.installer_for(None));
            let mut others: Vec<_> = release.installers().filter(|other| Some(*other) != file).collect();
            others.sort_by_key(is_foreign);
            let (product_name, notes_html) =
                (session.name_of(&release.product), session.found.catalog.notes_html(release));
            let download = Download { release, product_name, verdict, is_recommended, file, others, notes_html };
            if index == 0 || is_recommended { &mut shown } else { &mut rest }.push(download);
        }
    }
    (shown, rest)
}

pub async fn fetch(
    session: Session,
    id: Result<Path<i64>, PathRejection>,
    Queried(query): Queried,
    method: Method,
    headers: HeaderMap,
) -> Reply {
    let Path(id) = id.map_err(|_| Failure::not_found())?;
    let wanted = portal::releases(&session.app, &session.found).into_iter().find(|(release, _)| release.id == id);
    let (release, verdict) = wanted.ok_or_else(Failure::not_found)?;
    verdict.map_err(Error::from)?;
    let file = match query.optional("file") {
        Some(id) => release.installers().find(|file| file.id.to_string() == id),
        None => own_file(release, visitor_platform(&headers)).or_else(|| release.installer_for(None)),
    };
    if file.is_none() && release.url.is_none() {
        return Err(Failure::not_found());
    }
    downloads::start_trial(&session.app, &session.actor, session.license()).await?;
    if let Some(file) = file {
        return Ok(files::send(&session.app, file, &method, &headers).await?);
    }
    let url = release.url.as_deref().unwrap_or_default();
    // Parsing encodes what a header cannot hold.
    let url = url::Url::parse(url).map_err(Failure::internal)?;
    Ok((StatusCode::SEE_OTHER, [(LOCATION, url.as_str())]).into_response())
}
