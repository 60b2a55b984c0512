//! Sending a stored file: whole, in parts, or by a redirect to its bucket.

use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{
    ACCEPT_RANGES, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG, LOCATION,
};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::caller::header;
use crate::crypto::random;
use crate::domain::release::{Release, ReleaseFile};
use crate::service::releases::files;
use crate::service::{App, Entity, Error, Result};

/// As many as electron-updater asks for at once.
const MAX_RANGES: usize = 1000;
/// A request with one of these is never redirected. Buckets refuse a second credential and several ranges, and know
/// other ETags.
const NOT_FOR_BUCKETS: [&str; 3] = ["authorization", "x-updatepulse-token", "range"];
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// Sends a release's only file, such as a package's zip.
pub async fn send_only(app: &App, release: &Release, method: &Method, request: &HeaderMap) -> Result<Response> {
    send(app, release.installer_for(None).ok_or(Error::NotFound(Entity::File))?, method, request).await
}

/// The caller has decided that this request may have it.
pub async fn send(app: &App, file: &ReleaseFile, method: &Method, request: &HeaderMap) -> Result<Response> {
    let etag = format!("\"{}\"", file.digests.md5);
    let is_current = |tag: &str| tag.trim() == "*" || tag.trim().trim_start_matches("W/") == etag;
    if header(request, "if-none-match").is_some_and(|tags| tags.split(',').any(is_current)) {
        return Ok((StatusCode::NOT_MODIFIED, [(ETAG, etag)]).into_response());
    }
    let disposition = disposition(&file.name);
    let may_redirect = method == Method::GET && !NOT_FOR_BUCKETS.iter().any(|name| request.contains_key(*name));
    if may_redirect && let Some(link) = Box::pin(files::direct_link(app, file, &disposition)).await? {
        return Ok((StatusCode::FOUND, [(LOCATION, link.as_str())]).into_response());
    }

    // A part of another file would corrupt the download that is being resumed.
    let is_same_file = header(request, "if-range").is_none_or(|tag| tag == etag);
    let ranges = header(request, "range").filter(|_| is_same_file).and_then(|ranges| parse_ranges(ranges, file.size));
    let span = |range: &Range<u64>| format!("bytes {}-{}/{}", range.start, range.end - 1, file.size);
    let status = if ranges.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    let (mut media_type, mut content_range, mut closing) = (file.media_type().to_owned(), None, String::new());
    let parts = match ranges.as_deref() {
        None => vec![(String::new(), 0..file.size)],
        Some([]) => {
            let size = [(CONTENT_RANGE, format!("bytes */{}", file.size))];
            return Ok((StatusCode::RANGE_NOT_SATISFIABLE, size).into_response());
        }
        Some([range]) => {
            content_range = Some([(CONTENT_RANGE, span(range))]);
            vec![(String::new(), range.clone())]
        }
        // In the order asked and never merged: electron-updater does not read the parts' headers.
        Some(ranges) => {
            let boundary = random::hex::<16>();
            media_type = format!("multipart/byteranges; boundary={boundary}");
            closing = format!("\r\n--{boundary}--\r\n");
            let part = |(index, range): (usize, &Range<u64>)| {
                let (start, kind) = (if index == 0 { "" } else { "\r\n" }, file.media_type());
                let head =
                    format!("{start}--{boundary}\r\nContent-Type: {kind}\r\nContent-Range: {}\r\n\r\n", span(range));
                (head, range.clone())
            };
            ranges.iter().enumerate().map(part).collect()
        }
    };
    let length: u64 = parts.iter().map(|(head, range)| head.len() as u64 + range.end - range.start).sum();
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_LENGTH, (length + closing.len() as u64).to_string()),
        (CONTENT_DISPOSITION, disposition),
        (ACCEPT_RANGES, "bytes".to_owned()),
        (ETAG, etag),
    ];
    Ok((status, headers, content_range, body(app, file, parts, closing).await?).into_response())
}

