//! Versions of a product, and which of them a caller is offered.

use serde::{Deserialize, Serialize};

use super::product::ProductKind;
use super::text_enum;
use super::time::Time;

text_enum! {
    #[derive(Default)]
    Channel { #[default] Stable = "stable", Beta = "beta" }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Release {
    pub id: i64,
    pub product: String,
    pub version: String,
    pub channel: Channel,
    pub released_at: Time,
    pub yanked_at: Option<Time>,
    /// Where it is hosted, unless Keystead stores its `file`.
    pub url: Option<String>,
    pub file: Option<StoredFile>,
}

/// A package in the database. Its JSON is a stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct StoredFile {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: ProductKind,
    /// What its header says. The product's `downloads` setting outranks it.
    pub requires_license: bool,
    /// The product whose licenses open this one too.
    pub licensed_with: Option<String>,
    pub size: u64,
    /// Hex digests by algorithm: md5, sha1, sha256, sha512, crc32 and crc32c.
    pub digests: std::collections::BTreeMap<String, String>,
    #[schema(value_type = String, format = DateTime)]
    pub published_at: Time,
}

impl StoredFile {
    pub fn digest(&self, algorithm: &str) -> &str {
        self.digests.get(algorithm).map_or("", String::as_str)
    }
}

impl Release {
    /// Beta testers get stable releases too.
    pub fn is_offered_on(&self, channel: Channel) -> bool {
        self.yanked_at.is_none() && (self.channel == Channel::Stable || channel == Channel::Beta)
    }

    /// The type of its package, unless it is yanked. Sites ask for updates by type, so it binds the product.
    pub fn binding_kind(&self) -> Option<ProductKind> {
        self.file.as_ref().filter(|_| self.yanked_at.is_none()).map(|file| file.kind)
    }

    /// Highest version first, so that a backport never displaces the latest.
    pub fn newest_first(a: &Self, b: &Self) -> std::cmp::Ordering {
        super::version::compare(&b.version, &a.version).then(b.id.cmp(&a.id))
    }
}
