//! libpq's parameters, gathered from the URL, a service file and the `PG*` variables, in that order of rank.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::{service_file, url};

/// Looks up a variable.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

enum Handling {
    Honoured,
    /// It changes neither where the data goes nor how it is protected.
    Ignored,
    /// Refused for this reason, unless it has one of these values.
    Only(&'static [&'static str], &'static str),
}
use Handling::{Honoured, Ignored, Only};

const NO_OAUTH: Handling = Only(&[], "Keystead cannot sign in with OAuth; use a password or a client certificate");
const NO_SCRAM_KEYS: Handling = Only(&[], "Keystead cannot sign in with SCRAM keys; use the password");

/// Every parameter up to PostgreSQL 18, with its variable.
const PARAMETERS: &[(&str, &str, Handling)] = &[
    ("host", "PGHOST", Honoured),
    ("hostaddr", "PGHOSTADDR", Honoured),
    ("port", "PGPORT", Honoured),
    ("dbname", "PGDATABASE", Honoured),
    ("user", "PGUSER", Honoured),
    ("password", "PGPASSWORD", Honoured),
    ("passfile", "PGPASSFILE", Honoured),
    ("service", "PGSERVICE", Honoured),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Honoured),
    // sqlx reads PGOPTIONS itself, and puts it first.
    ("options", "", Honoured),
    ("statement-cache-capacity", "", Honoured),
    ("sslmode", "PGSSLMODE", Honoured),
    ("sslrootcert", "PGSSLROOTCERT", Honoured),
    ("sslcert", "PGSSLCERT", Honoured),
    ("sslkey", "PGSSLKEY", Honoured),
    ("sslcrl", "PGSSLCRL", Honoured),
    ("sslsni", "PGSSLSNI", Honoured),
    ("sslnegotiation", "PGSSLNEGOTIATION", Honoured),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Honoured),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", Honoured),
    ("channel_binding", "PGCHANNELBINDING", Honoured),
    ("requirepeer", "PGREQUIREPEER", Honoured),
    (
        "sslcertmode",
        "PGSSLCERTMODE",
        Only(&["allow", "disable"], "Keystead cannot insist that the server asks for a certificate"),
    ),
    (
        "sslcrldir",
        "PGSSLCRLDIR",
        Only(&[], "Keystead reads no folder of revocation lists; join them in one file for sslcrl"),
    ),
    (
        "require_auth",
        "PGREQUIREAUTH",
        Only(&[], "Keystead cannot limit how the server asks for the password; use sslmode=verify-full instead"),
    ),
    (
        "gssencmode",
        "PGGSSENCMODE",
        Only(&["disable", "prefer"], "Keystead has no GSSAPI; use sslmode=verify-full instead"),
    ),
    (
        "target_session_attrs",
        "PGTARGETSESSIONATTRS",
        Only(&["any", "read-write", "primary", "prefer-standby"], "Keystead needs a server that accepts writes"),
    ),
    ("replication", "", Only(&["0", "false", "off", "no"], "Keystead needs an ordinary connection")),
    ("min_protocol_version", "PGMINPROTOCOLVERSION", Only(&["3.0"], "Keystead speaks version 3.0 of the protocol")),
    ("oauth_issuer", "", NO_OAUTH),
    ("oauth_client_id", "", NO_OAUTH),
    ("oauth_client_secret", "", NO_OAUTH),
    ("oauth_scope", "", NO_OAUTH),
    ("scram_client_key", "", NO_SCRAM_KEYS),
    ("scram_server_key", "", NO_SCRAM_KEYS),
    // A restore finds running servers by their name.
    ("application_name", "", Ignored),
    ("fallback_application_name", "", Ignored),
    ("client_encoding", "", Ignored),
    ("keepalives", "", Ignored),
    ("keepalives_idle", "", Ignored),
    ("keepalives_interval", "", Ignored),
    ("keepalives_count", "", Ignored),
    ("tcp_user_timeout", "", Ignored),
    ("load_balance_hosts", "", Ignored),
    ("max_protocol_version", "", Ignored),
    ("sslcompression", "", Ignored),
    ("sslkeylogfile", "", Ignored),
    // A key that needs it is refused when it is read.
    ("sslpassword", "", Ignored),
    ("krbsrvname", "", Ignored),
    ("gsslib", "", Ignored),
    ("gssdelegation", "", Ignored),
];

/// An unknown name with one of these in it is a typing mistake or another driver's way to ask for protection.
const SECURITY_WORDS: &[&str] = &[
    "ssl", "slmode", "tls", "cert", "auth", "gss", "channel", "binding", "verif", "crypt", "secur", "requir", "trust",
];

pub fn is_known(name: &str) -> bool {
    PARAMETERS.iter().any(|(known, ..)| *known == name)
}

