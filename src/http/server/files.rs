//! Sending a stored package, whole or in part.

use std::ops::Range;

use axum::body::Body;
use axum::http::header::{ACCEPT_RANGES, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::caller::header;
use crate::domain::release::Release;
use crate::service::releases::downloads;
use crate::service::{App, Entity, Error, Result};

/// The caller has decided that this request may have it.
pub fn send(app: &App, release: &Release, request: &HeaderMap) -> Result<Response> {
    let file = release.file.as_ref().ok_or(Error::NotFound(Entity::File))?;
    let etag = format!("\"{}\"", file.digest("md5"));
    let is_current = |tag: &str| tag.trim() == "*" || tag.trim().trim_start_matches("W/") == etag;
    if header(request, "if-none-match").is_some_and(|tags| tags.split(',').any(is_current)) {
        return Ok((StatusCode::NOT_MODIFIED, [(ETAG, etag)]).into_response());
    }
    // A part of another file would corrupt the download that is being resumed.
    let is_same_file = header(request, "if-range").is_none_or(|tag| tag == etag);
    let part = header(request, "range").filter(|_| is_same_file).and_then(|range| parse_range(range, file.size));
    if part.as_ref().is_some_and(Range::is_empty) {
        return Ok(
            (StatusCode::RANGE_NOT_SATISFIABLE, [(CONTENT_RANGE, format!("bytes */{}", file.size))]).into_response()
        );
    }

    let status = if part.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    let content_range =
        part.as_ref().map(|part| [(CONTENT_RANGE, format!("bytes {}-{}/{}", part.start, part.end - 1, file.size))]);
    let range = part.unwrap_or(0..file.size);
    let headers = [
        (CONTENT_TYPE, "application/zip".to_owned()),
        (CONTENT_LENGTH, (range.end - range.start).to_string()),
        (CONTENT_DISPOSITION, format!("attachment; filename={}.zip", release.product)),
        (ACCEPT_RANGES, "bytes".to_owned()),
        (ETAG, etag),
    ];
    Ok((status, headers, content_range, Body::from_stream(downloads::read(app, release.id, range)?)).into_response())
}

/// `None` for what may be ignored: bad syntax, or several ranges. Empty if it lies outside the file.
fn parse_range(header: &str, size: u64) -> Option<Range<u64>> {
    let (first, last) = header.trim().strip_prefix("bytes=")?.split_once('-')?;
    if first.is_empty() {
        return Some(size.saturating_sub(last.parse().ok()?)..size);
    }
    let first: u64 = first.parse().ok()?;
    let last = if last.is_empty() { u64::MAX } else { last.parse().ok()? };
    (first <= last).then(|| first..last.saturating_add(1).min(size))
}

#[cfg(test)]
mod tests {
    use super::parse_range;

    #[test]
    fn ranges_are_read_as_http_defines_them() {
        for (header, range) in
            [("0-9", 0..10), ("90-", 90..100), ("-5", 95..100), ("-500", 0..100), ("50-999", 50..100)]
        {
            assert_eq!(parse_range(&format!("bytes={header}"), 100), Some(range), "{header}");
        }
        for outside in ["bytes=100-", "bytes=200-300", "bytes=-0"] {
            assert!(parse_range(outside, 100).unwrap().is_empty(), "{outside}");
        }
        for ignored in ["bytes=9-0", "bytes=0-1,5-6", "items=0-1", "bytes=-", "bytes=a-"] {
            assert_eq!(parse_range(ignored, 100), None, "{ignored}");
        }
    }
}
