//! Licenses out, as a stream of bytes.

use std::collections::VecDeque;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseFilter};
use crate::domain::seat::SeatQuery;
use crate::domain::time::Time;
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
    let queue = Queue { app: app.clone(), ids: ids.into_iter(), read: VecDeque::new(), now };
    let batches = stream::try_unfold((queue, exporter), |(mut queue, mut exporter)| async move {
        let Some(licenses) = queue.next().await? else { return Ok(None) };
        // A license with very many seats takes long enough to hold up other requests.
        let writing = tokio::task::spawn_blocking(move || exporter.batch(&licenses).map(|bytes| (bytes, exporter)));
        let (bytes, exporter) = writing.await.map_err(Error::internal)?.map_err(Error::internal)?;
        Ok(Some((bytes.into(), (queue, exporter))))
    });
    Ok((count, stream::iter([Ok(start)]).chain(batches).chain(stream::iter([Ok(end)]))))
}

/// The licenses that are yet to be written.
struct Queue {
    app: App,
    ids: std::vec::IntoIter<i64>,
    read: VecDeque<License>,
    now: Time,
}

impl Queue {
    /// The next licenses with all their seats: many small ones, or a single large one.
    async fn next(&mut self) -> Result<Option<Vec<License>>> {
        while self.read.is_empty() {
            let ids: Vec<_> = self.ids.by_ref().take(BATCH).collect();
            if ids.is_empty() {
                return Ok(None);
            }
            let mut licenses = store::licenses::by_ids(&self.app.pool, &ids, &SeatQuery::SHORT_LIST, self.now).await?;
            licenses.sort_by_key(|license| license.id);
            self.read = licenses.into();
        }
        if let Some(large) = self.read.pop_front_if(|license| !license.has_read_all_seats()) {
            return Ok(Some(store::licenses::by_ids(&self.app.pool, &[large.id], &SeatQuery::ALL, self.now).await?));
        }
        let small = self.read.iter().take_while(|license| license.has_read_all_seats()).count();
        Ok(Some(self.read.drain(..small).collect()))
    }
}
