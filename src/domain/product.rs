//! What a vendor sells.

use super::text::{self, Problem};
use super::text_enum;

text_enum! {
    #[derive(Default)]
    ProductKind { Plugin = "plugin", Theme = "theme", #[default] Generic = "generic" }
}

text_enum! {
    /// Who may download a release.
    Downloads { Licensed = "licensed", Public = "public" }
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
pub struct Product {
    pub id: String,
    pub name: String,
    #[serde(rename = "type")]
    pub kind: ProductKind,
    /// The id of the key that signs this product's Engine v1 and Plesk payloads.
    pub signing_key: String,
    /// Outranks each package's `Require License` header. Null leaves it to the header.
    pub downloads: Option<Downloads>,
}

/// A product to create or update. What is absent stays as it is, or takes its default.
#[derive(Clone, Debug, Default)]
pub struct ProductDraft {
    pub id: String,
    pub name: Option<String>,
    pub kind: Option<ProductKind>,
    /// `Some(None)` leaves it to the header again.
    pub downloads: Option<Option<Downloads>>,
}

impl ProductDraft {
    pub fn check(&self) -> Result<(), Problem> {
        text::check_slug("id", &self.id)?;
        self.name.as_deref().map_or(Ok(()), |name| text::check_name("name", name))
    }
}