/// Each part's text and bytes, then `closing`. The first part is opened now, so that a failure still gets its status.
async fn body(app: &App, file: &ReleaseFile, parts: Vec<(String, Range<u64>)>, closing: String) -> Result<Body> {
    let download = Arc::new((app.clone(), file.clone(), files::begin_download(app)?));
    let mut parts = stream::iter(parts)
        .then(move |(head, range)| {
            let download = download.clone();
            async move {
                let bytes = files::read(&download.0, &download.1, range).await?;
                Ok::<_, Error>(stream::iter([Ok(Bytes::from(head))]).chain(bytes))
            }
        })
        .boxed();
    let first = parts.try_next().await?;
    let chunks = stream::iter(first.map(Ok)).chain(parts).try_flatten();
    Ok(Body::from_stream(chunks.chain(stream::iter([Ok(Bytes::from(closing))]))))
}

/// WinSparkle reads only the plain name, so that one is always there.
fn disposition(name: &str) -> String {
    let encoded = utf8_percent_encode(name, ESCAPED).to_string();
    if encoded == name {
        return format!("attachment; filename={name}");
    }
    let plain = name.replace(|c: char| !matches!(c, ' '..='~') || "\"\\;%".contains(c), "_");
    let exact = if plain == name { String::new() } else { format!("; filename*=UTF-8''{encoded}") };
    format!("attachment; filename=\"{plain}\"{exact}")
}

/// Those that lie in the file. `None` for what may be ignored: bad syntax, or more than the whole file would take.
fn parse_ranges(header: &str, size: u64) -> Option<Vec<Range<u64>>> {
    let asked = header.trim().strip_prefix("bytes=")?.split(',');
    let mut ranges = asked.map(|range| parse_range(range.trim(), size)).collect::<Option<Vec<_>>>()?;
    ranges.retain(|range| !range.is_empty());
    let is_modest =
        ranges.len() <= MAX_RANGES && ranges.iter().map(|range| range.end - range.start).sum::<u64>() <= 2 * size;
    is_modest.then_some(ranges)
}

/// Empty if it lies outside the file.
fn parse_range(range: &str, size: u64) -> Option<Range<u64>> {
    let (first, last) = range.split_once('-')?;
    if first.is_empty() {
        return Some(size.saturating_sub(last.parse().ok()?)..size);
    }
    let first: u64 = first.parse().ok()?;
    let last = if last.is_empty() { u64::MAX } else { last.parse().ok()? };
    (first <= last).then(|| first..last.saturating_add(1).min(size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_read_as_http_defines_them() {
        for (header, range) in
            [("0-9", 0..10), ("90-", 90..100), ("-5", 95..100), ("-500", 0..100), ("50-999", 50..100)]
        {
            assert_eq!(parse_ranges(&format!("bytes={header}"), 100), Some(vec![range]), "{header}");
        }
        assert_eq!(parse_ranges("bytes=5-6, 200-, 0-4", 100), Some(vec![5..7, 0..5]));
        for outside in ["bytes=100-", "bytes=200-300", "bytes=-0"] {
            assert_eq!(parse_ranges(outside, 100), Some(Vec::new()), "{outside}");
        }
        for ignored in ["bytes=9-0", "bytes=0-,0-,0-", "items=0-1", "bytes=-", "bytes=a-"] {
            assert_eq!(parse_ranges(ignored, 100), None, "{ignored}");
        }
    }

    #[test]
    fn a_name_stays_text_in_its_header() {
        for (name, parameters) in [
            ("maps.zip", "filename=maps.zip"),
            ("Paint Setup.exe", r#"filename="Paint Setup.exe""#),
            ("Zoë\";.dmg", r#"filename="Zo___.dmg"; filename*=UTF-8''Zo%C3%AB%22%3B.dmg"#),
        ] {
            assert_eq!(disposition(name), format!("attachment; {parameters}"));
        }
    }
}
