//! Judges the database's certificate as libpq does.

use std::sync::{Arc, LazyLock};

use anyhow::{Context, anyhow, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::tls::{Mode, Tls};

static SYSTEM_ROOTS: LazyLock<Vec<CertificateDer>> = LazyLock::new(|| rustls_native_certs::load_native_certs().certs);

#[derive(Debug)]
pub struct Verifier {
    provider: Arc<CryptoProvider>,
    /// `None` accepts any certificate.
    chain: Option<Arc<WebPkiServerVerifier>>,
    named_roots: Vec<CertificateDer<'static>>,
    checks_name: bool,
}

impl Verifier {
    pub fn new(tls: &Tls, provider: Arc<CryptoProvider>) -> anyhow::Result<Self> {
        let named_roots = tls.roots.as_ref().map_or(Ok(Vec::new()), |roots| read_pem("sslrootcert", roots))?;
        let chain = tls.verifies().then(|| {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(if tls.roots.is_some() { &named_roots } else { &*SYSTEM_ROOTS }.clone());
            let revoked = tls.revoked.as_ref().map_or(Ok(Vec::new()), |lists| read_pem("sslcrl", lists))?;
            let builder = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider.clone());
            builder
                .with_crls(revoked)
                .enforce_revocation_expiration()
                .build()
                .context("cannot use sslrootcert or sslcrl")
        });
        Ok(Self { chain: chain.transpose()?, provider, named_roots, checks_name: tls.mode == Mode::VerifyFull })
    }
}

/// Everything of one kind in a PEM file, or in `source` itself if that is PEM text.
pub fn read_pem<T: PemObject>(parameter: &str, source: &str) -> anyhow::Result<Vec<T>> {
    let text = match source.contains("-----BEGIN") {
        true => source.as_bytes().to_vec(),
        false => std::fs::read(source).with_context(|| format!("cannot read {parameter} ({source})"))?,
    };
    ensure!(
        !String::from_utf8_lossy(&text).contains("ENCRYPTED"),
        "{parameter} is encrypted, and Keystead cannot use sslpassword; decrypt it with `openssl pkey`"
    );
    // The parser's own message could quote a key.
    let items = T::pem_slice_iter(&text).collect::<Result<Vec<_>, _>>().ok().filter(|items| !items.is_empty());
    items.ok_or_else(|| anyhow!("{parameter} is not a PEM file of the right kind"))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(chain) = &self.chain else { return Ok(ServerCertVerified::assertion()) };
        match chain.verify_server_cert(certificate, intermediates, name, ocsp, now) {
            // The name is checked last, so the chain is good.
            Err(Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
            )) if !self.checks_name => Ok(ServerCertVerified::assertion()),
            // `openssl req -x509` marks a self-signed certificate as an authority. Its dates have been checked by now.
            Err(Error::InvalidCertificate(CertificateError::Other(cause)))
                if matches!(cause.0.downcast_ref(), Some(webpki::Error::CaUsedAsEndEntity))
                    && self.named_roots.contains(certificate) =>
            {
                if self.checks_name {
                    verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
                }
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.provider.signature_verification_algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.provider.signature_verification_algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}

/// What to do about a handshake that failed with this message, which reaches us through sqlx as text.
pub fn advice(message: &str) -> Option<&'static str> {
    const TRUST: &str = "no trusted authority signed the server's certificate; name the right one in sslrootcert";
    let advice = [
        (
            "UnsupportedCertVersion",
            "the server's certificate is X.509 version 1, which Keystead cannot use; issue it again as version 3, by \
             giving it a subjectAltName extension",
        ),
        ("UnknownIssuer", TRUST),
        ("BadSignature", TRUST),
        (
            "CaUsedAsEndEntity",
            "the server's certificate is self-signed or an authority's; name that very file in sslrootcert",
        ),
        (
            "not valid for name",
            "the host must be in the certificate's subjectAltName, as a common name alone does not count; connect by \
             such a name, or use sslmode=verify-ca with sslrootcert",
        ),
    ];
    advice.into_iter().find(|(sign, _)| message.contains(sign)).map(|(_, advice)| advice)
}
