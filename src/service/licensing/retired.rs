//! Keys that a reissue replaced.

use crate::service::{App, Result};
use crate::store;

/// For a key's revoked stand-in, the id of the license that had it. Only staff may be told.
pub async fn former_license(app: &App, id: i64) -> Result<Option<i64>> {
    Ok(store::licenses::retired_from(&app.pool, id).await?)
}
