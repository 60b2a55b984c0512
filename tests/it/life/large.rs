//! Licenses with more seats than are ever read with one.

use super::*;
use crate::console::browser::{assert_says, between};
use crate::webhooks::receiver::Receiver;

const SITES: usize = 130;

fn name(number: usize) -> String {
    format!("site-{number}.example")
}

async fn fill(shop: &Shop, key: &str) {
    let names: Vec<_> = (0..SITES).map(name).collect();
    shop.keystead.edit_license(key, &json!({ "allowed_domains": names, "status": "activated" })).await.unwrap();
}

fn length(list: &Value) -> usize {
    list.as_array().unwrap().len()
}

#[tokio::test]
async fn the_last_seat_goes_to_one_of_many_and_replies_still_list_them_all() {
    let shop = open().await;
    let key = shop.sell_with("site", &["--seats", &(SITES + 1).to_string()]).await;
    fill(&shop, &key).await;
    let rivals: Vec<_> = (SITES..SITES + 12).map(name).collect();
    let replies = futures_util::future::join_all(rivals.iter().map(|rival| site(&shop, "activate", &key, rival))).await;
    assert_eq!(statuses(&replies), [(200, 1), (422, 11)]);

    let known = site(&shop, "activate", &key, "https://WWW.site-7.example/").await.expect(409).json();
    let update = metadata(&shop, &key, &text(&known, "/data/license/license_signature")).await;
    shop.get(&text(&update, "/download_url")).await.expect(200);
    for listed in [
        &known["data"]["license"]["allowed_domains"],
        &update["license"]["allowed_domains"],
        &shop.run(&["license", "suspend", &key]).await["activations"],
        &admin(&shop, Method::GET, &key, "/activations", Value::Null).await.json()["items"],
    ] {
        assert_eq!(length(listed), SITES + 1);
    }
    assert_eq!(shop.run(&["license", "free-seat", &key, "www.site-9.example"]).await["seats_taken"], SITES);
    assert_eq!(site(&shop, "check", &key, "").await.json()["num_allowed_domains"], SITES);
}

#[tokio::test]
async fn a_machine_among_many_transfers_and_downloads_and_webhooks_list_every_seat() {
    let shop = Shop::with_settings("webhooks_allow_private = true").await;
    let zip = packages::zipped(&[("app/updatepulse.json", r#"{"packageData": {"Name": "App", "Version": "2.0"}}"#)]);
    shop.try_publish(&zip, &[]).await.unwrap();
    let key = shop.sell_with("team", &["--seats", "unlimited"]).await;
    fill(&shop, &key).await;
    let receiver = Receiver::answering(200).await;
    shop.apply(&format!("webhooks = [{{ url = {:?}, secret = {SECRET:?}, events = ['license'] }}]", receiver.url))
        .await;

    shop.engine("activate", &key, "old").await.expect(200);
    assert_eq!(length(&receiver.at_least(1).await[0].json()["content"]["allowed_domains"]), SITES + 1);
    let link = text(&shop.engine("updates", &key, "old").await.expect(200).json(), "/data/latest_version/download_url");
    assert_eq!(shop.get(&link).await.expect(200).body, zip);

    let request = text(&shop.ask_for_transfer(&key, "old", "new").await.expect(200).json(), "/data/request_id");
    shop.run(&["transfer", "approve", &request]).await;
    assert!(text(&shop.get(&link).await.expect(403).json(), "/detail").contains("holds no seat"));
    shop.engine("activate", &key, "new").await.expect(200);
    assert_holds(&shop.show(&key).await, json!({ "seats": null, "seats_taken": SITES + 1, "reserved_for": [] }));
}

#[tokio::test]
async fn the_admin_api_the_console_and_the_portal_page_the_seats() {
    let shop = open().await;
    let key = shop.sell("campus").await;
    fill(&shop, &key).await;
    let (mut names, mut rest) = (Vec::new(), "/activations?limit=60".to_owned());
    for size in [60, 60, 10] {
        let page = admin(&shop, Method::GET, &key, &rest, Value::Null).await.expect(200).json();
        assert_eq!((length(&page["items"]), page["next_cursor"].is_null()), (size, size == 10));
        names.extend(page["items"].as_array().unwrap().iter().map(|seat| text(seat, "/fingerprint")));
        rest = format!("/activations?limit=60&cursor={}", page["next_cursor"].as_str().unwrap_or_default());
    }
    assert_eq!(names, (0..SITES).map(name).collect::<Vec<_>>());

    let in_console = format!("/admin/licenses/{}", shop.show(&key).await["id"]);
    for (browser, path) in
        [(Browser::admin(&shop).await, in_console.as_str()), (portal(&shop, &key).await, "/portal/license")]
    {
        let first = browser.page(path).await;
        assert_says(&first, "130 of unlimited");
        let second = browser.page(&format!("{path}?{}", between(&first, r#"rel="next" href="?"#, "#"))).await;
        let found = browser.page(&format!("{path}?seat=SITE-129")).await;
        for (page, shown, hidden) in [(first, 49, 50), (second, 50, 49), (found, 129, 128)] {
            assert!(
                page.contains(&hex::encode(name(shown))) && !page.contains(&hex::encode(name(hidden))),
                "{path} {shown}"
            );
        }
    }
    let last = hex::encode(name(129));
    assert_says(&portal(&shop, &key).await.page(&format!("/portal/transfer?from={last}")).await, &name(129));
}
