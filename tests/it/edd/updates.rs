use base64::prelude::*;

use super::*;

async fn version(shop: &Shop, key: &str, more: &Fields<'_>) -> Value {
    ask(shop, "get_version", key, &[&[("version", "0.9")], more].concat()).await
}

async fn download(shop: &Shop, reply: &Value) -> Reply {
    shop.get(&text(reply, "/package")).await
}

fn shops_link(key: &str, item_id: u32, is_beta: bool) -> String {
    let claim = format!("1:{key}:{item_id}:{}:https@//www.ann.example.com@8443/:{}", "0".repeat(32), u8::from(is_beta));
    format!("/edd-sl/package_download/{}", BASE64_STANDARD.encode(claim))
}

#[tokio::test]
async fn a_release_is_described_in_serialized_text() {
    let shop = kit_shop("").await;
    let header = "Version: 2.0\nDescription: Café \"a\";}\nRequires PHP: 8.1\nIcon1x: https://a.example/i.png";
    let notes = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&notes, "Déjà <b>vu").unwrap();
    let zip = shop.publish_plugin("kit", header, &["--notes", notes.path().to_str().unwrap()]).await;
    let key = activated(&shop, "yearly").await;
    let reply = version(&shop, &key, &[("slug", "forms")]).await;
    assert_holds(
        &reply,
        json!({
            "new_version": "2.0", "stable_version": "2.0", "name": "Forms & Fields – Pro", "slug": "forms",
            "last_updated": "2030-01-15 12:00:00", "requires_php": "8.1", "download_link": reply["package"],
            "sections": "a:2:{s:11:\"description\";s:11:\"Café \"a\";}\";s:9:\"changelog\";s:26:\"<p>Déjà &lt;b&gt;vu</p>\n\";}",
            "icons": r#"a:1:{s:2:"1x";s:23:"https://a.example/i.png";}"#,
        }),
    );
    assert_eq!(reply.get("msg"), None);
    assert_eq!(download(&shop, &reply).await.expect(200).body, zip);
    assert_eq!(version(&shop, &key, &[("php_version", "8.0.30")]).await["new_version"], "0.9");
    assert_eq!(version(&shop, &key, &[("php_version", "8.0"), ("version", "")]).await["new_version"], false);
}

#[tokio::test]
async fn only_the_right_key_gets_a_link_unless_the_product_is_public() {
    let shop = kit_shop("").await;
    let zip = shop.publish_plugin("kit", "Version: 2.0", &[]).await;
    let keyless = json!({ "new_version": "2.0", "package": "", "msg": "No license key has been provided." });
    assert_holds(&version(&shop, "", &[]).await, keyless);
    let others = shop.sell("team").await;
    let stub = json!({ "new_version": "", "package": "", "msg": "License key is not valid for Forms & Fields – Pro" });
    for key in ["unknown", &others] {
        assert_holds(&version(&shop, key, &[]).await, stub.clone());
        shop.get(&shops_link(key, 12, false)).await.expect(401);
    }
    shop.get(&shops_link("", 12, false)).await.expect(401);

    shop.apply("products = [{ id = 'kit', downloads = 'public' }]").await;
    for key in ["unknown", "", &others] {
        assert_eq!(download(&shop, &version(&shop, key, &[]).await).await.expect(200).body, zip);
    }
    let reply = version(&shop, "", &[]).await;
    shop.apply("products = [{ id = 'kit', downloads = 'header' }]").await;
    download(&shop, &reply).await.expect(401);
}

#[tokio::test]
async fn links_check_the_license_and_the_seat_each_time() {
    let shop = kit_shop("").await;
    let zip = shop.publish_plugin("kit", "Version: 2.0", &[]).await;
    let beta = shop.publish_plugin("kit", "Version: 2.1-beta1", &["--channel", "beta"]).await;
    let key = shop.sell_with("yearly", &["--key", "a:b???>>>"]).await;
    let (reply, beta_reply) = (version(&shop, &key, &[]).await, version(&shop, &key, &[("beta", "false")]).await);
    assert_eq!(reply["msg"], "Activate the license on this site to download the update.");
    assert_holds(&beta_reply, json!({ "new_version": "2.1-beta1", "stable_version": "2.0" }));
    let links = [
        (text(&reply, "/package"), &zip),
        (text(&beta_reply, "/package"), &beta),
        (shops_link(&key, 12, false), &zip),
        (shops_link(&key, 12, true), &beta),
    ];
    let all_refuse = async || {
        for (link, _) in &links {
            assert!(shop.get(link).await.expect(401).header("content-type").starts_with("text/html"));
        }
    };
    all_refuse().await;
    ask(&shop, "activate_license", &key, &[]).await;
    for (link, zip) in &links {
        assert_eq!(shop.get(link).await.expect(200).body, **zip);
    }
    for broken in [
        links[0].0.replace("download/", "download/AAAA"),
        shops_link(&key, 13, false),
        "/edd-sl/package_download/x".into(),
    ] {
        shop.get(&broken).await.expect(401);
    }
    shop.run(&["license", "suspend", &key]).await;
    all_refuse().await;
    shop.run(&["license", "resume", &key]).await;

    let corrected = shop.publish_plugin("kit", "Version: 2.0\nAuthor: Ann", &[]).await;
    assert_eq!(download(&shop, &reply).await.expect(200).body, corrected);
    shop.clock.advance_days(4);
    download(&shop, &reply).await.expect(401);
    shop.get(&links[2].0).await.expect(200);
}

