//! Which sites are staging or local copies, and so take no seat on a plan with `free_staging`.

use std::net::Ipv4Addr;

use url::{Host, Url};

/// Not `.dev` or a hosting company's whole domain, since live sites use those too.
const DEFAULT_PATTERNS: &str = "localhost, private-ip, *.localhost, *.local, *.test, dev.*, test.*, staging.*, \
                                staging-*, *.staging.*";
const PRIVATE_IP: &str = "private-ip";

/// Host names in which `*` stands for any text.
#[derive(Clone, Debug)]
pub struct StagingHosts {
    patterns: Vec<String>,
    includes_all: bool,
}

impl Default for StagingHosts {
    fn default() -> Self {
        DEFAULT_PATTERNS.parse().expect("the default patterns are valid")
    }
}

impl std::str::FromStr for StagingHosts {
    type Err = &'static str;

    fn from_str(list: &str) -> Result<Self, Self::Err> {
        let pattern = |written: &str| {
            let is_host = written.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"*.-_".contains(&byte));
            if !is_host || !written.contains(|letter: char| letter.is_ascii_alphanumeric()) {
                return Err("must be host names like localhost, *.test or staging.*, in ASCII and without a port");
            }
            // `.test` and `staging.` can only mean an ending and a first label.
            let star = |is_open| if is_open { "*" } else { "" };
            let (before, after) = (star(written.starts_with('.')), star(written.ends_with('.')));
            Ok(format!("{before}{}{after}", written.to_ascii_lowercase()))
        };
        let patterns = list.split([',', ' ']).filter(|part| !part.is_empty()).map(pattern).collect::<Result<_, _>>()?;
        Ok(Self { patterns, includes_all: false })
    }
}

impl StagingHosts {
    /// For a site that says it is a staging site, and is believed.
    pub const ALL: &Self = &Self { patterns: Vec::new(), includes_all: true };

    pub fn includes(&self, site: &str) -> bool {
        if self.includes_all {
            return true;
        }
        let address = super::site::without_scheme(site);
        let Ok(url) = Url::parse(&format!("http://{address}")) else { return false };
        // What stands before an `@` would pass for a user name.
        if !url.username().is_empty() || url.password().is_some() {
            return false;
        }
        let matches_address = |is_private: bool, written: String| {
            self.patterns.iter().any(|pattern| if pattern == PRIVATE_IP { is_private } else { glob(pattern, &written) })
        };
        match url.host() {
            Some(Host::Domain(domain)) => {
                let domain = domain.trim_end_matches('.');
                let domain = domain.strip_prefix("www.").unwrap_or(domain);
                self.patterns.iter().any(|pattern| pattern != PRIVATE_IP && matches_domain(pattern, domain))
            }
            // The parser also reads a bare number as an address.
            Some(Host::Ipv4(ip)) => {
                address.starts_with(&ip.to_string()) && matches_address(is_private(ip), ip.to_string())
            }
            Some(Host::Ipv6(ip)) => matches_address(ip.is_loopback() || ip.is_unique_local(), ip.to_string()),
            None => false,
        }
    }
}

fn is_private(ip: Ipv4Addr) -> bool {
    ip.is_private() || ip.is_loopback() || ip.is_link_local()
}

/// An open end needs a whole domain after the label: `dev.to` and `test.co.uk` are somebody's live sites.
fn matches_domain(pattern: &str, domain: &str) -> bool {
    if !pattern.ends_with('*') {
        return glob(pattern, domain);
    }
    let labels: Vec<_> = domain.split('.').collect();
    let is_registry = |label| matches!(label, "ac" | "co" | "com" | "edu" | "gov" | "ne" | "net" | "or" | "org");
    let owned = match labels[..] {
        [.., second, country] if country.len() == 2 && is_registry(second) => 3,
        _ => 2,
    };
    let subdomain = &labels[..labels.len().saturating_sub(owned)];
    !subdomain.is_empty() && glob(pattern, &(subdomain.join(".") + "."))
}

fn glob(pattern: &str, text: &str) -> bool {
    let Some((prefix, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(prefix).and_then(|text| text.strip_suffix(suffix));
    between.and_then(|text| middle.split('*').try_fold(text, |text, part| Some(text.split_once(part)?.1))).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_defaults_match_whole_labels() {
        let hosts = StagingHosts::default();
        for site in [
            "localhost",
            "http://localhost:8888/wp",
            "shop.local",
            "HTTPS://Shop.TEST/",
            "dev.example.com",
            "www.staging.example.com",
            "test.example.co.uk",
            "staging-2.example.com",
            "eu.staging.example.com",
            "127.0.0.1:8080",
            "192.168.1.20",
            "http://[::1]/",
        ] {
            assert!(hosts.includes(site), "{site}");
        }
        for site in [
            "example.com",
            "www.devon.com",
            "www.greatest.com",
            "example.dev",
            "dev.to",
            "test.co.uk",
            "www.staging.com",
            "staging-tools.com",
            "example.com/staging.test",
            "localhost.example.com",
            "example.com@localhost",
            "example.com/?x=://localhost",
            "example.com#://localhost",
            "8.8.8.8",
            "2130706433",
            "private-ip",
            "laptop",
            "",
        ] {
            assert!(!hosts.includes(site), "{site}");
        }
    }

    #[test]
    fn a_vendors_list_replaces_the_defaults() {
        let hosts: StagingHosts = "*.wpengine.com, .lan qa.".parse().unwrap();
        for (site, is_staging) in [
            ("a.wpengine.com", true),
            ("pc.lan", true),
            ("qa.example.com", true),
            ("wpengine.com", false),
            ("localhost", false),
        ] {
            assert_eq!(hosts.includes(site), is_staging, "{site}");
        }
        for list in ["*", "*.*", "https://a.test", "a.test:80"] {
            assert!(list.parse::<StagingHosts>().is_err(), "{list}");
        }
    }
}
