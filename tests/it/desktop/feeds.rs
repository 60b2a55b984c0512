use super::*;

#[tokio::test]
async fn a_release_gains_a_platform_rolls_out_and_is_yanked() {
    let shop = open().await;
    let key = shop.sell("paint").await;
    let machine = json!({ "key": key, "product": "paint", "fingerprint": "pc", "platform": "macos-x86_64" });
    shop.post_json("/v1/activate", &machine).await.expect(200);
    let update = async || shop.post_json("/v1/updates", &machine).await.expect(200).json()["update"].clone();
    shop.run(&publish(&windows("1.0.0"))).await;
    shop.run(&[&publish(&windows("1.1.0"))[..], &["--rollout", "0"]].concat()).await;
    shop.run(&publish(&build("latest-mac.yml", "1.1.0", "Paint-1.1.0-mac.zip", b"mac"))).await;
    shop.run(&publish(&windows("1.2.0-beta.1"))).await;
    assert_eq!(feed(&shop, &key, "latest").await["version"], "1.0.0");
    assert_eq!(feed(&shop, &key, "beta").await["version"], "1.2.0-beta.1");
    assert_eq!(update().await, Value::Null);

    shop.run(&["release", "rollout", "paint", "1.1.0", "100"]).await;
    assert_eq!(shop.get(&text(&update().await, "/url")).await.expect(200).body, b"mac");
    let link = text(&feed(&shop, &key, "latest").await, "/files/0/url");
    assert_eq!(shop.get(&link).await.expect(200).body, b"1.1.0");

    shop.run(&["release", "yank", "paint", "1.1.0"]).await;
    shop.get(&link).await.expect(404);
    assert_eq!(feed(&shop, &key, "latest").await["version"], "1.0.0");
}

#[tokio::test]
async fn a_trial_starts_with_its_download_and_keeps_only_what_it_covered() {
    let shop = open().await;
    let key = shop.sell("paint-trial").await;
    shop.run(&publish(&windows("1.0.0"))).await;
    let link = text(&feed(&shop, &key, "latest").await, "/files/0/url");
    assert_eq!(shop.show(&key).await["expires_at"], Value::Null);
    shop.get(&link).await.expect(200);
    assert_eq!(shop.show(&key).await["expires_at"], "2030-01-29T12:00:00Z");

    shop.clock.advance_days(15);
    shop.get(&link).await.expect(403);
    shop.run(&publish(&windows("1.1.0"))).await;
    let link = text(&feed(&shop, &key, "latest").await, "/files/0/url");
    assert_eq!(shop.get(&link).await.expect(200).body, b"1.0.0");
    shop.get(&link.replace("1.0.0", "1.1.0")).await.expect(403);
    shop.run(&["license", "revoke", &key]).await;
    shop.get(&link).await.expect(403);
}

#[tokio::test]
async fn only_a_public_product_is_downloaded_without_a_token() {
    let shop = open().await;
    let id = shop.run(&publish(&windows("1.0.0"))).await["id"].clone();
    let link = format!("/downloads/{id}/Paint%20Setup%201.0.0.exe");
    shop.get(&link).await.expect(403);
    shop.apply("products = [{ id = 'paint', downloads = 'public' }]").await;
    assert_eq!(shop.get(&link).await.expect(200).body, b"1.0.0");
}

#[tokio::test]
async fn a_plugin_rolls_out_to_a_share_of_sites_and_a_second_publish_keeps_the_share() {
    let shop = Shop::open().await;
    shop.publish_plugin("maps", "Version: 1.0", &[]).await;
    shop.publish_plugin("maps", "Version: 1.1", &["--rollout", "50"]).await;
    shop.publish_plugin("maps", "Version: 1.1\nAuthor: Ann", &[]).await;
    let mut reached = 0;
    for number in 0..40 {
        let target = "/updatepulse-server-update-api/?action=get_metadata&package_id=maps";
        let agent = format!("WordPress/6.8; https://{number}.example");
        let reply = send(shop.request(reqwest::Method::GET, target).header("user-agent", agent)).await.expect(200);
        reached += usize::from(reply.json()["version"] == "1.1");
    }
    assert!((8..32).contains(&reached), "{reached}");
}

#[tokio::test]
async fn a_reissue_ends_the_links_that_the_old_key_got() {
    let shop = open().await;
    let old = shop.sell("paint").await;
    shop.run(&publish(&windows("1.0.0"))).await;
    let links = async |key: &str| {
        let machine = json!({ "key": key, "product": "paint", "fingerprint": "pc", "platform": "windows-x86_64" });
        shop.post_json("/v1/activate", &machine).await.expect(200);
        let update = shop.post_json("/v1/updates", &machine).await.expect(200).json();
        [text(&feed(&shop, key, "latest").await, "/files/0/url"), text(&update, "/update/url")]
    };
    let leaked = links(&old).await;
    let new = text(&shop.run(&["license", "reissue", &old]).await, "/key");
    shop.get(&format!("/feeds/paint/{old}/electron/latest.yml")).await.expect(403);
    for (leaked, fresh) in leaked.iter().zip(links(&new).await) {
        assert_eq!((shop.get(leaked).await.status, shop.get(&fresh).await.status), (403, 200), "{leaked}");
    }
}

#[tokio::test]
async fn an_electron_link_names_the_processor_as_node_does() {
    let shop = open().await;
    let key = shop.sell("paint").await;
    for (version, name, platform) in
        [("1.0.0", "Paint-arm64-mac.zip", "/macos-arm64/"), ("1.1.0", "Paint-x64-mac.zip", "/macos-x64/")]
    {
        shop.run(&publish(&build("latest-mac.yml", version, name, name.as_bytes()))).await;
        let link = text(&feed(&shop, &key, "latest-mac").await, "/files/0/url");
        assert!(link.contains(platform), "{link}");
        assert_eq!(shop.get(&link).await.expect(200).body, name.as_bytes());
    }
}