#[tokio::test]
async fn a_site_gets_the_latest_release_that_its_window_and_the_rollout_allow() {
    let shop = kit_shop("").await;
    let first = shop.publish_plugin("kit", "Version: 1.0", &["--rollout", "0"]).await;
    let (closed, running) = (activated(&shop, "once").await, activated(&shop, "yearly").await);
    let held_back = version(&shop, &running, &[]).await;
    assert_eq!(held_back["new_version"], "0.9");
    download(&shop, &held_back).await.expect(404);
    assert_eq!(version(&shop, "", &[]).await["new_version"], "1.0");
    shop.run(&["release", "rollout", "kit", "1.0", "100"]).await;

    shop.clock.advance_days(31);
    let second = shop.publish_plugin("kit", "Version: 2.0", &[]).await;
    shop.publish_plugin("kit", "Version: 3.0", &["--rollout", "0"]).await;
    for (key, offered, zip) in [(&closed, "1.0", &first), (&running, "2.0", &second)] {
        let reply = version(&shop, key, &[]).await;
        assert_holds(&reply, json!({ "new_version": offered, "stable_version": offered }));
        assert_eq!(download(&shop, &reply).await.expect(200).body, *zip);
        assert_eq!(shop.get(&shops_link(key, 12, false)).await.expect(200).body, *zip);
    }
}

#[tokio::test]
async fn an_expired_license_is_shown_the_latest_release_and_a_renewal_opens_its_link() {
    let shop = kit_shop("").await;
    shop.publish_plugin("kit", "Version: 1.0", &[]).await;
    let key = activated(&shop, "yearly").await;
    shop.clock.advance_days(400);
    let zip = shop.publish_plugin("kit", "Version: 2.0", &[]).await;
    let reply = version(&shop, &key, &[]).await;
    assert_holds(&reply, json!({ "new_version": "2.0", "msg": "The license has expired." }));
    download(&shop, &reply).await.expect(401);
    shop.run(&["license", "renew", &key]).await;
    assert_eq!(download(&shop, &reply).await.expect(200).body, zip);
}

#[tokio::test]
async fn a_batch_answers_each_product_and_a_key_opens_its_add_ons() {
    let shop = kit_shop("").await;
    shop.publish_plugin("kit", "Version: 2.0", &[]).await;
    shop.publish_plugin("extra", "Version: 5.0\nLicensed With: kit", &[]).await;
    shop.apply("products = [{ id = 'extra', edd = { id = 13 } }]").await;
    let key = activated(&shop, "yearly").await;
    let fields = [
        ("products[a\"][item_name]", "Forms%20%26%20Fields%20-%20Pro"),
        ("products[0][item_id]", "13"),
        ("products[0][license]", &key),
        ("products[0][url]", SITE),
        ("products[text]", "12"),
    ];
    let replies = ask(&shop, "get_version", "", &fields).await;
    let expected = json!({
        "a\"": { "new_version": "2.0", "package": "" }, "0": { "new_version": "5.0" }, "text": { "msg": "No item provided" },
    });
    assert_holds(&replies, expected);
    download(&shop, &replies["0"]).await.expect(200);
}

#[tokio::test]
async fn a_reissue_ends_the_links_of_the_old_key() {
    let shop = kit_shop("").await;
    shop.publish_plugin("kit", "Version: 2.0", &[]).await;
    let key = activated(&shop, "yearly").await;
    let old = version(&shop, &key, &[]).await;
    let new_key = text(&shop.run(&["license", "reissue", &key]).await, "/key");
    ask(&shop, "activate_license", &new_key, &[]).await;
    download(&shop, &version(&shop, &new_key, &[]).await).await.expect(200);
    assert!(download(&shop, &old).await.expect(401).text().contains("a key that has been replaced"));
    shop.get(&shops_link(&key, 12, false)).await.expect(401);
}
