//! The bytes of stored files, in the database or in a bucket.

use std::fs::File;
use std::io::Seek;
use std::ops::Range;
use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use sha2::{Digest, Sha256};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::domain::release::{Release, ReleaseFile};
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
use crate::store::releases::files::{self as rows, CHUNK_BYTES};
use crate::store::{Conn, connection};

/// Well inside the time after which an idle transaction is ended.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

/// Is told a file and the number of its bytes that have just been stored.
pub type Progress<'a> = &'a (dyn Fn(&ReleaseFile, u64) + Sync);
pub const NO_PROGRESS: Progress = &|_, _| {};

/// Where the settings say that a file belongs. The same bytes have the same place, so a retry leaves no second copy.
pub(super) fn place_for(app: &App, product: &str, file: &ReleaseFile) -> Option<String> {
    app.storage.bucket.as_ref().map(|bucket| format!("{}/{product}/{}/{}", bucket.url, file.digests.sha256, file.name))
}

/// Stores a new file of a release that is stored already.
pub(super) async fn add(
    change: &mut Change<'_>,
    release: &mut Release,
    mut file: ReleaseFile,
    bytes: File,
    progress: Progress<'_>,
) -> Result<()> {
    file.location = place_for(change.app, &release.product, &file);
    file.id = rows::insert(change.conn(), release.id, &file).await?;
    write(change, &file, bytes, progress).await?;
    release.files.push(file);
    Ok(())
}

/// Writes the bytes to where the file says that they are.
pub(super) async fn write(
    change: &mut Change<'_>,
    file: &ReleaseFile,
    bytes: File,
    progress: Progress<'_>,
) -> Result<()> {
    let (app, mut source) = (change.app, tokio::fs::File::from_std(bytes));
    if let Some(location) = &file.location {
        // Keeps a sweep from deleting the object before the commit refers to it.
        connection::advisory_lock(change.conn(), location).await?;
        return keeping_alive(change.conn(), app.storage.put(location, source, |sent| progress(file, sent))).await;
    }
    let mut chunk = Vec::with_capacity(CHUNK_BYTES as usize);
    for number in 0.. {
        chunk.clear();
        if (&mut source).take(CHUNK_BYTES).read_to_end(&mut chunk).await.map_err(Error::internal)? == 0 {
            break;
        }
        rows::insert_chunk(change.conn(), file.id, number, &chunk).await?;
        progress(file, chunk.len() as u64);
    }
    Ok(())
}

async fn keeping_alive<T>(conn: &mut Conn, work: impl Future<Output = Result<T>>) -> Result<T> {
    let mut work = pin!(work);
    loop {
        match tokio::time::timeout(KEEP_ALIVE, &mut work).await {
            Ok(outcome) => return outcome,
            Err(_) => rows::keep_alive(conn).await?,
        }
    }
}

/// Reads a whole file as the change sees it, and fails unless its hash is the one that was published.
pub(super) async fn read_checked(
    change: &mut Change<'_>,
    file: &ReleaseFile,
    sink: &mut (impl AsyncWrite + Unpin),
) -> Result<()> {
    let (app, mut hash) = (change.app, Sha256::new());
    if let Some(location) = &file.location {
        let copying = async {
            let mut chunks = pin!(app.storage.read(location, 0..file.size).await?);
            while let Some(chunk) = chunks.try_next().await? {
                hash.update(&chunk);
                sink.write_all(&chunk).await.map_err(Error::internal)?;
            }
            Ok(())
        };
        keeping_alive(change.conn(), copying).await?;
    } else {
        for number in 0.. {
            let Some(chunk) = rows::chunk(change.conn(), file.id, number).await? else { break };
            hash.update(&chunk);
            sink.write_all(&chunk).await.map_err(Error::internal)?;
        }
    }
    if hex::encode(hash.finalize()) != file.digests.sha256 {
        let place = file.location.as_deref().unwrap_or("the database");
        return Err(Error::Conflict(format!(
            "the bytes of {} in {place} are not those that were published",
            file.name
        )));
    }
    sink.flush().await.map_err(Error::internal)
}

/// A checked copy in a temporary file, rewound.
pub(super) async fn copy(change: &mut Change<'_>, file: &ReleaseFile) -> Result<File> {
    let mut copy = tokio::fs::File::from_std(tempfile::tempfile().map_err(Error::internal)?);
    read_checked(change, file, &mut copy).await?;
    let mut copy = copy.into_std().await;
    copy.rewind().map_err(Error::internal)?;
    Ok(copy)
}

