use std::time::SystemTime;

use serde::{Deserialize, Deserializer};

/// A meter after a report. Amounts are exact decimals.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Usage {
    /// What the license grants.
    pub limit: String,
    /// What has been used, on all machines together.
    pub used: String,
    /// What is left.
    pub remaining: String,
}

/// What the vendor has released.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Updates {
    /// The newest release that the license covers, if it is newer than the running version.
    // `deserialize_with` makes the member required, so that another service's JSON does not read as "no update".
    #[serde(deserialize_with = "Option::deserialize")]
    pub update: Option<Release>,
    /// The newest release, covered or not.
    pub latest: Option<Release>,
}

/// One release of the product.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Release {
    /// Its version.
    pub version: String,
    /// When it came out.
    #[serde(deserialize_with = "unix_seconds")]
    pub released_at: SystemTime,
    /// Where to download it, if the license covers it. The link may be short-lived.
    pub url: Option<String>,
    /// The file's SHA-256 in hex, if the server holds the file.
    pub sha256: Option<String>,
    /// The name to save the file under, if the server holds it.
    pub file_name: Option<String>,
    /// The file's size in bytes.
    pub size: Option<u64>,
    /// The vendor's Tauri or Sparkle signature of the file.
    pub signature: Option<String>,
    /// Release notes in Markdown.
    pub notes: Option<String>,
}

fn unix_seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SystemTime, D::Error> {
    i64::deserialize(deserializer).map(crate::license::time_of)
}
