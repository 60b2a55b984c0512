//! A product's type, its licenses' type, and correcting a zip that was published as the wrong one.

use super::*;
use crate::support::packages::zipped;

const THEME: &str = "/*\nTheme Name: Dune\nVersion: 1.0\nRequire License: yes\nRequires PHP: 8.4\n*/";
const LIBRARY: &str = "<?php\n// Plugin Name: Menu Walker\n// Version: 4.3\n";

async fn license_type(shop: &Shop, key: &str) -> String {
    text(&check(shop, key).await.expect(200).json(), "/package_type")
}

async fn edit_stored(shop: &Shop, statements: &'static str) {
    let database = sqlx::PgPool::connect(&shop.database_url).await.unwrap();
    sqlx::raw_sql(statements).execute(&database).await.unwrap();
}

#[tokio::test]
async fn licenses_with_and_without_a_plan_follow_the_products_type() {
    let shop = Shop::open().await;
    let keys = [shop.sell("team").await, text(&shop.run(&["license", "create", "--product", "app"]).await, "/key")];
    shop.apply("products = [{ id = 'app', type = 'theme' }]").await;
    for key in &keys {
        assert_eq!(license_type(&shop, key).await, "theme");
    }
    shop.publish_plugin("app", "Version: 1\nRequire License: yes", &[]).await;
    let applied = shop.apply("products = [{ id = 'app', name = 'Renamed', type = 'generic' }]").await;
    assert_eq!(applied["warnings"], json!(["line 1: app stays a plugin, the type of its releases."]));
    assert_holds(&shop.run(&["catalog"]).await["products"][0], json!({ "name": "Renamed", "type": "plugin" }));
    for key in &keys {
        let signature = activate(&shop, key).await;
        download(&shop, &licensed_metadata(&shop, key, &signature).await).await.expect(200);
    }
}

#[tokio::test]
async fn a_zip_of_the_wrong_type_gives_way_to_the_same_version_or_once_it_is_yanked() {
    let shop = Shop::open().await;
    let (key, theme) = (shop.sell("team").await, zipped(&[("app/style.css", THEME)]));
    shop.publish_plugin("app", "Version: 1.0", &[]).await;
    shop.publish_plugin("app", "Version: 4.3", &[]).await;
    assert!(shop.try_publish(&theme, &[]).await.unwrap_err().contains("app 4.3 is a plugin; if the plugin was"));
    assert_eq!(license_type(&shop, &key).await, "plugin");

    shop.run(&["release", "yank", "app", "4.3"]).await;
    shop.try_publish(&theme, &[]).await.unwrap();
    assert_holds(&metadata(&shop, "app", &[]).await.json(), json!({ "type": "theme", "version": "1.0" }));
    assert_eq!(license_type(&shop, &key).await, "theme");
    assert!(shop.fail(&["release", "yank", "app", "4.3", "--undo"]).await.contains("app 1.0 is a theme"));
}

#[tokio::test]
async fn a_theme_that_is_stored_as_its_bundled_library_is_corrected_by_publishing_it() {
    let bundled = zipped(&[("app/class-menu-walker.php", LIBRARY), ("app/style.css", THEME)]);
    for corrected in [bundled.clone(), zipped(&[("app/style.css", THEME)])] {
        let shop = Shop::open().await;
        let key = shop.sell("team").await;
        shop.try_publish(&bundled, &[]).await.unwrap();
        edit_stored(
            &shop,
            r#"UPDATE releases SET version = '4.3',
                   file = (file::jsonb || '{"name": "Menu Walker", "type": "plugin", "requires_license": false}')::json;
               UPDATE products SET name = 'Menu Walker', kind = 'plugin';
               UPDATE licenses SET package_type = 'plugin'"#,
        )
        .await;
        download(&shop, &metadata(&shop, "app", &[]).await.json()).await.expect(200);

        shop.try_publish(&corrected, &[]).await.unwrap();
        let offered = metadata(&shop, "app", &[]).await.json();
        assert_holds(&offered, json!({ "version": "1.0", "license_error": { "code": "invalid_license" } }));
        assert_holds(&shop.run(&["catalog"]).await["products"][0], json!({ "name": "Dune", "type": "theme" }));
        assert_eq!(license_type(&shop, &key).await, "theme");
    }
}

#[tokio::test]
async fn publishing_the_same_zip_again_corrects_what_was_read_from_it() {
    let shop = Shop::open().await;
    let zip = zipped(&[("app/style.css", THEME), ("app/readme.txt", "=== Dune ===\nRequires PHP: 7.4")]);
    shop.try_publish(&zip, &[]).await.unwrap();
    edit_stored(&shop, r#"UPDATE releases SET metadata = '{"requires_php": "7.4"}'"#).await;
    assert_eq!(metadata(&shop, "app", &[]).await.json()["requires_php"], "7.4");
    shop.try_publish(&zip, &[]).await.unwrap();
    assert_eq!(metadata(&shop, "app", &[]).await.json()["requires_php"], "8.4");
}

#[tokio::test]
async fn a_renamed_plugin_keeps_its_higher_releases_and_a_v_does_not_count() {
    let shop = Shop::open().await;
    shop.try_publish(&zipped(&[("app/app.php", "Plugin Name: New\nVersion: v1.0.6")]), &[]).await.unwrap();
    shop.publish_plugin("app", "Version: 1.0.2", &[]).await;
    assert_eq!(metadata(&shop, "app", &[]).await.json()["version"], "v1.0.6");

    shop.run(&["release", "yank", "app", "v1.0.6"]).await;
    for (installed, told) in [("v1.0.6", "v1.0.6"), ("v1.0.1", "1.0.2"), ("1.0.6", "1.0.2")] {
        let reply = metadata(&shop, "app", &[("installed_version", installed)]).await.json();
        assert_eq!((&reply["version"], reply.get("download_url").is_some()), (&json!(told), told != installed));
    }
}

#[tokio::test]
async fn a_free_release_that_has_not_reached_a_site_leaves_it_the_paid_one() {
    let shop = Shop::open().await;
    shop.publish_plugin("app", "Version: 1.0\nRequire License: yes", &[]).await;
    shop.publish_plugin("app", "Version: 1.1", &["--rollout", "0"]).await;
    let key = shop.sell("team").await;
    let offer = licensed_metadata(&shop, &key, &activate(&shop, &key).await).await;
    assert_eq!(offer["version"], "1.0");
    download(&shop, &offer).await.expect(200);
}

#[tokio::test]
async fn an_apps_license_reads_as_generic() {
    let shop = Shop::open().await;
    shop.apply("products = [{ id = 'app', type = 'app' }]").await;
    assert_eq!(license_type(&shop, &shop.sell("team").await).await, "generic");
}