/// Part of a file, which must not be empty. It holds no database connection while the client reads.
pub async fn read(app: &App, file: &ReleaseFile, range: Range<u64>) -> Result<BoxStream<'static, Result<Bytes>>> {
    if let Some(location) = &file.location {
        return Ok(app.storage.read(location, range).await?.boxed());
    }
    let id = file.id;
    let chunks = stream::try_unfold((app.clone(), range), move |(app, range)| async move {
        if range.is_empty() {
            return Ok(None);
        }
        let chunk = rows::chunk(&app.pool, id, (range.start / CHUNK_BYTES).cast_signed()).await?;
        let chunk = Bytes::from(chunk.unwrap_or_default());
        let start = range.start % CHUNK_BYTES;
        let end = (chunk.len() as u64).min(start + (range.end - range.start));
        if end <= start {
            // It was moved or deleted meanwhile. The reply breaks off, rather than ending short.
            return Err(Error::NotFound(Entity::File));
        }
        let rest = range.start + (end - start)..range.end;
        Ok(Some((chunk.slice(start as usize..end as usize), (app, rest))))
    });
    Ok(chunks.boxed())
}

/// One of the limited places for a running download. Hold it until the last byte is sent.
pub fn begin_download(app: &App) -> Result<impl Send + Sync + use<>> {
    app.downloads.clone().try_acquire_owned().map_err(|_| Error::unavailable("too many downloads are running"))
}

/// A short-lived link into the bucket, if the file is there and customers can reach it.
pub async fn direct_link(app: &App, file: &ReleaseFile, disposition: &str) -> Result<Option<url::Url>> {
    let is_allowed = app.storage.bucket.as_ref().is_some_and(|bucket| bucket.redirects);
    let Some(location) = file.location.as_ref().filter(|_| is_allowed) else { return Ok(None) };
    // Signing needs no request, and would send customers to a bucket that is away.
    if app.storage.size_of(location).await? != Some(file.size) {
        return Err(Error::unavailable(format_args!("{location} is missing or damaged")));
    }
    let query = [("response-content-disposition", disposition), ("response-content-type", file.media_type())];
    let link = app.storage.signed_url(location, &query).await?;
    Ok(url::Url::parse(&app.public_url).is_ok_and(|own| is_as_reachable(&link, &own)).then_some(link))
}

/// A customer who reached `own` can neither be sent from HTTPS to HTTP, nor from the internet into a private network.
fn is_as_reachable(link: &url::Url, own: &url::Url) -> bool {
    let distance = |url: &url::Url| match url.host() {
        Some(url::Host::Domain("localhost")) | None => 0,
        Some(url::Host::Ipv4(address)) if address.is_loopback() => 0,
        Some(url::Host::Ipv6(address)) if address.is_loopback() => 0,
        Some(url::Host::Ipv4(address)) if address.is_private() => 1,
        Some(url::Host::Ipv6(address)) if address.is_unique_local() => 1,
        Some(url::Host::Domain(name)) if !name.contains('.') => -1,
        Some(url::Host::Domain(name)) if [".local", ".internal", ".svc"].iter().any(|end| name.ends_with(end)) => -1,
        Some(_) => 2,
    };
    (link.scheme() == "https" || own.scheme() == "http") && distance(link) >= distance(own).max(0)
}

/// Deletes the objects that no file is stored in any more.
pub(super) async fn sweep(app: &App) -> Result<()> {
    for location in rows::discarded_objects(&app.pool).await? {
        let mut transaction = connection::begin(&app.pool).await?;
        connection::advisory_lock(&mut transaction, &location).await?;
        if rows::take_discarded(&mut *transaction, &location).await? {
            app.storage.delete(&location).await?;
        }
        transaction.commit().await?;
    }
    Ok(())
}

/// After a change that has succeeded whatever the bucket does. What fails now is swept the next time.
pub(super) async fn try_sweep(app: &App) {
    if let Err(error) = sweep(app).await {
        tracing::warn!("a discarded file stays in its bucket for now: {error}");
    }
}

#[cfg(test)]
mod tests {
    use super::is_as_reachable;

    #[test]
    fn customers_are_sent_only_where_they_can_follow() {
        for (own, link, verdict) in [
            ("https://licenses.example", "https://s3.example", true),
            ("http://127.0.0.1:8080", "http://127.0.0.1:9000", true),
            ("http://10.0.0.1", "http://10.0.0.2", true),
            ("https://licenses.example", "http://s3.example", false),
            ("https://licenses.example", "https://10.0.0.2", false),
            ("http://licenses.example", "http://localhost:9000", false),
            ("http://localhost:8080", "http://minio:9000", false),
        ] {
            assert_eq!(is_as_reachable(&link.parse().unwrap(), &own.parse().unwrap()), verdict, "{own} to {link}");
        }
    }
}
