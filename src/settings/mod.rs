//! Settings, from flags, the environment and a TOML file.

pub mod definitions;
pub mod mail;
mod sources;
pub mod storage;

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::bail;
use chrono::TimeDelta;
use ipnet::IpNet;

use self::sources::{PLATFORM_PORT, Sources};
use crate::crypto::sealing::SealingKey;
use crate::domain::api_key::{check_secret, parse_network};
use crate::domain::staging::StagingHosts;
use crate::store::builtin;
use crate::store::connection::Address;

/// How a Keystead is set up. `docs/configuration.md` lists every setting.
#[derive(Clone)]
pub struct Settings {
    pub(crate) builtin: builtin::Options,
    pub(crate) database: Option<Address>,
    pub(crate) storage: Option<storage::Bucket>,
    pub(crate) smtp: Option<mail::Smtp>,
    pub(crate) secret_key: Option<SealingKey>,
    /// As it was set; see [`Self::public_url`].
    pub(crate) public_url: Option<String>,
    pub(crate) listen: SocketAddr,
    /// `PORT` may be meant for another program, so a wrong one stops only the commands that need the address.
    port_error: Option<String>,
    /// The certificate chain and its key.
    pub(crate) tls: Option<(PathBuf, PathBuf)>,
    pub(crate) trusted_proxies: Vec<IpNet>,
    pub(crate) failures_per_minute: Option<u32>,
    pub(crate) json_logs: bool,
    pub(crate) log_level: tracing::Level,
    pub(crate) metrics_token: Option<String>,
    pub(crate) header_timeout: Duration,
    pub(crate) idle_timeout: Duration,
    pub(crate) request_timeout: Duration,
    pub(crate) max_connections: u32,
    pub(crate) max_upload_bytes: u64,
    pub(crate) database_connections: u32,
    pub(crate) webhooks_allow_private: bool,
    pub(crate) deactivation_wait: TimeDelta,
    pub(crate) staging_hosts: StagingHosts,
    pub(crate) git_check_interval: Option<TimeDelta>,
    pub(crate) composer_vendor: String,
    pub(crate) check_in_retention: Option<TimeDelta>,
    pub(crate) delivery_retention: Option<TimeDelta>,
    pub(crate) store_event_retention: Option<TimeDelta>,
}

impl Settings {
    /// Reads the environment, and the file that `KEYSTEAD_CONFIG` names.
    pub fn from_env() -> Result<Self, crate::Error> {
        Self::gather(|_| None).map_err(crate::Error::new)
    }

    /// Reads the text of a configuration file, and nothing else.
    pub fn from_toml(text: &str) -> Result<Self, crate::Error> {
        let mut sources = Sources::default();
        sources.add_file(text.as_bytes(), "settings").map_err(crate::Error::new)?;
        Self::from_sources(&sources).map_err(crate::Error::new)
    }

    /// `flag` gives the value of a setting's flag, by the setting's name.
    pub(crate) fn gather(flag: impl Fn(&str) -> Option<String>) -> anyhow::Result<Self> {
        Self::from_sources(&Sources::gather(flag)?)
    }

    fn from_sources(sources: &Sources) -> anyhow::Result<Self> {
        let seconds =
            |name, default| sources.number(name, default, 1, 86_400).map(|count| Duration::from_secs(count.into()));
        let days = |name, default| sources.number(name, default, 0, 36_500).map(|count| TimeDelta::days(count.into()));
        let retention = |name, default| days(name, default).map(|days| Some(days).filter(|days| !days.is_zero()));
        let token =
            |text: &str| check_secret(text).map(|()| text.to_owned()).map_err(|_| "must have 16 to 255 characters");
        let header_timeout = seconds("header_timeout", 10)?;
        let listen = sources.read("listen", parse_listen)?;
        let port = sources.read(PLATFORM_PORT, |text| text.parse().map_err(|_| "must be a port number, like 8080"));
        Ok(Self {
            builtin: builtin::Options {
                data_dir: sources.text("data_dir").unwrap_or_else(builtin::default_data_dir),
                bin_dir: sources.text("postgres_bin"),
                download_url: sources.text("postgres_download_url"),
            },
            database: sources.read("database_url", str::parse)?,
            storage: sources.read("storage_url", str::parse)?,
            smtp: mail::read(sources)?,
            secret_key: sources.read("secret_key", str::parse)?,
            public_url: sources.read("public_url", parse_public_url)?,
            listen: listen.unwrap_or_else(|| default_listen(port.as_ref().ok().copied().flatten())),
            port_error: port.err().filter(|_| listen.is_none()).map(|error| error.to_string()),
            tls: match (sources.text("tls_cert"), sources.text("tls_key")) {
                (Some(certificate), Some(key)) => Some((certificate, key)),
                (None, None) => None,
                _ => bail!("HTTPS needs both KEYSTEAD_TLS_CERT and KEYSTEAD_TLS_KEY"),
            },
            trusted_proxies: sources.read("trusted_proxies", parse_networks)?.unwrap_or_default(),
            failures_per_minute: sources.read("rate_limit", parse_rate_limit)?.unwrap_or(Some(DEFAULT_RATE_LIMIT)),
            json_logs: sources.read("log_format", parse_log_format)?.unwrap_or_default(),
            log_level: sources
                .read("log_level", |text| text.parse().map_err(|_| "must be error, warn, info or debug"))?
                .unwrap_or(tracing::Level::INFO),
            metrics_token: sources.read("metrics_token", token)?,
            header_timeout,
            idle_timeout: seconds("idle_timeout", DEFAULT_IDLE_SECONDS.max(header_timeout.as_secs().try_into()?))?,
            request_timeout: seconds("request_timeout", 30)?,
            max_connections: sources.number("max_connections", 4096, 1, 1_000_000)?,
            max_upload_bytes: u64::from(sources.number("max_upload_mb", 1024, 1, 100_000)?) << 20,
            database_connections: sources.number("database_connections", 10, 2, 1000)?,
            webhooks_allow_private: sources.read("webhooks_allow_private", parse_switch)?.unwrap_or_default(),
            deactivation_wait: days("deactivation_wait_days", 30)?,
            staging_hosts: sources.read("staging_hosts", str::parse)?.unwrap_or_default(),
            composer_vendor: sources.read("composer_vendor", parse_vendor)?.unwrap_or_else(|| "keystead".to_owned()),
            git_check_interval: Some(TimeDelta::minutes(sources.number("git_check_minutes", 15, 0, 525_600)?.into()))
                .filter(|interval| !interval.is_zero()),
            check_in_retention: retention("check_in_retention_days", 365)?,
            delivery_retention: retention("delivery_retention_days", 30)?,
            store_event_retention: retention("store_event_retention_days", 90)?,
        })
    }

