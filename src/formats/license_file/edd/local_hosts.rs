//! Which sites EDD takes for local ones. It looks for parts of words, so it takes many live sites too.

use std::net::Ipv4Addr;

const IN_ANY_HOST: [&str; 3] = [".dev", ".local", ".test"];
const IN_A_SUBDOMAINS_HOST: [&str; 8] =
    ["staging", "test", "wpengine", "instawp", "cloudwaysapps", "flywheelsites", "myftpupload", "kinsta"];

pub fn looks_local(site: &str) -> bool {
    let host = site.split('/').next().unwrap_or(site);
    let has_any = |parts: &[&str]| parts.iter().any(|part| host.contains(part));
    let is_reserved =
        |ip: Ipv4Addr| ip.is_private() || ip.is_loopback() || ip.is_link_local() || matches!(ip.octets()[0], 0 | 240..);
    let is_numbered = |path: &str| path.bytes().take_while(u8::is_ascii_digit).count() >= 3;
    host == "localhost"
        || host.parse().is_ok_and(is_reserved)
        || has_any(&IN_ANY_HOST)
        || (host.matches('.').count() > 1 && (host.starts_with("dev") || has_any(&IN_A_SUBDOMAINS_HOST)))
        || site.split("/staging/").skip(1).any(is_numbered)
}

#[cfg(test)]
mod tests {
    #[test]
    fn parts_of_words_are_enough() {
        for (site, is_local) in [
            ("localhost/shop", true),
            ("192.168.1.4", true),
            ("203.0.114.9", false),
            ("shop.test", true),
            ("shop.devon.example.com", true),
            ("dev.example.com", true),
            ("devon.com", false),
            ("my.greatest.com", true),
            ("greatest.com", false),
            ("shop.wpengine.com", true),
            ("example.com/staging/1234", true),
            ("example.com/staging/12", false),
            ("shop.example.com/test", false),
        ] {
            assert_eq!(super::looks_local(site), is_local, "{site}");
        }
    }
}
