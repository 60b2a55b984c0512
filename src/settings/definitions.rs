//! Every setting's name and meaning. Flags, variables and file keys all follow from this table.

pub struct Definition {
    /// The key in the configuration file.
    pub name: &'static str,
    pub value_name: &'static str,
    pub help: &'static str,
    /// Only `serve` takes it as a flag.
    pub serving: bool,
}

impl Definition {
    pub fn flag(&self) -> String {
        self.name.replace('_', "-")
    }

    pub fn variable(&self) -> String {
        let name = self.name.to_uppercase();
        if self.name == "database_url" { name } else { format!("KEYSTEAD_{name}") }
    }
}

const fn common(name: &'static str, value_name: &'static str, help: &'static str) -> Definition {
    Definition { name, value_name, help, serving: false }
}

const fn serving(name: &'static str, value_name: &'static str, help: &'static str) -> Definition {
    Definition { name, value_name, help, serving: true }
}

pub const CONFIG: Definition = common("config", "FILE", "A TOML file of settings");

pub const DEFINITIONS: &[Definition] = &[
    common("data_dir", "DIR", "Where the built-in database and the sealing key live"),
    common("database_url", "URL", "A PostgreSQL to use instead of the built-in one"),
    common("secret_key", "HEX", "64 hex digits that seal secrets at rest, the same on every node"),
    common("public_url", "URL", "Base of the links that the server hands out; it may have a path"),
    common("storage_url", "URL", "An S3 bucket for release files, like s3://bucket/prefix [default: the database]"),
    common("smtp_url", "URL", "The mail server, like smtps://user:password@host [default: no mail]"),
    common("mail_from", "ADDRESS", "The sender of mail, like \"Acme <licenses@acme.example>\""),
    serving("listen", "ADDRESS", "Address to serve on [default: 0.0.0.0:$PORT if PORT is set, else 127.0.0.1:8080]"),
    serving("tls_cert", "FILE", "PEM certificate chain, for HTTPS; reloaded when it changes"),
    serving("tls_key", "FILE", "PEM private key of that certificate"),
    serving("trusted_proxies", "NETWORKS", "Proxies whose X-Forwarded-For is believed, separated by commas"),
    serving("rate_limit", "N", "Failed look-ups a minute for each address, or off [default: 60]"),
    serving("log_format", "FORMAT", "text or json [default: text]"),
    serving("log_level", "LEVEL", "error, warn, info or debug, which logs every request [default: info]"),
    serving("metrics_token", "SECRET", "Opens /metrics to this bearer token"),
    serving("header_timeout", "SECONDS", "Time for a request's headers to arrive [default: 10]"),
    serving("idle_timeout", "SECONDS", "Time that a connection stays open between requests [default: 620]"),
    serving("request_timeout", "SECONDS", "Time for a request, and for an upload or download to move [default: 30]"),
    serving("max_connections", "N", "Open client connections [default: 4096]"),
    serving("max_upload_mb", "N", "Largest package or import sent over HTTP [default: 1024]"),
    serving("database_connections", "N", "Connections to PostgreSQL [default: 10]"),
    serving("webhooks_allow_private", "BOOL", "Let webhooks reach loopback and private addresses [default: false]"),
    serving("deactivation_wait_days", "DAYS", "Wait between two deactivations of sites [default: 30]"),
    common("staging_hosts", "PATTERNS", "Sites that take no seat on a plan with free_staging, like *.test,staging.*"),
    serving("composer_vendor", "NAME", "What stands before the slash in Composer package names [default: keystead]"),
    serving(
        "git_check_minutes",
        "MINUTES",
        "How often git remotes are checked for a release; 0 is never [default: 15]",
    ),
    serving("check_in_retention_days", "DAYS", "How long check-ins are kept; 0 is for ever [default: 365]"),
    serving("delivery_retention_days", "DAYS", "How long sent webhooks and mail are kept; 0 is for ever [default: 30]"),
    serving("store_event_retention_days", "DAYS", "How long stores' raw events are kept; 0 is for ever [default: 90]"),
    serving("postgres_bin", "DIR", "The PostgreSQL programs for the built-in database"),
    serving("postgres_download_url", "URL", "A mirror to download PostgreSQL from when none is installed"),
];

#[cfg(test)]
mod tests {
    use super::DEFINITIONS;

    #[test]
    fn every_setting_is_documented_and_the_example_file_is_valid() {
        let (reference, example) =
            (include_str!("../../docs/configuration.md"), include_str!("../../config/keystead.toml"));
        let lines: Vec<_> =
            example.lines().filter_map(|line| line.strip_prefix("# ")).filter(|line| line.contains(" = ")).collect();
        for name in DEFINITIONS.iter().map(|setting| setting.name) {
            assert!(reference.contains(&format!("`{name}`")), "{name}");
            assert!(lines.iter().any(|line| line.starts_with(name)), "{name}");
        }
        crate::Settings::from_toml(&lines.join("\n")).unwrap();
    }
}
