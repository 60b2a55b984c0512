//! Tells a failure to get through a proxy from one that came after the request was sent.

use ureq::unversioned::transport::{ConnectionDetails, Connector};

#[derive(Debug, thiserror::Error)]
#[error("no connection through the proxy: {0}")]
struct NotConnected(ureq::Error);

/// Marks the errors of the connector that it wraps.
#[derive(Debug)]
pub struct Marked<Inner>(pub Inner);

impl<Inner: Connector> Connector for Marked<Inner> {
    type Out = Inner::Out;

    fn connect(&self, details: &ConnectionDetails, chained: Option<()>) -> Result<Option<Self::Out>, ureq::Error> {
        let is_proxied = details.config.proxy().is_some_and(|proxy| !proxy.is_no_proxy(details.uri));
        let mark = |error| if is_proxied { ureq::Error::Other(Box::new(NotConnected(error))) } else { error };
        self.0.connect(details, chained).map_err(mark)
    }
}

pub fn was_never_sent(error: &ureq::Error) -> bool {
    matches!(error, ureq::Error::Other(cause) if cause.is::<NotConnected>())
}
