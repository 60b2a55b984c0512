//! What a vendor sells.

use super::edd::Edd;
use super::release::app_version;
use super::text::{self, Problem};
use super::{text_enum, version};

text_enum! {
    #[derive(Default)]
    ProductKind { Plugin = "plugin", Theme = "theme", #[default] Generic = "generic", App = "app" }
}

impl ProductKind {
    /// In the order that its updaters use.
    pub fn compare_versions(self, a: &str, b: &str) -> std::cmp::Ordering {
        if self == Self::App { app_version::compare(a, b) } else { version::compare(a, b) }
    }

    pub fn is_for_wordpress(self) -> bool {
        matches!(self, Self::Plugin | Self::Theme)
    }
}

/// The public keys that an app's updates are signed for. Its JSON is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateKeys {
    /// The `pubkey` in the app's `tauri.conf.json`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tauri: Option<String>,
    /// The app's `SUPublicEDKey`, for Sparkle and WinSparkle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sparkle: Option<String>,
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
    /// Outranks each package's `Require License` header. Null leaves it to the header, but with `edd` means `licensed`.
    pub downloads: Option<Downloads>,
    /// Publishing verifies signatures against them.
    pub update_keys: UpdateKeys,
    /// Null: it is unknown to EDD Software Licensing's plugins.
    pub edd: Option<Edd>,
    /// It takes no new licenses.
    pub archived: bool,
}

impl Product {
    /// `None` leaves it to each package's header. Packages that EDD served have no such header.
    pub fn downloads_setting(&self) -> Option<Downloads> {
        self.downloads.or(self.edd.as_ref().map(|_| Downloads::Licensed))
    }
}

/// A product to create or update. What is absent stays as it is, or takes its default.
#[derive(Clone, Debug, Default)]
pub struct ProductDraft {
    pub id: String,
    pub name: Option<String>,
    pub kind: Option<ProductKind>,
    /// `Some(None)` leaves it to the header again.
    pub downloads: Option<Option<Downloads>>,
    pub update_keys: Option<UpdateKeys>,
    /// `Some(None)` removes it.
    pub edd: Option<Option<Edd>>,
}

impl ProductDraft {
    pub fn check(&self) -> Result<(), Problem> {
        text::check_slug("id", &self.id)?;
        self.edd.iter().flatten().try_for_each(Edd::check)?;
        self.name.as_deref().map_or(Ok(()), |name| text::check_name("name", name))
    }
}
