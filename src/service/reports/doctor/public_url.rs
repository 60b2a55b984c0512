//! The base of the links that customers are given.

use super::Finding;

const CHECK: &str = "public_url";
/// What `wp_http_validate_url` allows.
const WORDPRESS_PORTS: [u16; 3] = [80, 443, 8080];

pub fn check(public_url: Option<&str>) -> Vec<Finding> {
    let Some((text, url)) = public_url.and_then(|text| Some((text, url::Url::parse(text).ok()?))) else {
        let message = "public_url is not set, so download links name the address that the server listens on; set \
                       KEYSTEAD_PUBLIC_URL to the URL that customers use.";
        return vec![Finding::fault(CHECK, message)];
    };
    let mut findings = Vec::new();
    if url.scheme() != "https" {
        let message = format!(
            "{text} is plain HTTP, so license keys travel unencrypted; serve HTTPS and put that in public_url."
        );
        findings.push(Finding::fault(CHECK, message));
    }
    if let Some(port) = url.port().filter(|port| !WORDPRESS_PORTS.contains(port)) {
        let message = format!("WordPress refuses to download updates from port {port}; serve public_url on port 443.");
        findings.push(Finding::fault(CHECK, message));
    }
    if findings.is_empty() {
        findings.push(Finding::ok(CHECK, format!("Links begin with {text}.")));
    }
    findings
}

#[cfg(test)]
mod tests {
    use super::super::Status;

    #[test]
    fn each_fault_of_a_url_is_named() {
        for (url, expected) in [
            (None, &["not set"][..]),
            (Some("https://example.com/licenses"), &[]),
            (Some("https://example.com:8080"), &[]),
            (Some("http://example.com"), &["plain HTTP"]),
            (Some("https://example.com:8443"), &["port 8443"]),
            (Some("http://example.com:3000"), &["plain HTTP", "port 3000"]),
        ] {
            let faults: Vec<_> = super::check(url).into_iter().filter(|found| found.status == Status::Fault).collect();
            assert_eq!(faults.len(), expected.len(), "{url:?}");
            assert!(faults.iter().zip(expected).all(|(fault, words)| fault.message.contains(words)), "{faults:?}");
        }
    }
}
