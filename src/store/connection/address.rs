//! What `DATABASE_URL` says: which servers to try, as whom, and with what protection.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;

use super::parameters::{Environment, Parameters};
use super::password_file;
use super::tls::Tls;

/// Where Debian, Homebrew and PostgreSQL itself put the socket.
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];

/// Where a database is. It has no `Debug`, which would show the password.
#[derive(Clone)]
pub struct Address {
    pub(super) servers: Vec<Server>,
    pub(super) tls: Tls,
    pub(super) connect_timeout: Option<Duration>,
    /// What all servers have in common.
    pub(super) options: PgConnectOptions,
    /// The server, by its place in the list, and the IP address that last accepted writes.
    pub(super) last_primary: Arc<Mutex<(usize, Option<IpAddr>)>>,
    notices: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Server {
    /// A name, an IP address, or the folder of a socket.
    pub host: String,
    /// Spares the look-up of `host`.
    pub ip: Option<IpAddr>,
    pub port: u16,
    pub password: String,
}

impl Server {
    pub fn socket_folder(&self) -> Option<String> {
        let in_abstract_namespace = || self.host.strip_prefix('@').map(|name| format!("\0{name}"));
        let folder = self.host.starts_with('/').then(|| self.host.clone()).or_else(in_abstract_namespace);
        folder.filter(|_| self.ip.is_none())
    }
}

impl std::str::FromStr for Address {
    type Err = String;

    fn from_str(url: &str) -> Result<Self, String> {
        let home = || std::env::home_dir()?.into_os_string().into_string().ok();
        Self::read(url, &|name| if name == "HOME" { home() } else { std::env::var(name).ok() })
    }
}

impl Address {
    /// For the built-in database, which variables meant for another server must not affect.
    pub fn without_environment(url: &str) -> Result<Self, String> {
        Self::read(url, &|_| None)
    }

    fn read(url: &str, environment: Environment) -> Result<Self, String> {
        let mut parameters = Parameters::gather(url, environment)?;
        let mut notices = std::mem::take(&mut parameters.notices);
        let mut servers = servers(&parameters)?;
        let has_socket = servers.iter().any(|server| server.socket_folder().is_some());
        if has_socket && parameters.get("requirepeer").is_some() {
            return Err("has requirepeer, but Keystead cannot check who owns a socket; guard its folder instead".into());
        }
        let tls = Tls::read(&parameters, has_socket, &mut notices)?;
        let options = driver_options(&parameters)?.ssl_mode(tls.driver_mode());
        add_passwords(&mut servers, &parameters, &options, &mut notices);
        let seconds = parameters.number::<i32>("connect_timeout")?.filter(|seconds| *seconds > 0);
        let connect_timeout = seconds.map(|seconds| Duration::from_secs(seconds.unsigned_abs().into()));
        Ok(Self { servers, tls, connect_timeout, options, last_primary: Arc::default(), notices })
    }

