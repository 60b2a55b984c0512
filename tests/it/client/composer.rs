use reqwest::Method;
use sha1::{Digest, Sha1};

use super::*;

async fn get(shop: &Shop, target: &str, key: &str) -> Reply {
    send(shop.request(Method::GET, target).basic_auth("anyone", Some(key))).await
}

async fn listed(shop: &Shop, key: &str) -> Vec<String> {
    let index = get(shop, "/composer/packages.json", key).await.expect(200).json();
    let packages = index["packages"].as_object().unwrap().values();
    let entries = packages.flat_map(|versions| versions.as_object().unwrap().values());
    entries.map(|entry| format!("{} {}", text(entry, "/name"), text(entry, "/version"))).collect()
}

async fn plugin_shop(settings: &str) -> (Shop, String) {
    let shop = Shop::with_settings(settings).await;
    shop.apply("products = [{ id = 'app', type = 'plugin' }]").await;
    shop.apply(PLANS).await;
    let key = shop.sell_with("one-year", &["--key", "with:colon"]).await;
    (shop, key)
}

#[tokio::test]
async fn a_license_lists_and_opens_only_what_it_is_entitled_to() {
    let (shop, key) = plugin_shop("composer_vendor = 'acme'").await;
    assert!(listed(&shop, &key).await.is_empty());
    for version in ["1.0", "1.1", "1.2-hotfix"] {
        shop.publish_plugin("app", &format!("Version: {version}"), &[]).await;
    }
    for version in ["1.3-beta1", "1.4"] {
        shop.publish_plugin("app", &format!("Version: {version}"), &["--channel", "beta"]).await;
    }
    shop.run(&["release", "yank", "app", "1.1"]).await;
    shop.publish_plugin("Add_On", "Version: 3.0\nRequire License: yes\nLicensed With: app", &[]).await;
    shop.publish_plugin("other", "Version: 1.0", &[]).await;
    shop.clock.advance_days(366);
    shop.publish_plugin("app", "Version: 2.0", &[]).await;

    assert_eq!(listed(&shop, &key).await, ["acme/add_on 3.0", "acme/app 1.3-beta1", "acme/app 1.0"]);
    for (file, status) in
        [("app/1.0", 200), ("Add_On/3.0", 200), ("app/2.0", 403), ("app/1.1", 200), ("other/1.0", 404)]
    {
        get(&shop, &format!("/composer/dist/{file}.zip"), &key).await.expect(status);
    }
    assert!(shop.seats(&key).await.is_empty());
}

#[tokio::test]
async fn a_locked_link_holds_no_secret_and_ends_with_the_license() {
    let (shop, key) = plugin_shop("").await;
    shop.publish_plugin("app", "Version: 1.0+build\nRequires PHP: 8.1", &[]).await;
    let index = get(&shop, "/composer/packages.json", &key).await.json();
    let entry = &index["packages"]["keystead/app"]["1.0+build"];
    let url = format!("{}/composer/dist/app/1.0%2Bbuild.zip", shop.url);
    let shasum = hex::encode(Sha1::digest(get(&shop, &url, &key).await.expect(200).body));
    let dist = json!({ "type": "zip", "url": url, "shasum": shasum });
    assert_holds(entry, json!({ "type": "wordpress-plugin", "require": { "php": ">=8.1" }, "dist": dist }));

    shop.run(&["license", "revoke", &key]).await;
    for target in ["/composer/packages.json", &url] {
        assert_eq!(get(&shop, target, &key).await.expect(403).json()["warning"], "The license is revoked.");
    }
}

#[tokio::test]
async fn a_missing_or_wrong_key_is_challenged_and_guessing_is_limited() {
    let (shop, _) = plugin_shop("rate_limit = 1").await;
    for target in ["/composer/packages.json", "/composer/dist/app/1.0.zip"] {
        assert!(shop.get(target).await.expect(401).header("www-authenticate").starts_with("Basic"));
    }
    get(&shop, "/composer/packages.json", "guess-1").await.expect(401);
    get(&shop, "/composer/packages.json", "guess-2").await.expect(429);
}

