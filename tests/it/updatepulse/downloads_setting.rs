//! Who may download: the product's setting, or else the package's header.

use super::*;

async fn set(shop: &Shop, downloads: &str) {
    shop.apply(&format!("products = [{{ id = 'app', downloads = '{downloads}' }}]")).await;
}

/// Whether a stranger gets the file. Whatever tells an operator must agree.
async fn is_public(shop: &Shop) -> bool {
    let offered = metadata(shop, "app", &[]).await.expect(200).json();
    let is_public = offered.get("download_url").is_some() && download(shop, &offered).await.status == 200;
    let package = wp(shop, &["get_package_info", "app"]).await;
    assert_eq!(package["require_license"], if is_public { "" } else { "1" });
    for told in [&package, &shop.run(&["release", "list"]).await[0]] {
        assert_eq!(told["downloads"], if is_public { "public" } else { "licensed" });
        assert_eq!(told["notice"].as_str().is_some_and(|notice| notice.starts_with("Anyone can download")), is_public);
    }
    is_public
}

#[tokio::test]
async fn the_setting_outranks_the_header() {
    let shop = Shop::open().await;
    for (header, by_header) in [("Version: 1", true), ("Version: 2\nRequire License: Yes", false)] {
        shop.publish_plugin("app", header, &[]).await;
        assert_eq!(is_public(&shop).await, by_header);
        for (setting, public) in [("licensed", false), ("public", true), ("header", by_header)] {
            set(&shop, setting).await;
            assert_eq!(is_public(&shop).await, public, "{header} with {setting}");
        }
    }
}

#[tokio::test]
async fn licensed_ends_the_links_that_strangers_have_and_serves_customers() {
    let shop = Shop::open().await;
    shop.publish_plugin("app", "Version: 1", &[]).await;
    let offered = metadata(&shop, "app", &[]).await.json();
    set(&shop, "licensed").await;
    download(&shop, &offered).await.expect(403);
    let key = shop.sell("team").await;
    let signature = activate(&shop, &key).await;
    download(&shop, &licensed_metadata(&shop, &key, &signature).await).await.expect(200);
}

#[tokio::test]
async fn a_catalog_without_the_setting_never_leaves_a_product_more_open() {
    let shop = Shop::open().await;
    for (header, setting) in [("Version: 1", "licensed"), ("Version: 2\nRequire License: yes", "public")] {
        shop.publish_plugin("app", header, &[]).await;
        set(&shop, setting).await;
        shop.apply(CATALOG).await;
        assert!(!is_public(&shop).await, "{setting}");
    }
}
