//! The public keys with which apps verify what Keystead signs.

use askama::Template;

use super::session::{Reply, Session};
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::runtime::keyring::Key;

#[derive(Template)]
#[template(path = "console/public_keys.html")]
struct List<'a> {
    session: &'a Session,
    catalog: &'a Catalog,
    current: &'a Key,
}

impl List<'_> {
    fn products_of(&self, key: &Key) -> String {
        let pinned = self.catalog.products.values().filter(|product| product.signing_key == key.id);
        pinned.map(|product| product.name.as_str()).collect::<Vec<_>>().join(", ")
    }
}

pub async fn list(session: Session) -> Reply {
    let catalog = session.catalog().await?;
    let page = List { session: &session, catalog: &catalog, current: catalog.keyring.current(session.now)? };
    session.show("", "Public keys", &page)
}