#[tokio::test]
async fn a_locked_link_keeps_its_bytes_after_a_second_publish_and_a_yank() {
    let (shop, key) = plugin_shop("").await;
    let mut locked = Vec::new();
    for author in ["Ann", "Bo", "Ann", "Cy"] {
        let zip = shop.publish_plugin("app", &format!("Version: 1.0\nAuthor: {author}"), &[]).await;
        let index = get(&shop, "/composer/packages.json", &key).await.json();
        let dist = &index["packages"]["keystead/app"]["1.0"]["dist"];
        assert_eq!(dist["shasum"], hex::encode(Sha1::digest(&zip)));
        locked.push((text(dist, "/url"), zip));
    }
    assert_eq!(locked[0].0, format!("{}/composer/dist/app/1.0.zip", shop.url));
    assert_eq!(shop.run(&["release", "list"]).await.as_array().unwrap().len(), 1);
    shop.run(&["release", "yank", "app", "1.0"]).await;
    assert!(listed(&shop, &key).await.is_empty());
    for (url, zip) in &locked {
        assert_eq!(get(&shop, url, &key).await.expect(200).body, *zip);
    }
    get(&shop, "/composer/dist/app/1.0.zip?sha1=0", &key).await.expect(404);

    shop.run(&["updatepulse", "delete_package", "app"]).await;
    shop.publish_plugin("app", "Version: 1.0", &[]).await;
    get(&shop, &locked[1].0, &key).await.expect(404);
}

#[tokio::test]
async fn a_corrected_add_on_closes_its_earlier_file_to_the_other_product() {
    let (shop, key) = plugin_shop("").await;
    shop.publish_plugin("extra", "Version: 1.0\nLicensed With: app", &[]).await;
    get(&shop, "/composer/dist/extra/1.0.zip", &key).await.expect(200);
    shop.publish_plugin("extra", "Version: 1.0\nRequire License: yes", &[]).await;
    get(&shop, "/composer/dist/extra/1.0.zip", &key).await.expect(404);
}

#[tokio::test]
async fn a_download_starts_a_trial_and_a_listing_does_not() {
    let (shop, _) = plugin_shop("").await;
    shop.publish_plugin("app", "Version: 1.0", &[]).await;
    let key = shop.sell("trial").await;
    assert_eq!(listed(&shop, &key).await, ["keystead/app 1.0"]);
    get(&shop, "/composer/dist/app/9.0.zip", &key).await.expect(404);
    shop.clock.advance_days(1);
    get(&shop, "/composer/dist/app/1.0.zip", &key).await.expect(200);
    assert_eq!(shop.show(&key).await["expires_at"], "2030-01-30T12:00:00Z");
    shop.clock.advance_days(15);
    get(&shop, "/composer/dist/app/1.0.zip", &key).await.expect(403);
}

#[tokio::test]
async fn a_trial_starts_when_it_is_told_where_a_hosted_release_is() {
    let (shop, _) = plugin_shop("").await;
    let key = shop.sell("trial").await;
    shop.run(&["release", "add", "--product", "app", "--version", "1.0", "--url", "https://cdn.example/app.zip"]).await;
    assert_eq!(listed(&shop, &key).await, ["keystead/app 1.0"]);
    shop.clock.advance_days(15);
    get(&shop, "/composer/packages.json", &key).await.expect(403);
}

#[tokio::test]
async fn one_password_may_hold_several_keys() {
    let (shop, app) = plugin_shop("").await;
    shop.publish_plugin("app", "Version: 1.0", &[]).await;
    shop.publish_plugin("kit", "Version: 2.0", &[]).await;
    shop.run(&["license", "create", "--product", "kit", "--key", "KIT"]).await;
    shop.run(&["license", "create", "--product", "kit", "--key", "with,comma"]).await;
    let trial = shop.sell("trial").await;
    let password = format!("{trial},{app}, KIT,,mistyped");
    assert_eq!(listed(&shop, &password).await, ["keystead/app 1.0", "keystead/kit 2.0"]);
    assert_eq!(listed(&shop, "with,comma").await, ["keystead/kit 2.0"]);
    for file in ["app/1.0", "kit/2.0"] {
        get(&shop, &format!("/composer/dist/{file}.zip"), &password).await.expect(200);
    }
    assert_eq!(shop.show(&trial).await["expires_at"], Value::Null);

    shop.run(&["license", "suspend", "KIT"]).await;
    assert_eq!(listed(&shop, &password).await, ["keystead/app 1.0"]);
    assert_eq!(
        get(&shop, "/composer/packages.json", &password).await.json()["warning"],
        "Key 3 of the password: The license is suspended. Key 4 of the password: No such license."
    );
    get(&shop, "/composer/dist/kit/2.0.zip", &password).await.expect(403);
    for (password, status) in [("mistyped,KIT", 403), ("a,b", 401), (",", 401), (&"a,".repeat(51), 400)] {
        get(&shop, "/composer/packages.json", password).await.expect(status);
    }
}

#[tokio::test]
async fn each_key_in_a_password_counts_as_a_guess() {
    let (shop, key) = plugin_shop("rate_limit = 2").await;
    shop.publish_plugin("app", "Version: 1.0", &[]).await;
    assert_eq!(listed(&shop, &key).await, ["keystead/app 1.0"]);
    let password = format!("a,b,c,{key}");
    get(&shop, "/composer/packages.json", &password).await.expect(429);
    get(&shop, "/composer/dist/app/1.0.zip", &password).await.expect(200);
}