    pub(crate) fn checked_listen(&self) -> anyhow::Result<SocketAddr> {
        self.port_error.clone().map_or(Ok(self.listen), |error| Err(anyhow::Error::msg(error)))
    }

    /// Without a last slash. Unless it is set, it follows from the address that is served.
    pub(crate) fn public_url(&self) -> String {
        self.public_url.clone().unwrap_or_else(|| {
            let scheme = if self.tls.is_some() { "https" } else { "http" };
            let is_everywhere = self.listen.ip().is_unspecified();
            let address =
                if is_everywhere { format!("localhost:{}", self.listen.port()) } else { self.listen.to_string() };
            format!("{scheme}://{address}")
        })
    }
}

const DEFAULT_RATE_LIMIT: u32 = 60;

/// A load balancer must be the one to close an idle connection. Google Cloud's keeps one for 600 s, most for 60 s.
const DEFAULT_IDLE_SECONDS: u32 = 620;

fn default_listen(platform_port: Option<u16>) -> SocketAddr {
    match platform_port {
        // The platform's router is on another host.
        Some(port) => (Ipv4Addr::UNSPECIFIED, port).into(),
        None => (Ipv4Addr::LOCALHOST, 8080).into(),
    }
}

fn parse_public_url(text: &str) -> Result<String, &'static str> {
    let is_plain = |url: &url::Url| {
        matches!(url.scheme(), "http" | "https")
            && url[url::Position::BeforeUsername..url::Position::BeforeHost].is_empty()
            && url[url::Position::AfterPath..].is_empty()
            && !url.path().contains("//")
            && url.path().bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte))
    };
    let url = url::Url::parse(text).ok().filter(is_plain);
    let url = url.ok_or("must be a URL like https://licenses.example.com or https://example.com/licenses")?;
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

fn parse_listen(text: &str) -> Result<SocketAddr, &'static str> {
    let first = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    first.ok_or("must be an address and a port, like 127.0.0.1:8080")
}

fn parse_networks(text: &str) -> Result<Vec<IpNet>, String> {
    let parts = text.split([',', ' ']).filter(|part| !part.is_empty());
    parts.map(parse_network).collect::<Result<_, _>>().map_err(|cause| format!("is wrong: {cause}"))
}

fn parse_vendor(text: &str) -> Result<String, &'static str> {
    let name =
        Some(crate::formats::packages::composer::name_part(text)).filter(|name| name == text && !name.is_empty());
    name.ok_or("must be lower-case letters and digits, with single '-', '_' or '.' between them")
}

fn parse_switch(text: &str) -> Result<bool, &'static str> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "on" | "yes" | "1" => Ok(true),
        "false" | "off" | "no" | "0" => Ok(false),
        _ => Err("must be true or false"),
    }
}

fn parse_rate_limit(text: &str) -> Result<Option<u32>, &'static str> {
    match text.parse() {
        Ok(count @ 1..=1_000_000) => Ok(Some(count)),
        _ => parse_switch(text)
            .map(|on| on.then_some(DEFAULT_RATE_LIMIT))
            .map_err(|_| "must be off, or a number of failures a minute"),
    }
}

fn parse_log_format(text: &str) -> Result<bool, &'static str> {
    match text.to_ascii_lowercase().as_str() {
        "json" => Ok(true),
        "text" => Ok(false),
        _ => Err("must be text or json"),
    }
}
