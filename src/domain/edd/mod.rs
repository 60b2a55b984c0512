//! Products and sites as Easy Digital Downloads' licensing protocol names them.

mod fields;
mod names;

use std::collections::BTreeMap;

pub use self::fields::Fields;
pub use self::names::{name_slug, seat_name};
use super::product::Product;
use super::text::{self, Problem};

const MAX_NAMES: usize = 50;

/// How plugins that speak EDD Software Licensing know a product.
// Its JSON is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Edd {
    /// The `item_id`. No two products share one.
    #[schema(minimum = 1)]
    pub id: i64,
    /// What `item_name` may be, besides the product's name.
    #[serde(default)]
    pub names: Vec<String>,
    /// A bundle's own product, whose keys activate nothing.
    #[serde(default)]
    pub bundle: bool,
    /// A site whose `environment` is not `production` counts as a staging site.
    #[serde(default)]
    pub trust_environment: bool,
    /// Added to every reply that describes a license.
    #[serde(default)]
    #[schema(value_type = Object)]
    pub fields: Fields,
    /// The same for one price id. These outrank `fields`.
    #[serde(default)]
    #[schema(value_type = Object)]
    pub price_fields: BTreeMap<String, Fields>,
}

impl Edd {
    pub fn check(&self) -> Result<(), Problem> {
        if self.id < 1 {
            return Err(Problem::new("edd", "must have an id of at least 1"));
        }
        if self.names.len() > MAX_NAMES {
            return Err(Problem::new("edd", format_args!("must have at most {MAX_NAMES} names")));
        }
        if self.names.iter().chain(self.price_fields.keys()).any(|name| text::check_name("edd", name).is_err()) {
            return Err(Problem::new("edd", "needs names of 1 to 255 characters, without control characters"));
        }
        self.price_fields.values().chain([&self.fields]).try_for_each(Fields::check)
    }
}

impl Product {
    pub fn edd_id(&self) -> Option<i64> {
        self.edd.as_ref().map(|edd| edd.id)
    }

    /// Whether an `item_name` means this product.
    pub fn has_edd_name(&self, item_name: &str) -> bool {
        let Some(edd) = &self.edd else { return false };
        let mut names = [&self.name].into_iter().chain(&edd.names);
        if names.clone().any(|name| name == item_name) {
            return true;
        }
        let slug = name_slug(item_name);
        !slug.is_empty() && names.any(|name| name_slug(name) == slug)
    }
}
