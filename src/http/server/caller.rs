//! Who is on the other end of a request.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::request::Parts;
use ipnet::IpNet;

use super::rejection::Rejection;
use crate::domain::event::Actor;
use crate::service::Error;

/// An extractor.
#[derive(Clone)]
pub struct Caller {
    pub address: IpAddr,
    deadline_lifted: Arc<AtomicBool>,
}

impl Caller {
    /// Believes `X-Forwarded-For` from its end, for as long as each hop is a trusted proxy.
    pub(super) fn new(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> Self {
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')).map(parse_hop);
        let mut address = peer.to_canonical();
        while proxies.iter().any(|proxy| proxy.contains(&address))
            && let Some(Some(hop)) = hops.next()
        {
            address = hop.to_canonical();
        }
        Self { address, deadline_lifted: Arc::default() }
    }

    pub fn actor(&self, name: &'static str) -> Actor {
        Actor::new(name, Some(self.address))
    }

    /// Frees an upload or an import from the limit on request time. Only for a caller who is authenticated.
    pub fn lift_deadline(&self) {
        self.deadline_lifted.store(true, Ordering::Relaxed);
    }

    pub(super) fn has_deadline(&self) -> bool {
        !self.deadline_lifted.load(Ordering::Relaxed)
    }
}

/// Some proxies add the port.
fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = std::str::from_utf8(hop).ok()?.trim();
    hop.parse().ok().or_else(|| hop.parse::<SocketAddr>().ok().map(|socket| socket.ip()))
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        parts.extensions.get().cloned().ok_or_else(|| Error::internal("a request has no caller").into())
    }
}

/// The id and secret of an `Authorization: Basic` header.
pub fn basic_credentials(headers: &HeaderMap) -> Option<(String, String)> {
    use base64::prelude::*;
    let decoded = BASE64_STANDARD_NO_PAD.decode(authorization(headers, "basic")?.trim_end_matches('=')).ok()?;
    let (id, secret) = std::str::from_utf8(&decoded).ok()?.split_once(':')?;
    Some((id.to_owned(), secret.to_owned()))
}

/// What follows `scheme` in the `Authorization` header.
pub fn authorization<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (sent_scheme, rest) = header(headers, "authorization")?.split_once(' ')?;
    sent_scheme.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

/// A header's value, if it is UTF-8.
pub fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    std::str::from_utf8(headers.get(name)?.as_bytes()).ok()
}

/// One that cannot be read is refused: ignoring it would count a retry twice.
pub fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>, Rejection> {
    let read = |key: &axum::http::HeaderValue| {
        String::from_utf8(key.as_bytes().to_vec()).map_err(|_| Rejection::bad_request("Idempotency-Key must be UTF-8."))
    };
    headers.get("idempotency-key").filter(|key| !key.is_empty()).map(read).transpose()
}
