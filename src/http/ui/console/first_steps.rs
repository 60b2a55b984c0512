//! What a new installation's overview says to do, up to the first activation.

use askama::Template;
use askama::filters::HtmlSafe;
use serde_json::json;

use super::session::Session;
use crate::domain::license::LicenseFilter;
use crate::domain::page::PageRequest;
use crate::domain::seat::SeatQuery;
use crate::domain::staff::Permission;
use crate::service::Result;
use crate::service::licensing::licenses;

#[derive(Template)]
#[template(path = "console/first_steps.html")]
pub struct FirstSteps<'a> {
    session: &'a Session,
    product: Option<String>,
    has_plan: bool,
    has_license: bool,
    request: String,
}

impl HtmlSafe for FirstSteps<'_> {}

impl<'a> FirstSteps<'a> {
    pub async fn read(session: &'a Session) -> Result<Self> {
        let catalog = session.catalog().await?;
        let newest =
            licenses::search(&session.app, &LicenseFilter::default(), &SeatQuery::COUNTS, PageRequest::first(1))
                .await?;
        let (license, product) = (newest.items.first(), catalog.products.keys().next());
        let body = json!({
            "key": license.map_or("YOUR-KEY", |license| &license.key),
            "product": license.map(|license| &license.product).or(product).map_or("YOUR-PRODUCT", String::as_str),
            "fingerprint": "my-first-machine",
        });
        let request = format!(
            "curl {} \\\n  -H 'Content-Type: application/json' \\\n  -d {}",
            quoted(&format!("{}/v1/activate", session.app.public_url)),
            quoted(&body.to_string()),
        );
        let (has_plan, has_license) = (!catalog.plans.is_empty(), license.is_some());
        Ok(Self { session, product: product.cloned(), has_plan, has_license, request })
    }
}

/// As one word of a POSIX shell.
fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}
