//! Licenses out, as a stream of bytes.

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::LicenseFilter;
use crate::domain::seat::SeatQuery;
pub use crate::formats::license_file::ExportFormat;
use crate::formats::license_file::Exporter;
use crate::service::licensing::licenses;
use crate::service::runtime::change::Change;
use crate::service::{App, Error, Result};
use crate::store;

const BATCH: usize = 1000;

/// The licenses that match now, oldest first, and how many they are. The file holds their signature keys, so the
/// audit trail records it. No database connection is held while the reader is slow.
pub async fn licenses(
    app: &App,
    actor: &Actor,
    filter: &LicenseFilter,
    format: ExportFormat,
) -> Result<(usize, impl Stream<Item = Result<Bytes>> + Send + use<>)> {
    let mut change = Change::begin(app, actor).await?;
    let now = change.now;
    let ids = store::licenses::ids(change.conn(), &licenses::trim_filter(filter), now).await?;
    let count = ids.len();
    change.audit(EventKind::Exported, format.as_str(), json!({ "licenses": count }));
    change.commit().await?;

    let exporter = Exporter::new(format, now);
    let (start, end) = (Bytes::from(exporter.start()), Bytes::from(exporter.end()));
    let batches =
        stream::try_unfold((app.clone(), ids.into_iter(), exporter), move |(app, mut ids, mut exporter)| async move {
            let batch: Vec<_> = ids.by_ref().take(BATCH).collect();
            if batch.is_empty() {
                return Ok(None);
            }
            let mut licenses = store::licenses::by_ids(&app.pool, &batch, &SeatQuery::ALL, now).await?;
            licenses.sort_by_key(|license| license.id);
            let bytes = exporter.batch(&licenses).map_err(Error::internal)?;
            Ok(Some((bytes.into(), (app, ids, exporter))))
        });
    Ok((count, stream::iter([Ok(start)]).chain(batches).chain(stream::iter([Ok(end)]))))
}