    /// Where Keystead departs from what the URL asks, in a sentence each.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Whether a server must prove itself with a certificate.
    pub fn verifies_certificate(&self) -> bool {
        self.tls.verifies()
    }
}

fn servers(parameters: &Parameters) -> Result<Vec<Server>, String> {
    let list = |name| parameters.get(name).map_or(Vec::new(), |list| list.split(',').map(str::trim).collect());
    let (hosts, ips, ports) = (list("host"), list("hostaddr"), list("port"));
    let count = hosts.len().max(ips.len()).max(1);
    if ![0, count].contains(&hosts.len()) || ![0, count].contains(&ips.len()) || ![0, 1, count].contains(&ports.len()) {
        return Err("needs as many ports and hostaddr values as hosts, or one port for all".to_owned());
    }
    let server = |index: usize| {
        let item =
            |list: &[&str], index: usize| list.get(index).filter(|item| !item.is_empty()).map(|item| item.to_string());
        let port = item(&ports, if ports.len() == 1 { 0 } else { index }).map_or(Ok(5432), |port| port.parse());
        let port = port.ok().filter(|port| *port > 0);
        let port = port.ok_or("needs a port from 1 to 65535; write a '/' in a password as %2F")?;
        let ip = item(&ips, index).map(|ip| ip.parse::<IpAddr>());
        let ip = ip.transpose().map_err(|_| "needs hostaddr to be an IP address")?;
        let host = item(&hosts, index).or(ip.map(|ip| ip.to_string())).unwrap_or_else(|| default_host(port));
        let host = host.trim_start_matches('[').trim_end_matches(']').to_owned();
        Ok(Server { host, ip, port, password: String::new() })
    };
    (0..count).map(server).collect()
}

fn default_host(port: u16) -> String {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost").to_owned()
}

fn driver_options(parameters: &Parameters) -> Result<PgConnectOptions, String> {
    // sqlx takes `options` as they are only from a URL. The password keeps it out of the password file.
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.append_pair("password", "");
    for name in ["user", "options"] {
        query.extend_pairs(parameters.get(name).map(|value| (name, value.trim_start())));
    }
    let options = format!("postgres://localhost?{}", query.finish()).parse::<PgConnectOptions>();
    let mut options = options.map_err(|_| "has a user or options that cannot be used")?;
    if let Some(capacity) = parameters.number("statement-cache-capacity")? {
        options = options.statement_cache_capacity(capacity);
    }
    let database = parameters.get("dbname").unwrap_or(options.get_username()).to_owned();
    Ok(options
        .database(&database)
        .application_name("keystead")
        // PgBouncer refuses it, and since PostgreSQL 12 the default is exact.
        .extra_float_digits(None)
        // Displaces PGSSLROOTCERT, which sqlx would open even if it says `system`.
        .ssl_root_cert_from_pem(Vec::new())
        .disable_statement_logging())
}

fn add_passwords(
    servers: &mut [Server],
    parameters: &Parameters,
    options: &PgConnectOptions,
    notices: &mut Vec<String>,
) {
    if let Some(password) = parameters.get("password") {
        return servers.iter_mut().for_each(|server| server.password = password.to_owned());
    }
    let files = parameters.get("passfile").map(PathBuf::from).into_iter();
    let files = files.chain(parameters.home.as_ref().map(|home| home.join(".pgpass")));
    let lines = files.filter_map(|file| password_file::read(&file, notices)).collect::<Vec<_>>().join("\n");
    for server in servers {
        let (port, database) = (server.port.to_string(), options.get_database().unwrap_or_default());
        let find = |host| password_file::find(&lines, [host, &port, database, options.get_username()]);
        server.password =
            find(&server.host).or_else(|| server.socket_folder().and(find("localhost"))).unwrap_or_default();
    }
}

impl std::fmt::Display for Server {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.socket_folder() {
            Some(_) => write!(formatter, "{}", self.host),
            None if self.host.contains(':') => write!(formatter, "[{}]:{}", self.host, self.port),
            None => write!(formatter, "{}:{}", self.host, self.port),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    fn read(url: &str, variables: &str) -> Result<Address, String> {
        let pairs: Vec<_> = variables.split(' ').filter_map(|pair| pair.split_once('=')).collect();
        Address::read(url, &|name| pairs.iter().find(|pair| pair.0 == name).map(|pair| pair.1.to_owned()))
    }

