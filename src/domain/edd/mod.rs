//! Products and sites as Easy Digital Downloads' licensing protocol names them.

mod fields;
mod item;
mod names;

use std::collections::BTreeMap;

pub use self::fields::Fields;
pub use self::item::{Item, Mismatch};
pub use self::names::{name_slug, other_seat_name, seat_name};
use super::product::{Product, ProductDraft};
use super::text::{self, Problem};
use super::time::{Time, rfc3339};
use super::version;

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
    /// The vendor's fields for a license with this price id. A later table outranks an earlier one.
    pub fn fields_for(&self, price_id: Option<&str>) -> impl Iterator<Item = &Fields> + use<'_> {
        [&self.fields].into_iter().chain(price_id.and_then(|id| self.price_fields.get(id)))
    }

    /// Adds a name that it lacks, while there is room.
    fn add_name(&mut self, name: &str) {
        if self.names.len() < MAX_NAMES && self.names.iter().all(|known| name_slug(known) != name_slug(name)) {
            self.names.push(name.to_owned());
        }
    }

    /// For a catalog file's entry, which may know nothing of what an import or a renaming stored.
    pub fn keep_from(&mut self, stored: &Self) {
        if self.id == stored.id {
            let own = std::mem::replace(&mut self.names, stored.names.clone());
            own.iter().for_each(|name| self.add_name(name));
            self.bundle |= stored.bundle;
        }
    }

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

impl ProductDraft {
    /// Plugins in the field go on sending the name that they were built with.
    pub fn keep_edd_name_of(&mut self, stored: &Product) {
        let is_renamed = self.name.as_ref().is_some_and(|name| name_slug(name) != name_slug(&stored.name));
        if is_renamed
            && stored.edd.is_some()
            && let Some(edd) = self.edd.get_or_insert_with(|| stored.edd.clone())
        {
            edd.add_name(&stored.name);
        }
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

/// `YYYY-MM-DD HH:MM:SS`, in UTC.
pub fn date_text(time: Time) -> String {
    rfc3339(time).trim_end_matches('Z').replace('T', " ")
}

/// Whether a site's PHP or WordPress is too old for a release. One that does not tell its version is not.
pub fn is_too_old(running: &str, required: &str) -> bool {
    // To WordPress, 6.4-RC1 is 6.4, and so is 6.4.0.
    let running = running.split('-').next().unwrap_or_default().trim();
    !running.is_empty() && version::compare(running, required.trim_end_matches(".0")).is_lt()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_site_is_too_old_only_below_what_is_required() {
        for (running, required, is_too_old) in [
            ("7.3.33", "7.4", true),
            ("7.4.0", "7.4", false),
            ("6.0", "6.0.0", false),
            ("5.9.9", "6.0", true),
            ("6.4-RC1", "6.4", false),
            ("8.10", "8.9", false),
            ("", "7.4", false),
            ("5.6", "", false),
        ] {
            assert_eq!(super::is_too_old(running, required), is_too_old, "{running} for {required}");
        }
    }
}
