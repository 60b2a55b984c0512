use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use anyhow::{anyhow, ensure};
use serde_json::json;

use super::output::Output;
use crate::settings::Settings;

/// Longer than the server waits for a silent database.
const TIMEOUT: Duration = Duration::from_secs(5);

/// Asks `/readyz` of the server that these settings describe. It opens no database itself.
pub async fn check(settings: &Settings) -> anyhow::Result<Output> {
    let mut address = settings.checked_listen()?;
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { IpAddr::V4(Ipv4Addr::LOCALHOST) } else { Ipv6Addr::LOCALHOST.into() });
    }
    let scheme = if settings.tls.is_some() { "https" } else { "http" };
    crate::crypto::tls::install_provider();
    // The certificate names the public host, not this address, and the request carries nothing secret.
    let client = reqwest::Client::builder().tls_danger_accept_invalid_certs(true).no_proxy().timeout(TIMEOUT);
    let client = client.redirect(reqwest::redirect::Policy::none()).build()?;
    let reply = client.get(format!("{scheme}://{address}/readyz")).send().await;
    let status = reply.map_err(|_| anyhow!("nothing answers at {scheme}://{address} (KEYSTEAD_LISTEN)"))?.status();
    ensure!(status.is_success(), "the server at {address} is not ready: it answers {status}");
    Ok(Output::new(&json!({ "ready": true }), "Ready."))
}
