//! Reading the audit trail.

use crate::domain::event::{Event, EventFilter};
use crate::domain::license::License;
use crate::domain::page::{Page, PageRequest};
use crate::domain::text::make_storable;
use crate::service::{App, Result};
use crate::store;

/// Newest first.
pub async fn list(app: &App, filter: &EventFilter, page: PageRequest) -> Result<Page<Event>> {
    let clean = |text: &Option<String>| text.as_deref().map(|text| make_storable(text, 300));
    let filter = EventFilter { kind: clean(&filter.kind), actor: clean(&filter.actor), ..*filter };
    Ok(store::events::list(&app.pool, &filter, page).await?)
}

/// A license's latest events and check-ins, newest first.
pub async fn history(app: &App, license: &License, limit: u32) -> Result<Vec<Event>> {
    Ok(store::events::history(&app.pool, license.id, &license.key, limit.into()).await?)
}
