//! When two spellings name the same site.

use url::{Host, Url};

/// The form in which all spellings of one site are equal, or `None` for an opaque name.
/// Scheme, letter case, `www.`, default port, last slash, query and punycode are dropped or unified.
pub fn normalise(name: &str) -> Option<String> {
    let address = without_scheme(name);
    if is_bare_domain(address) { Some(address.to_owned()) } else { parsed(address) }
}

/// Whether [`parsed`] would return it as it is. Most sites call themselves so, and parsing is a tenth of a look-up.
fn is_bare_domain(address: &str) -> bool {
    let mut labels = address.as_bytes().split(|byte| *byte == b'.');
    address.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'.'))
        && !address.starts_with("www.")
        && !labels.clone().any(|label| label.starts_with(b"xn--"))
        && labels.next_back().is_some_and(|last| last.first().is_some_and(u8::is_ascii_lowercase))
        && labels.next().is_some()
}

fn parsed(address: &str) -> Option<String> {
    let authority = address.trim_start_matches('/').split(['/', '?', '#']).next()?;
    // The URL parser would drop a user name, and read a bare number as an IPv4 address.
    if !authority.contains('.') || authority.contains('@') {
        return None;
    }
    let url = Url::parse(&format!("http://{address}")).ok()?;
    let host = match url.host()? {
        Host::Domain(domain) => {
            let domain = domain.trim_end_matches('.');
            domain.strip_prefix("www.").filter(|rest| rest.contains('.')).unwrap_or(domain).to_owned()
        }
        // "1.2" is more likely a machine's name than 1.0.0.2.
        Host::Ipv4(address) => Some(address.to_string()).filter(|written| authority.starts_with(written))?,
        Host::Ipv6(_) => return None,
    };
    let port = url.port().filter(|port| *port != 443).map(|port| format!(":{port}")).unwrap_or_default();
    Some(format!("{host}{port}{}", url.path().trim_end_matches('/').to_lowercase()))
}

pub fn without_scheme(name: &str) -> &str {
    let has_scheme = |(scheme, _): &(&str, &str)| scheme.bytes().all(|letter| letter.is_ascii_alphabetic());
    name.trim().split_once("://").filter(has_scheme).map_or(name.trim(), |(_, address)| address)
}

/// What a search compares: the name's start, without the prefixes that people leave out.
pub fn search_form(name: &str) -> String {
    let name = name.trim().to_lowercase();
    let prefixes = ["https://", "http://", "www.", "sha256:"];
    let rest = prefixes.iter().fold(name.as_str(), |rest, prefix| rest.strip_prefix(prefix).unwrap_or(rest));
    rest.trim_end_matches('/').chars().take(32).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{normalise, parsed};

    proptest! {
        #![proptest_config(crate::seeded::config())]

        #[test]
        fn a_bare_domain_is_what_the_parser_makes_of_it(address in r"((www|xn--|0x|a|B|1|-)?(a|7|-)?\.){0,3}(com|xn--|0x|1|-|)") {
            prop_assert_eq!(normalise(&address), parsed(&address));
        }
    }

    #[test]
    fn spellings_of_one_site_are_equal() {
        for name in
            ["bücher.example/shop", "HTTPS://WWW.Bücher.Example:443/Shop/?a=1", "xn--bcher-kva.example:80/shop/"]
        {
            assert_eq!(normalise(name).as_deref(), Some("xn--bcher-kva.example/shop"), "{name}");
        }
    }

    #[test]
    fn subdomain_port_and_path_tell_sites_apart() {
        let names = ["example.com", "a.example.com", "example.com:8080", "example.com/blog", "www.com", "192.0.2.1"];
        assert_eq!(names.map(|name| normalise(name).unwrap()), names);
    }

    #[test]
    fn other_names_are_opaque() {
        for name in ["desk-0001", "12345", "1.2", "sha256:ABC123...", "localhost/a.b", "ann@example.com", "rack 7.a"] {
            assert_eq!(normalise(name), None, "{name}");
        }
    }
}
