//! Answering a License Query, however many licenses match.

use std::collections::HashMap;

use futures_util::{Stream, StreamExt, stream};

use crate::domain::license::License;
use crate::domain::license_query::LicenseQuery;
use crate::domain::seat::SeatQuery;
use crate::service::{App, Error, Result};
use crate::store;

const PAGE: usize = 500;

/// The matches in order, a page at a time. Only their ids are held, and no connection while the caller reads.
pub async fn pages(app: &App, query: LicenseQuery) -> Result<impl Stream<Item = Result<Vec<License>>> + use<>> {
    let ids = store::licenses::matching_ids(&app.pool, &query, app.now()).await?;
    let app = app.clone();
    Ok(stream::iter(ids).chunks(PAGE).then(move |ids| {
        let (app, owner) = (app.clone(), query.owner.clone());
        async move {
            let licenses = store::licenses::by_ids(&app.pool, &ids, &SeatQuery::ALL, app.now()).await?;
            let mut by_id: HashMap<_, _> = licenses.into_iter().map(|license| (license.id, license)).collect();
            let mut page: Vec<License> = ids.iter().filter_map(|id| by_id.remove(id)).collect();
            // One may have changed hands since it matched.
            page.retain(|license| owner.is_none() || license.api_owner == owner);
            Ok::<_, Error>(page)
        }
    }))
}
