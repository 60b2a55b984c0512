//! TLS for what sqlx cannot be told to do. sqlx takes neither a TLS configuration nor an open stream, so Keystead
//! shakes hands itself, and carries the session to sqlx over a private Unix socket.

use std::io;
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixListener, UnixStream};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::tls::Tls;
use super::verifier::{Verifier, read_pem};
use crate::crypto::random;
use crate::store::{Conn, Error, Result};

/// The words of sqlx for the same.
pub const NO_TLS: &str = "server does not support TLS";
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

pub async fn connect(options: PgConnectOptions, tls: &Tls, host: &str, peer: SocketAddr) -> Result<Conn> {
    let server = handshake(tls, host, peer).await?;
    // Linux has sockets without a file, which need no writable folder.
    let private = || tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o700)).tempdir_in("/tmp");
    let on_disk = (!cfg!(target_os = "linux")).then(private).transpose()?;
    let folder = on_disk
        .as_ref()
        .map_or_else(|| format!("\0keystead-{}", random::hex::<16>()).into(), |folder| folder.path().to_owned());
    let listener = UnixListener::bind(folder.join(format!(".s.PGSQL.{}", options.get_port())))?;

    let options = options.socket(folder).ssl_mode(PgSslMode::Disable);
    let mut carrier = None;
    let accept = async {
        carrier = Some(tokio::spawn(carry(accept_own(listener).await?, server)));
        std::future::pending().await
    };
    let connected = tokio::select! {
        connected = options.connect() => connected,
        failed = accept => failed,
    };
    // A server's refusal of our certificate arrives after the handshake, and sqlx sees only the end of the stream.
    if let (Err(Error::Io(_)), Some(carrier)) = (&connected, carrier)
        && let Ok(Ok(Err(cause))) = tokio::time::timeout(Duration::from_millis(100), carrier).await
    {
        return Err(cause.into());
    }
    connected
}

async fn handshake(tls: &Tls, host: &str, peer: SocketAddr) -> Result<TlsStream<TcpStream>> {
    let mut stream = TcpStream::connect(peer).await?;
    stream.set_nodelay(true)?;
    stream.write_all(&SSL_REQUEST).await?;
    match stream.read_u8().await? {
        b'S' => {}
        b'N' => return Err(Error::Tls(NO_TLS.into())),
        _ => return Err(Error::Protocol("the server gave no answer to the request for TLS".to_owned())),
    }
    // Read for each connection, so that renewed files need no restart.
    let config = client_config(tls).map_err(|error| Error::Tls(format!("{error:#}").into()))?;
    let name = ServerName::try_from(host.to_owned()).unwrap_or_else(|_| peer.ip().into());
    Ok(TlsConnector::from(Arc::new(config)).connect(name, stream).await?)
}

fn client_config(tls: &Tls) -> anyhow::Result<ClientConfig> {
    #[allow(deprecated, reason = "see `crypto::tls`")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let versions = [(tls.allows_1_2, &rustls::version::TLS12), (tls.allows_1_3, &rustls::version::TLS13)];
    let versions: Vec<_> = versions.into_iter().filter_map(|(allowed, version)| allowed.then_some(version)).collect();
    let builder = ClientConfig::builder_with_provider(provider.clone()).with_protocol_versions(&versions)?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(Verifier::new(tls, provider.clone())?));
    let mut config = match &tls.identity {
        None => builder.with_no_client_auth(),
        Some((certificate, key)) => {
            let certificates = read_pem("sslcert", certificate)?;
            let key = read_pem("sslkey", key)?.pop().context("sslkey holds no key")?;
            let key = provider.key_provider.load_private_key(key).context("cannot use sslkey")?;
            // The usual way parses the certificate, and so refuses one of version 1 that the server would accept.
            let identity = CertifiedKey::new(certificates, key);
            builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
        }
    };
    config.enable_sni = tls.sends_name;
    Ok(config)
}

/// Another user who came first would get a session under our client certificate.
async fn accept_own(listener: UnixListener) -> io::Result<UnixStream> {
    loop {
        let (stream, _) = listener.accept().await?;
        if stream.peer_cred()?.uid() == rustix::process::geteuid().as_raw() {
            return Ok(stream);
        }
    }
}

/// Ends when either side does, so that a server which has vanished leaves nothing behind.
async fn carry(mut driver: UnixStream, server: TlsStream<TcpStream>) -> io::Result<u64> {
    let ((mut from_driver, mut to_driver), (mut from_server, mut to_server)) =
        (driver.split(), tokio::io::split(server));
    tokio::select! {
        biased;
        ended = tokio::io::copy(&mut from_server, &mut to_driver) => ended,
        ended = tokio::io::copy(&mut from_driver, &mut to_server) => ended,
    }
}
