//! The releases that a license opens.

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::header::LOCATION;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;

use super::Reply;
use super::session::Session;
use crate::domain::refusal::Refusal;
use crate::domain::release::{Channel, Release};
use crate::http::server::files;
use crate::http::ui::Failure;
use crate::service::Error;
use crate::service::licensing::portal;
use crate::service::releases::downloads;

pub struct Download<'a> {
    pub release: &'a Release,
    pub product_name: &'a str,
    pub verdict: Result<(), Refusal>,
    /// The best stable version of its product that the license opens.
    pub is_recommended: bool,
}

impl Download<'_> {
    pub fn is_beta(&self) -> bool {
        self.release.channel == Channel::Beta
    }

    pub fn is_past_window(&self) -> bool {
        self.verdict == Err(Refusal::UpdatesEnded)
    }
}

/// What is shown at once, and the rest. Each product shows its newest release and its recommended one.
pub fn list<'a>(session: &'a Session, _: &HeaderMap) -> (Vec<Download<'a>>, Vec<Download<'a>>) {
    let (mut shown, mut rest) = (Vec::new(), Vec::new());
    for product in portal::releases(&session.app, &session.found).chunk_by(|(a, _), (b, _)| a.product == b.product) {
        let best = product.iter().position(|(release, verdict)| verdict.is_ok() && release.channel == Channel::Stable);
        for (index, (release, verdict)) in product.iter().cloned().enumerate() {
            let is_recommended = Some(index) == best;
            let download =
                Download { release, product_name: session.name_of(&release.product), verdict, is_recommended };
            if index == 0 || is_recommended { &mut shown } else { &mut rest }.push(download);
        }
    }
    (shown, rest)
}

pub async fn fetch(session: Session, id: Result<Path<i64>, PathRejection>, headers: HeaderMap) -> Reply {
    let Path(id) = id.map_err(|_| Failure::not_found())?;
    let wanted = portal::releases(&session.app, &session.found).into_iter().find(|(release, _)| release.id == id);
    let (release, verdict) = wanted.ok_or_else(Failure::not_found)?;
    verdict.map_err(Error::from)?;
    downloads::start_trial(&session.app, &session.actor, session.license()).await?;
    let Some(url) = &release.url else { return Ok(files::send(&session.app, release, &headers)?) };
    // Parsing encodes what a header cannot hold.
    let url = url::Url::parse(url).map_err(Failure::internal)?;
    Ok((StatusCode::SEE_OTHER, [(LOCATION, url.as_str())]).into_response())
}
