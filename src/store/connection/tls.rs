//! What libpq's TLS parameters ask for.

use std::path::PathBuf;

use sqlx::postgres::PgSslMode;

use super::parameters::Parameters;

const MODES: [&str; 6] = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
const VERSIONS: [&str; 4] = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

/// Weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

/// Each certificate, key and list is a path, or PEM text.
#[derive(Clone)]
pub struct Tls {
    pub mode: Mode,
    /// The only authorities to trust. Without them, a mode that verifies trusts the system's.
    pub roots: Option<String>,
    pub revoked: Option<String>,
    /// A certificate and its key.
    pub identity: Option<(String, String)>,
    pub allows_1_2: bool,
    pub allows_1_3: bool,
    pub sends_name: bool,
    /// sqlx would present the certificate that the variables name, whatever else is asked.
    has_identity_variables: bool,
}

impl Tls {
    pub fn read(parameters: &Parameters, has_socket: bool, notices: &mut Vec<String>) -> Result<Self, String> {
        let named = |name| parameters.get(name).map(str::to_owned);
        let default_file = |name: &str| {
            let path = parameters.home.as_ref().map(|home| home.join(".postgresql").join(name));
            path.filter(|path: &PathBuf| path.exists()).map(|path| path.display().to_string())
        };
        let trusts_system = parameters.get("sslrootcert") == Some("system");
        let mut mode = mode(parameters, trusts_system, has_socket, notices)?;

        // Where TLS is optional, a default file that was meant for another server must not stop a connection.
        let roots = named("sslrootcert").or_else(|| default_file("root.crt").filter(|_| mode >= Mode::Require));
        let roots = roots.filter(|_| !trusts_system);
        if mode == Mode::Require && roots.is_some() {
            mode = Mode::VerifyCa;
        }
        if mode == Mode::VerifyCa && roots.is_none() {
            notices.push(
                "DATABASE_URL has sslmode=verify-ca without sslrootcert, so a certificate for any name from any public \
                 authority passes; use sslmode=verify-full."
                    .to_owned(),
            );
        }
        let revoked = named("sslcrl").or_else(|| roots.as_ref().and(default_file("root.crl")));
        if revoked.is_some() && roots.is_none() && (Mode::Allow..=Mode::Require).contains(&mode) {
            return Err("has sslcrl, which has no effect unless sslrootcert names an authority".to_owned());
        }

        let certificate = named("sslcert").or_else(|| default_file("postgresql.crt"));
        let certificate = certificate.filter(|_| parameters.get("sslcertmode") != Some("disable"));
        let key = named("sslkey").or_else(|| default_file("postgresql.key"));
        let identity = certificate.map(|certificate| (certificate.clone(), key.unwrap_or(certificate)));

        let allows_1_2 = parameters.choice("ssl_min_protocol_version", &VERSIONS)? != Some("TLSv1.3");
        let allows_1_3 = match parameters.choice("ssl_max_protocol_version", &VERSIONS)? {
            None | Some("TLSv1.3") => true,
            Some("TLSv1.2") if allows_1_2 => false,
            Some(_) => return Err("has an ssl_max_protocol_version that rules out both TLS 1.2 and 1.3".to_owned()),
        };
        let sends_name = parameters.get("sslsni").is_none_or(|value| value.starts_with('1'));
        let has_identity_variables = ["PGSSLCERT", "PGSSLKEY"].iter().any(|name| std::env::var_os(name).is_some());
        Ok(Self { mode, roots, revoked, identity, allows_1_2, allows_1_3, sends_name, has_identity_variables })
    }

    pub fn verifies(&self) -> bool {
        self.mode >= Mode::VerifyCa || self.roots.is_some()
    }

    /// Whether sqlx's own TLS would do something other than what was asked. Above all, it trusts the system's
    /// authorities beside those of `sslrootcert`.
    pub fn needs_tunnel(&self) -> bool {
        let has_files = self.roots.is_some() || self.revoked.is_some() || self.identity.is_some();
        has_files || self.has_identity_variables || !(self.allows_1_2 && self.allows_1_3 && self.sends_name)
    }

    /// For an attempt with TLS that needs no tunnel.
    pub fn driver_mode(&self) -> PgSslMode {
        match self.mode {
            Mode::VerifyFull => PgSslMode::VerifyFull,
            Mode::VerifyCa => PgSslMode::VerifyCa,
            _ => PgSslMode::Require,
        }
    }
}

fn mode(
    parameters: &Parameters,
    trusts_system: bool,
    has_socket: bool,
    notices: &mut Vec<String>,
) -> Result<Mode, String> {
    let mut mode = match parameters.choice("sslmode", &MODES)? {
        None if trusts_system => Mode::VerifyFull,
        Some("disable") => Mode::Disable,
        Some("allow") => Mode::Allow,
        Some("require") => Mode::Require,
        Some("verify-ca") => Mode::VerifyCa,
        Some("verify-full") => Mode::VerifyFull,
        _ => Mode::Prefer,
    };
    if parameters.choice("channel_binding", &["disable", "prefer", "require"])? == Some("require") {
        if mode == Mode::Disable || has_socket {
            return Err("has channel_binding=require, which needs TLS, with sslmode=disable or a socket".to_owned());
        }
        mode = Mode::VerifyFull;
        notices.push(
            "Keystead cannot do channel_binding=require, so the database's certificate and host name are verified \
             instead; write sslmode=verify-full in its place to say so."
                .to_owned(),
        );
    }
    if trusts_system && mode != Mode::VerifyFull {
        return Err(
            "has sslrootcert=system, which needs sslmode=verify-full: anyone can get a public certificate".into()
        );
    }
    // Every server that takes a direct handshake takes a negotiated one too.
    if parameters.choice("sslnegotiation", &["postgres", "direct"])? == Some("direct") && mode < Mode::Require {
        return Err("has sslnegotiation=direct, which needs sslmode=require or stronger".to_owned());
    }
    Ok(mode)
}
