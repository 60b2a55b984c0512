//! One exchange with the server, and what its reply can be trusted to mean.

use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use ureq::Proxy;
use ureq::http::{Response, Uri};
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{ConnectProxyConnector, Connector, SocksConnector, TcpConnector};

use crate::digest::sha256_hex;
use crate::license::Binding;
use crate::proxy_failure::{Marked, was_never_sent};
use crate::tls::Https;
use crate::{Code, Error, Keys, Refusal, Untrusted, keys, system_proxy};

const MAX_REPLY_BYTES: u64 = 1 << 20;

/// The members that every route takes.
#[derive(Serialize)]
pub struct Request<'a> {
    pub key: &'a str,
    pub product: &'a str,
    pub fingerprint: &'a str,
    pub nonce: String,
    pub trusted_keys: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<&'a str>,
}

impl Request<'_> {
    /// Refuses a signed statement that was recorded earlier, or obtained for another key.
    pub fn ensure_answered_by(&self, binding: &Binding) -> Result<(), Untrusted> {
        binding.ensure_names(self.product, self.fingerprint)?;
        let is_ours = binding.nonce.as_ref() == Some(&self.nonce) && binding.key_sha256 == sha256_hex(self.key);
        is_ours.then_some(()).ok_or(Untrusted::OtherRequest)
    }
}

#[derive(Serialize)]
struct Body<'a, Extra> {
    #[serde(flatten)]
    request: &'a Request<'a>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(Default, Deserialize)]
struct Problem {
    code: String,
    detail: String,
    proof: Option<String>,
}

#[derive(Deserialize)]
struct Proof {
    #[serde(flatten)]
    binding: Binding,
    code: Code,
}

pub struct Server {
    agent: ureq::Agent,
    url: String,
    timeout: Duration,
    /// Asked at each call, since a laptop moves between networks.
    system_proxy: fn(&Uri) -> Option<Proxy>,
}

impl Server {
    pub fn new(url: &str, timeout: Duration) -> Result<Self, Error> {
        let url = url.trim().trim_end_matches('/');
        if !url.parse::<Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https"))) {
            return Err(Error::Setup(format!("the server's address must be an http or https URL, not {url:?}")));
        }
        Ok(Self::through(Proxy::try_from_env(), system_proxy::for_url, url, timeout))
    }

    fn through(proxy: Option<Proxy>, system_proxy: fn(&Uri) -> Option<Proxy>, url: &str, timeout: Duration) -> Self {
        let config = ureq::Agent::config_builder()
            .proxy(proxy)
            .timeout_global(Some(timeout))
            .http_status_as_error(false)
            // A redirect is usually a captive portal, which must not be sent the key.
            .max_redirects(0)
            // Calls are far apart, and a kept connection that has died would cost a heartbeat.
            .max_idle_connections(0)
            .user_agent(concat!("keystead-client/", env!("CARGO_PKG_VERSION")))
            .build();
        let connector =
            ().chain(SocksConnector::default()).chain(ConnectProxyConnector::default()).chain(TcpConnector::default());
        let agent =
            ureq::Agent::with_parts(config, Marked(connector).chain(Https::default()), DefaultResolver::default());
        Self { agent, url: url.to_owned(), timeout, system_proxy }
    }

    /// Fails with [`Error::Refused`] only when the server signed its refusal for this request.
    pub fn call<Reply: DeserializeOwned>(
        &self,
        route: &str,
        request: &Request,
        extra: impl Serialize,
        keys: &Keys,
    ) -> Result<Reply, Error> {
        let body = serde_json::json!(Body { request, extra }).to_string();
        let (status, reply) = self.post(route, &body).map_err(|cause| Error::Unavailable(cause.to_string()))?;
        if status == 200 {
            return serde_json::from_slice(&reply)
                .map_err(|_| Error::Unavailable("the reply is not from a Keystead server".into()));
        }
        let problem: Problem = serde_json::from_slice(&reply).unwrap_or_default();
        match problem.proof {
            Some(proof) => {
                let proof: Proof = keys.open(&proof, keys::REFUSAL)?;
                request.ensure_answered_by(&proof.binding)?;
                Err(Error::Refused(Refusal { code: proof.code, detail: problem.detail }))
            }
            None if problem.code == "invalid_request" => Err(Error::InvalidRequest(problem.detail)),
            None => Err(Error::Unavailable(format!("HTTP {status} {}", problem.detail).trim_end().to_owned())),
        }
    }

    fn post(&self, route: &str, body: &str) -> Result<(u16, Vec<u8>), ureq::Error> {
        let url = format!("{}/v1/{route}", self.url);
        let mut response = self.send(&url, body)?;
        let reply = response.body_mut().with_config().limit(MAX_REPLY_BYTES).read_to_vec()?;
        Ok((response.status().as_u16(), reply))
    }

    fn send(&self, url: &str, body: &str) -> Result<Response<ureq::Body>, ureq::Error> {
        let request = || self.agent.post(url).content_type("application/json");
        // The agent's own proxy comes from the environment, which wins.
        let uri = url.parse().ok().filter(|_| self.agent.config().proxy().is_none());
        let Some(proxy) = uri.and_then(|uri| (self.system_proxy)(&uri)) else { return request().send(body) };
        let started = Instant::now();
        match request().config().proxy(Some(proxy)).timeout_connect(Some(self.timeout / 2)).build().send(body) {
            // The system's proxy may be stale, or want a Windows sign-in, on a network that has a direct route too.
            Err(error) if was_never_sent(&error) => {
                let left = self.timeout.saturating_sub(started.elapsed());
                request().config().timeout_global(Some(left)).build().send(body)
            }
            outcome => outcome,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use super::*;

    /// Answers the requests of one connection with these statuses, and returns its URL.
    fn answering(statuses: &'static [u16]) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            let (stream, _) = listener.accept().unwrap();
            let mut lines = BufReader::new(&stream).lines().map_while(Result::ok);
            for status in statuses {
                lines.find(String::is_empty);
                write!(&stream, "HTTP/1.1 {status} Mock\r\ncontent-length: 0\r\n\r\n").unwrap();
            }
        });
        url
    }

    /// The server itself answers 204.
    fn status_through(system_proxy: fn(&Uri) -> Option<Proxy>) -> Option<u16> {
        let server = Server::through(None, system_proxy, &answering(&[204]), Duration::from_secs(60));
        server.post("validate", "").ok().map(|(status, _)| status)
    }

    #[test]
    fn the_systems_proxy_is_passed_over_only_while_the_request_is_unsent() {
        assert_eq!(status_through(|_| Proxy::new(&answering(&[200, 202])).ok()), Some(202));
        assert_eq!(status_through(|_| Proxy::new(&answering(&[407])).ok()), Some(204));
        assert_eq!(status_through(|_| Proxy::new(&answering(&[200])).ok()), None);
    }
}
