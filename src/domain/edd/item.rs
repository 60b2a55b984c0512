//! Which product a request names.

use crate::domain::product::Product;

#[derive(Clone, Copy, Debug, Default)]
pub struct Item<'a> {
    pub id: Option<i64>,
    /// Readings of one name. Plugins encode it once, twice or not at all, so a `+` or a `%` may be meant.
    pub names: Option<[&'a str; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mismatch {
    Id,
    Name,
}

impl Item<'_> {
    pub fn is_absent(self) -> bool {
        self.id.is_none() && self.names.is_none()
    }

    /// The id outranks the name.
    pub fn ensure_is(self, product: &Product) -> Result<(), Mismatch> {
        match self.id {
            Some(id) if product.edd_id() == Some(id) => Ok(()),
            Some(_) => Err(Mismatch::Id),
            None if self.has_name_of(product) => Ok(()),
            None => Err(Mismatch::Name),
        }
    }

    /// Whether the product is EDD's, and any name that was given is one of its own.
    pub fn name_allows(self, product: &Product) -> bool {
        product.edd.is_some() && (self.names.is_none() || self.has_name_of(product))
    }

    fn has_name_of(self, product: &Product) -> bool {
        self.names.iter().flatten().any(|name| product.has_edd_name(name))
    }

    /// Titles such as `Kit` and `Kit+` share a slug, so an exact one comes first.
    pub fn find<'p>(self, mut products: impl Iterator<Item = &'p Product> + Clone) -> Option<&'p Product> {
        let mut matching = products.clone().filter(|product| self.ensure_is(product).is_ok());
        let is_exact = |product: &&Product| self.names.is_none_or(|names| names.contains(&product.name.as_str()));
        matching.find(is_exact).or_else(|| products.find(|product| self.ensure_is(product).is_ok()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::edd::Edd;

    fn product(name: &str, edd_id: Option<i64>) -> Product {
        Product {
            id: name.to_owned(),
            name: name.to_owned(),
            kind: Default::default(),
            signing_key: String::new(),
            downloads: None,
            archived: false,
            update_keys: Default::default(),
            edd: edd_id.map(|id| Edd { id, names: vec![format!("Old {id}")], ..Edd::default() }),
        }
    }

    #[test]
    fn an_item_is_found_by_its_id_and_else_by_any_of_its_names() {
        let products = [product("Kit", Some(1)), product("Kit+", Some(2)), product("App", None), product("★", Some(3))];
        for (id, name, found) in [
            (Some(1), None, Some("Kit")),
            (Some(2), Some("Kit"), Some("Kit+")),
            (Some(9), Some("Kit"), None),
            (None, Some("Kit+"), Some("Kit+")),
            (None, Some("kit"), Some("Kit")),
            (None, Some("old-2"), Some("Kit+")),
            (None, Some("★"), Some("★")),
            (None, Some("?"), None),
            (None, Some("App"), None),
            (None, None, None),
        ] {
            let item = Item { id, names: name.map(|name| [name; 2]) };
            assert_eq!(item.find(products.iter()).map(|product| &*product.id), found, "{item:?}");
        }
    }
}
