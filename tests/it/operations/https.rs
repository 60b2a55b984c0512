//! HTTPS, and a certificate that is renewed while the server runs.

use base64::prelude::*;
use ed25519_dalek::{Signer, SigningKey};
use reqwest::{Certificate, Client};

use crate::support::process::{Host, Node};
use crate::support::{database, eventually};

/// A self-signed Ed25519 certificate for 127.0.0.1 and its key, in PEM.
pub struct Identity {
    pub certificate: String,
    pub key: String,
}

fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    let length = match content.len().to_be_bytes() {
        [.., 0, short @ ..128] => vec![short],
        [.., 0, low] => vec![0x81, low],
        [.., high, low] => vec![0x82, high, low],
    };
    [vec![tag], length, content].concat()
}

fn sequence(parts: &[&[u8]]) -> Vec<u8> {
    der(0x30, parts)
}

fn pem(label: &str, der: &[u8]) -> String {
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", BASE64_STANDARD.encode(der))
}

impl Identity {
    pub fn new(serial: u8) -> Self {
        let key = SigningKey::from_bytes(&[serial; 32]);
        let integer = |value: u8| der(0x02, &[&[value]]);
        let bits = |bytes: &[u8]| der(0x03, &[&[0], bytes]);
        let oid = |arcs: &[u8]| der(0x06, &[arcs]);
        let ed25519 = sequence(&[&oid(&[43, 101, 112])]);
        let name = sequence(&[&der(0x31, &[&sequence(&[&oid(&[85, 4, 3]), &der(0x0c, &[b"test"])])])]);
        let validity = sequence(&[&der(0x17, &[b"200101000000Z"]), &der(0x18, &[b"99991231235959Z"])]);
        let public_key = sequence(&[&ed25519, &bits(key.verifying_key().as_bytes())]);
        let alt_name = sequence(&[&oid(&[85, 29, 17]), &der(0x04, &[&sequence(&[&der(0x87, &[&[127, 0, 0, 1]])])])]);
        let (version, extensions) = (der(0xa0, &[&integer(2)]), der(0xa3, &[&sequence(&[&alt_name])]));
        let signed =
            sequence(&[&version, &integer(serial), &ed25519, &name, &validity, &name, &public_key, &extensions]);
        Self {
            certificate: pem("CERTIFICATE", &sequence(&[&signed, &ed25519, &bits(&key.sign(&signed).to_bytes())])),
            key: pem("PRIVATE KEY", &sequence(&[&integer(0), &ed25519, &der(0x04, &[&der(0x04, &[key.as_bytes()])])])),
        }
    }

    /// Whether a client that trusts only this certificate gets an answer.
    async fn is_served_by(&self, node: &Node) -> bool {
        let root = Certificate::from_pem(self.certificate.as_bytes()).unwrap();
        let client = Client::builder().tls_certs_only([root]).no_proxy().build().unwrap();
        client.get(format!("https://{}/readyz", node.address)).send().await.is_ok_and(|reply| reply.status() == 200)
    }
}

#[tokio::test]
async fn a_renewed_certificate_is_served_without_a_restart() {
    let (old, new) = (Identity::new(1), Identity::new(2));
    let host = Host::on(&database::migrated().await);
    let host = host.with("KEYSTEAD_TLS_CERT", "chain.pem").with("KEYSTEAD_TLS_KEY", "key.pem");
    let write = |name, pem: &str| std::fs::write(host.path(name), pem).unwrap();
    assert!(host.fail(&["serve"]).await.contains("cannot read chain.pem"));
    write("chain.pem", &old.certificate);
    write("key.pem", &new.key);
    assert!(host.fail(&["serve"]).await.contains("key.pem is not the key of the certificate in chain.pem"));

    write("key.pem", &old.key);
    let node = host.serve().await;
    assert!(old.is_served_by(&node).await && !new.is_served_by(&node).await);

    write("chain.pem", &new.certificate);
    eventually("the half-done renewal to be seen", async || node.log().contains("stays as it was").then_some(())).await;
    assert!(old.is_served_by(&node).await);

    write("key.pem", &new.key);
    eventually("the new certificate", async || new.is_served_by(&node).await.then_some(())).await;
    assert!(!old.is_served_by(&node).await);
    assert_eq!(host.with("KEYSTEAD_LISTEN", &node.address).run(&["health"]).await["ready"], true);
}
