//! Ties a download link to the key that it was handed out for, so that a reissue ends it.

use crate::domain::license::License;
use crate::domain::refusal::Refusal;
use crate::service::App;

pub fn tag(app: &App, license: &License) -> [u8; 8] {
    app.sealer.tag("key of a link", license.key.as_bytes()).first_chunk().copied().unwrap_or_default()
}

/// `tagged` must be from a link whose signature is good.
pub fn ensure_same(app: &App, license: &License, tagged: [u8; 8]) -> Result<(), Refusal> {
    if tag(app, license) == tagged { Ok(()) } else { Err(Refusal::LinkOfOldKey) }
}
