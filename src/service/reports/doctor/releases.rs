//! Releases that anyone can download.

use super::Finding;
use crate::domain::release::Channel;
use crate::service::App;
use crate::service::runtime::catalog_cache;

const CHECK: &str = "releases";

/// Only a warning, because a product may be free.
pub async fn check(app: &App) -> anyhow::Result<Vec<Finding>> {
    let catalog = catalog_cache::current(app).await?;
    let mut findings = Vec::new();
    for product in catalog.products.keys() {
        let open = catalog.offered(product, Channel::Beta).filter(|release| !catalog.requires_license(release));
        let versions: Vec<_> = open.map(|release| release.version.as_str()).collect();
        if !versions.is_empty() {
            let message = format!(
                "Anyone can download {product} {} without a license; unless it is free, publish a version that \
                 requires one and withdraw these with `keystead release yank`.",
                versions.join(", ")
            );
            findings.push(Finding::warning(CHECK, message));
        }
    }
    if findings.is_empty() {
        findings.push(Finding::ok(CHECK, "No release can be downloaded without a license."));
    }
    Ok(findings)
}
