//! Credentials for scripts and partner systems.

use std::net::IpAddr;

use ipnet::IpNet;

use super::text::{self, Problem};
use super::text_enum;
use super::time::Time;

text_enum! {
    Scope {
        LicenseBrowse = "license:browse",
        LicenseRead = "license:read",
        LicenseEdit = "license:edit",
        LicenseAdd = "license:add",
        LicenseDelete = "license:delete",
        LicenseAll = "license:all",
        LicenseOther = "license:other",
        PackageBrowse = "package:browse",
        PackageRead = "package:read",
        PackageEdit = "package:edit",
        PackageAdd = "package:add",
        PackageDelete = "package:delete",
        PackageSignedUrl = "package:signed_url",
        PackageAll = "package:all",
        Licensario = "licensario",
        Plesk = "plesk",
        Publish = "publish",
        Admin = "admin",
    }
}

impl Scope {
    /// `license:all` covers the actions, but not other keys' licenses.
    fn covers(self, wanted: Self) -> bool {
        self == wanted
            || match self {
                Self::LicenseAll => wanted != Self::LicenseOther && wanted.as_str().starts_with("license:"),
                Self::PackageAll => wanted.as_str().starts_with("package:"),
                Self::Admin => wanted == Self::Publish,
                _ => false,
            }
    }
}

#[derive(Clone, PartialEq, serde::Serialize, utoipa::ToSchema)]
pub struct ApiKey {
    pub id: String,
    #[serde(skip)]
    pub secret: String,
    pub scopes: Vec<Scope>,
    /// Empty: any address.
    #[schema(value_type = Vec<String>)]
    pub allowed_ips: Vec<IpNet>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub revoked_at: Option<Time>,
}

impl ApiKey {
    pub fn grants(&self, wanted: Scope) -> bool {
        self.scopes.iter().any(|scope| scope.covers(wanted))
    }

    /// The only owner whose licenses it may touch, unless it may touch everyone's.
    pub fn confined_to(&self) -> Option<&str> {
        (!self.grants(Scope::LicenseOther)).then_some(&self.id)
    }

    /// Whether it is live, and may be used from `address`. A local command has none.
    pub fn works_from(&self, address: Option<IpAddr>) -> bool {
        let is_listed = |address: IpAddr| self.allowed_ips.iter().any(|network| network.contains(&address));
        self.revoked_at.is_none() && (self.allowed_ips.is_empty() || address.is_none_or(is_listed))
    }
}

#[derive(Clone)]
pub struct ApiKeyDraft {
    pub id: String,
    pub secret: String,
    pub scopes: Vec<Scope>,
    pub allowed_ips: Vec<IpNet>,
}

impl ApiKeyDraft {
    pub fn check(&self) -> Result<(), Problem> {
        text::check_slug("id", &self.id)?;
        check_secret(&self.secret)?;
        if self.scopes.is_empty() {
            return Err(Problem::new("scopes", "must name at least one scope"));
        }
        Ok(())
    }
}

pub fn check_secret(secret: &str) -> Result<(), Problem> {
    if secret.chars().count() < 16 {
        return Err(Problem::new("secret", "must have at least 16 characters"));
    }
    text::check_name("secret", secret)
}

/// Reads a network like `10.0.0.0/8`, or a single address.
pub fn parse_network(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    let single = || text.parse::<IpAddr>().map(|address| address.to_canonical().into());
    text.parse().or_else(|_| single()).map_err(|_| format!("{text:?} is not an address or a network like 10.0.0.0/8"))
}
