//! Requests to URLs that operators enter, kept away from the server's own network.

use std::error::Error;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

use crate::domain::webhook::Answer;

const PRIVATE: &str = "the address is private; set KEYSTEAD_WEBHOOKS_ALLOW_PRIVATE=true to allow it";
/// The status has decided by then, so a slow body must not hold up the queue.
const BODY_WAIT: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Outbound {
    client: Result<reqwest::Client, String>,
    allow_private: bool,
}

impl Outbound {
    pub fn new(allow_private: bool, timeout: Duration) -> Self {
        let builder = || {
            // A redirect or a proxy would lead past the address check.
            let builder = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none()).no_proxy();
            let builder = builder.timeout(timeout).user_agent(concat!("Keystead/", env!("CARGO_PKG_VERSION")));
            if allow_private { builder } else { builder.dns_resolver(PublicOnly) }
        };
        // A system without certificates can still reach plain HTTP.
        let client = builder().build().or_else(|_| builder().tls_certs_only([]).build());
        Self { client: client.map_err(describe), allow_private }
    }

    pub async fn post_json(&self, url: &str, headers: [(&str, String); 3], body: String) -> Result<Answer, String> {
        let url = Url::parse(url).map_err(|error| error.to_string())?;
        // An address written out never reaches the resolver.
        let literal = match url.host() {
            Some(Host::Ipv4(address)) => Some(address.into()),
            Some(Host::Ipv6(address)) => Some(address.into()),
            _ => None,
        };
        if !self.allow_private && literal.is_some_and(|address| !is_public(address)) {
            return Err(PRIVATE.to_owned());
        }
        let request = self.client.clone()?.post(url).header("Content-Type", "application/json").body(body);
        let request = headers.into_iter().fold(request, |request, (name, value)| request.header(name, value));
        let response = request.send().await.map_err(describe)?;
        Ok(Answer { status: response.status().as_u16(), body: start_of_body(response).await })
    }
}

async fn start_of_body(mut response: reqwest::Response) -> Vec<u8> {
    let (mut body, deadline) = (Vec::new(), tokio::time::Instant::now() + BODY_WAIT);
    while body.len() < Answer::KEPT_BYTES
        && let Ok(Ok(Some(chunk))) = tokio::time::timeout_at(deadline, response.chunk()).await
    {
        body.extend(chunk.iter().take(Answer::KEPT_BYTES - body.len()));
    }
    body
}

/// The deepest cause, which is the one that says something, and has no URL in it.
fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

/// Checks the very addresses that are then connected to, so a name cannot change in between.
struct PublicOnly;

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let public: Vec<SocketAddr> = found.filter(|address| is_public(address.ip())).collect();
            if public.is_empty() { Err(PRIVATE.into()) } else { Ok(Box::new(public.into_iter()) as Addrs) }
        })
    }
}

fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => !matches!(
            address.octets(),
            [0 | 10 | 127 | 224.., ..]
                | [100, 64..=127, ..]
                | [169, 254, ..]
                | [172, 16..=31, ..]
                | [192, 168, ..]
                | [192, 0, 0 | 2, _]
                | [198, 18 | 19, ..]
                | [198, 51, 100, _]
                | [203, 0, 113, _]
        ),
        IpAddr::V6(address) => match address.segments() {
            // NAT64 and 6to4 carry an IPv4 address.
            [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
                is_public(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)).into())
            }
            // Teredo, other special uses, and documentation.
            [0x2001, 0..=0x1ff | 0xdb8, ..] => false,
            [first, ..] => (0x2000..0x4000).contains(&first),
        },
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_global_addresses_are_public() {
        let is_public = |text: &str| super::is_public(text.parse().unwrap());
        let private = "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.2 169.254.1.1 172.31.0.1 192.168.1.1 224.0.0.1 255.255.255.255 \
                       :: ::1 fc00::1 fe80::1 ff02::1 ::ffff:10.0.0.1 ::7f00:1 64:ff9b::7f00:1 2002:c0a8:101::1 2001::1";
        assert_eq!(private.split_whitespace().find(|text| is_public(text)), None);
        assert_eq!(
            "11.0.0.1 100.128.0.1 172.32.0.1 2600::1 64:ff9b::b00:1".split(' ').find(|text| !is_public(text)),
            None
        );
    }
}
