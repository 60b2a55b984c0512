//! The proxy in Windows' settings.
//!
//! ureq's own reader takes no list by scheme, drops `<local>`, and sends loopback addresses to the proxy.

use std::net::IpAddr;

use ureq::Proxy;
use ureq::http::Uri;

pub fn for_url(url: &Uri) -> Option<Proxy> {
    let (servers, exceptions) = read_settings()?;
    choose(&servers, &exceptions, url)
}

#[cfg(windows)]
fn read_settings() -> Option<(String, String)> {
    let path = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings";
    let settings = windows_registry::CURRENT_USER.open(path).ok()?;
    settings.get_u32("ProxyEnable").ok().filter(|enabled| *enabled != 0)?;
    Some((settings.get_string("ProxyServer").ok()?, settings.get_string("ProxyOverride").unwrap_or_default()))
}

#[cfg(not(windows))]
fn read_settings() -> Option<(String, String)> {
    None
}

/// `servers` is `host:port`, or a list such as `http=host:port;https=host:port;socks=host:port`.
fn choose(servers: &str, exceptions: &str, url: &Uri) -> Option<Proxy> {
    let (servers, exceptions) = (servers.to_ascii_lowercase(), exceptions.to_ascii_lowercase());
    if is_exempt(&exceptions, url) {
        return None;
    }
    let named = |scheme: &str| entries(&servers).find_map(|entry| entry.strip_prefix(scheme)?.strip_prefix('='));
    let web = named(url.scheme_str()?).or_else(|| entries(&servers).find(|entry| !entry.contains('=')));
    // To Windows, `socks` is version 4.
    let (protocol, server) = web.map(|server| ("http", server)).or_else(|| Some(("socks4", named("socks")?)))?;
    let address = if server.contains("://") { server.to_owned() } else { format!("{protocol}://{server}") };
    Proxy::new(&address).ok()
}

fn entries(list: &str) -> impl Iterator<Item = &str> {
    list.split([';', ' ', '\t', '\r', '\n']).filter(|entry| !entry.is_empty())
}

fn is_exempt(exceptions: &str, url: &Uri) -> bool {
    let (scheme, host) = (url.scheme_str().unwrap_or_default(), url.host().unwrap_or_default().to_ascii_lowercase());
    let port = url.port_u16().unwrap_or(if scheme == "https" { 443 } else { 80 });
    let is_loopback =
        host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    is_loopback
        || entries(exceptions).any(|entry| match entry.split_once("://").unwrap_or((scheme, entry)) {
            (_, "<local>") => !host.contains(['.', ':']),
            (wanted, pattern) => {
                wanted == scheme && (matches(pattern, &host) || matches(pattern, &format!("{host}:{port}")))
            }
        })
}

/// `*` stands for any text.
fn matches(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    between.and_then(|text| middle.split('*').try_fold(text, |text, part| Some(text.split_once(part)?.1))).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(servers: &str, exceptions: &str, url: &str) -> String {
        let proxy = choose(servers, exceptions, &url.parse().unwrap());
        proxy.map_or("direct".into(), |proxy| format!("{} {}:{}", proxy.protocol(), proxy.host(), proxy.port()))
    }

    #[test]
    fn the_proxy_is_chosen_by_the_scheme() {
        for (servers, expected) in [
            ("proxy:3128", "HTTP proxy:3128"),
            ("http://proxy:3128", "HTTP proxy:3128"),
            ("http=plain:80;HTTPS=secure:8443;socks=other:1080", "HTTP secure:8443"),
            ("ftp=files:21 rest:8080", "HTTP rest:8080"),
            ("http=plain:80;socks=other:1080", "SOCKS4 other:1080"),
            ("http=plain:80", "direct"),
            ("", "direct"),
        ] {
            assert_eq!(chosen(servers, "", "https://licenses.example.com"), expected, "{servers}");
        }
    }

    #[test]
    fn exceptions_and_loopback_are_reached_directly() {
        let exceptions = "*.Corp.example; 10.*.0.*;<local>;http://plain.example;ported.example:8443";
        let is_direct = |url| chosen("proxy:3128", exceptions, url) == "direct";
        for url in [
            "https://a.corp.EXAMPLE",
            "https://10.1.0.7",
            "https://intranet",
            "http://plain.example",
            "https://ported.example:8443",
            "http://127.0.0.1:8080",
            "http://[::1]:8080",
        ] {
            assert!(is_direct(url), "{url}");
        }
        for url in ["https://corp.example", "https://10.1.1.7", "https://plain.example", "https://ported.example"] {
            assert!(!is_direct(url), "{url}");
        }
    }
}