    fn servers_of(address: &Address) -> String {
        address.servers.iter().map(|server| format!("{server}({})", server.password)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn servers_come_from_the_url_before_the_variables() {
        for (url, variables, expected) in [
            ("postgres://u:p@a,b:2,[::1]/d", "", "a:5432(p) b:2(p) [::1]:5432(p)"),
            ("postgres://u@old:1/d?host=a,b&port=7", "", "a:7() b:7()"),
            ("postgres://u@/d?host=/socket", "PGHOST=other", "/socket()"),
            ("postgres://", "PGHOST=a,b PGPORT=1,2 PGPASSWORD=p", "a:1(p) b:2(p)"),
            ("postgres://u:p@a:1", "PGHOST=b PGPORT=2 PGPASSWORD=q", "a:1(p)"),
            ("postgres://?hostaddr=127.0.0.2", "", "127.0.0.2:5432()"),
        ] {
            assert_eq!(servers_of(&read(url, variables).unwrap()), expected, "{url}");
        }
    }

    #[test]
    fn what_cannot_be_honoured_is_refused_without_the_password() {
        for (url, variables, reason) in [
            ("mysql://u:hunter2@h/d", "", "must be a URL"),
            ("host=h password=hunter2", "", "must be a URL"),
            ("postgres://u:hunter2/x@h/d", "", "%2F"),
            ("postgres://u:12/hunter2@h", "", "%2F"),
            ("postgres://u:x@hunter2/x@h/d", "", "%2F"),
            ("postgres://u:hunter2", "", "port"),
            ("postgres://h?password=x&hunter2", "", "%26"),
            ("postgres://h?password=x&hunter2ssl=y", "", "%26"),
            ("postgres://u:hunter2%00@h", "", "escape"),
            ("postgres://[::1/d", "", "IPv6"),
            ("postgres://a,b,c?port=1,2", "", "as many ports"),
            ("postgres://h?hostaddr=h", "", "IP address"),
            ("postgres://h?connect_timeout=soon", "", "connect_timeout"),
            ("postgres://h?sslmode=hunter2", "", "sslmode"),
            ("postgres://h", "PGSSLMODE=verify_full", "sslmode"),
            ("postgres://h?sslmod=require", "", "sslmod"),
            ("postgres://h?channelBinding=require", "", "channelBinding"),
            ("postgres://h?require_auth=scram-sha-256", "", "require_auth"),
            ("postgres://h", "PGREQUIREAUTH=scram-sha-256", "PGREQUIREAUTH"),
            ("postgres://h?gssencmode=require", "", "GSSAPI"),
            ("postgres://h?sslcertmode=require", "", "sslcertmode"),
            ("postgres://h?sslcrldir=/crl", "", "sslcrldir"),
            ("postgres://h?sslmode=require&sslcrl=/crl", "", "sslcrl"),
            ("postgres://h?sslmode=require&sslrootcert=system", "", "verify-full"),
            ("postgres://h?sslmode=disable&channel_binding=require", "", "channel_binding"),
            ("postgres://%2Fsocket?channel_binding=require", "", "channel_binding"),
            ("postgres://%2Fsocket?requirepeer=postgres", "", "requirepeer"),
            ("postgres://h?sslnegotiation=direct", "", "sslnegotiation"),
            ("postgres://h?ssl_max_protocol_version=TLSv1.1", "", "TLS 1.2"),
            ("postgres://h?target_session_attrs=standby", "", "accepts writes"),
            ("postgres://h?replication=database", "", "replication"),
            ("postgres://h?oauth_client_secret=hunter2", "", "OAuth"),
            ("postgres://h", "PGSERVICE=gone PGSYSCONFDIR=/nowhere", "gone"),
            ("postgres://h?schema=public?sslmode=verify-full", "", "join parameters"),
            ("postgres://h?password=hunter2;sslmode=verify-full", "", "join parameters"),
        ] {
            let message = read(url, variables).err().unwrap_or_else(|| panic!("{url} is accepted"));
            assert!(message.contains(reason) && !message.contains("hunter2"), "{url}: {message}");
        }
    }

    #[test]
    fn protection_is_what_was_asked_for_or_is_announced() {
        for (query, variables, expected, notice) in [
            ("", "", "Prefer", ""),
            ("keepalives=1&gssencmode=disable&application_name=x&ssl=false&requirepeer=x", "", "Prefer", ""),
            ("schema=public", "", "Prefer", "schema"),
            ("password=x&hunter2=y", "", "Prefer", "after the password"),
            ("ssl=true", "", "Require", ""),
            ("sslmode=verify-full&ssl=true&requiressl=0", "", "VerifyFull", ""),
            ("requiressl=1&sslmode=prefer", "", "Require", ""),
            ("", "PGREQUIRESSL=1", "Require", ""),
            ("ssl-mode=REQUIRE", "PGSSLMODE=disable", "Require", ""),
            ("sslmode=require&sslmode=disable", "", "Disable", ""),
            ("sslmode=require", "PGSSLROOTCERT=/ca.pem", "VerifyCa", ""),
            ("sslmode=verify-ca", "", "VerifyCa", "any public"),
            ("sslrootcert=system", "", "VerifyFull", ""),
            ("sslmode=require&channel_binding=require", "", "VerifyFull", "channel_binding"),
            ("", "PGCHANNELBINDING=require", "VerifyFull", "channel_binding"),
        ] {
            let address = read(&format!("postgres://u:p@h/d?{query}"), variables).unwrap();
            assert_eq!(format!("{:?}", address.tls.mode), expected, "{query} {variables}");
            let notices = address.notices.concat();
            assert!(!notices.contains("hunter2"), "{notices}");
            assert!(notices.contains(notice) && notices.is_empty() == notice.is_empty(), "{query}: {notices}");
        }
    }

    #[test]
    fn files_in_the_home_folder_are_read_as_libpq_reads_them() {
        let home = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str, mode| {
            std::fs::write(home.path().join(name), text).unwrap();
            std::fs::set_permissions(home.path().join(name), PermissionsExt::from_mode(mode)).unwrap();
        };
        std::fs::create_dir(home.path().join(".postgresql")).unwrap();
        write(".postgresql/root.crt", "", 0o644);
        write(
            ".pg_service.conf",
            "[a]\nport=1\n[shop]\n# Both.\nhost=a,b\nport=2\nport=3\nuser=v\nsslmode=require\n[c]\nx",
            0o644,
        );
        write(".pgpass", "a:2:u:u:first\nb:*:*:*:second", 0o600);
        let variables = format!("HOME={} PGPORT=9", home.path().display());

        let address = read("postgres://u@?service=shop", &variables).unwrap();
        assert_eq!(servers_of(&address), "a:2(first) b:2(second)");
        assert!(address.verifies_certificate());

        write(".pgpass", "*:*:*:*:open", 0o644);
        let address = read("postgres://a", &variables).unwrap();
        assert_eq!(servers_of(&address), "a:9()");
        assert!(address.notices[0].contains("0600"));
    }
}