#[derive(Default)]
pub struct Parameters {
    values: BTreeMap<String, String>,
    pub home: Option<PathBuf>,
    /// Where Keystead departs from what was asked, as sentences for the log.
    pub notices: Vec<String>,
}

impl Parameters {
    pub fn gather(url: &str, environment: Environment) -> Result<Self, String> {
        let variable = |name: &str| environment(name).filter(|value| !value.is_empty());
        let mut gathered = Self { home: variable("HOME").map(PathBuf::from), ..Self::default() };
        gathered.add_below(url::parse(url)?)?;
        if let Some(service) = gathered.values.get("service").cloned().or_else(|| variable("PGSERVICE"))
            && !service.is_empty()
        {
            gathered.add_below(service_file::find(&service, &variable)?)?;
        }
        for (name, source, handling) in PARAMETERS {
            let mut place = format!("has {name}");
            if !gathered.values.contains_key(*name)
                && let Some(value) = Some(*source).filter(|source| !source.is_empty()).and_then(variable)
            {
                gathered.values.insert((*name).to_owned(), value);
                place = format!("is used with {source}");
            }
            if let (Only(allowed, reason), Some(value)) = (handling, gathered.get(name))
                && !allowed.contains(&value)
            {
                return Err(format!("{place}, but {reason}"));
            }
        }
        if variable("PGREQUIRESSL").is_some_and(|value| value.starts_with('1')) {
            gathered.values.entry("sslmode".to_owned()).or_insert_with(|| "require".to_owned());
        }
        Ok(gathered)
    }

    /// Among `pairs` the last of a name wins, and what was gathered before outranks them all.
    fn add_below(&mut self, pairs: Vec<(String, String)>) -> Result<(), String> {
        let mut added = BTreeMap::<String, String>::new();
        let (mut follows_password, mut wants_tls) = (false, false);
        for (name, value) in pairs {
            match standard_spelling(&name, value) {
                ("options", value) => added.entry("options".to_owned()).or_default().extend([" ", &value]),
                (name, value) if is_known(name) => drop(added.insert(name.to_owned(), value)),
                // Older switches for TLS. They never lower what sslmode asks for.
                ("ssl" | "requiressl", value) if ["true", "1"].contains(&&*value) => wants_tls = true,
                ("ssl" | "requiressl", value) if ["false", "0"].contains(&&*value) => {}
                (name, value) => {
                    // After an unescaped '&' or '/', the rest of a password looks like a parameter.
                    if name.contains('@') || value.contains('@') {
                        return Err("has an '@' in an unknown parameter; write a '/' in a password as %2F".to_owned());
                    }
                    let unknown = match follows_password {
                        true => "has an unknown parameter after the password (in which '&' is written %26)".to_owned(),
                        false => format!("has the unknown parameter {name:?}"),
                    };
                    if SECURITY_WORDS.iter().any(|word| name.to_lowercase().contains(word)) {
                        return Err(format!("{unknown}; TLS is chosen with sslmode"));
                    }
                    self.notices.push(format!("DATABASE_URL {unknown}, which is ignored; remove it."));
                }
            }
            follows_password = name.ends_with("password") || follows_password && !is_known(&name);
        }
        if wants_tls {
            let mode = added.entry("sslmode".to_owned()).or_default();
            if ["", "disable", "allow", "prefer"].contains(&&*mode.to_lowercase()) {
                *mode = "require".to_owned();
            }
        }
        added.append(&mut self.values);
        self.values = added;
        Ok(())
    }

    /// An empty value asks for the default.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// Which of `allowed` the value is, in any letter case.
    pub fn choice(&self, name: &str, allowed: &[&'static str]) -> Result<Option<&'static str>, String> {
        let find = |value: &str| allowed.iter().copied().find(|choice| choice.eq_ignore_ascii_case(value));
        let wrong = || format!("needs {name} to be one of {}", allowed.join(", "));
        self.get(name).map(|value| find(value).ok_or_else(wrong)).transpose()
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>, String> {
        self.get(name).map(|text| text.trim().parse().map_err(|_| format!("needs {name} to be a number"))).transpose()
    }
}

/// Translates the spellings of sqlx.
fn standard_spelling(name: &str, value: String) -> (&str, String) {
    if let Some(setting) = name.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']')) {
        return ("options", format!("-c {setting}={}", value.replace('\\', r"\\").replace(' ', r"\ ")));
    }
    match name {
        "ssl-mode" => ("sslmode", value),
        "ssl-root-cert" | "ssl-ca" => ("sslrootcert", value),
        "ssl-cert" => ("sslcert", value),
        "ssl-key" => ("sslkey", value),
        _ => (name, value),
    }
}
