//! What buyers write in about, solved in the console.

use super::browser::*;
use crate::support::*;

async fn support(shop: &Shop) -> Browser<'_> {
    Browser::staff(shop, "sam@example.com", "support").await
}

#[tokio::test]
async fn a_leaked_key_is_replaced_and_its_page_leads_to_the_license() {
    let shop = Shop::open().await;
    let (support, old) = (support(&shop).await, shop.sell("team").await);
    shop.engine("activate", &old, "laptop").await.expect(200);
    support.post("/admin/licenses/1/reissue", &[]).await.expect(422);

    let key_on = |page: &str| between(page, r#"id="key">"#, "<");
    let page = support.submit("/admin/licenses/1/reissue", &[("seats", "keep")]).await;
    assert_says(&page, &format!("Key reissued by sam@example.com from 127.0.0.1 Old key: {old}"));
    assert_eq!(shop.seats(&key_on(&page)).await, ["laptop"]);
    shop.engine("activate", &old, "thief").await.expect(403);

    let replaced = support.page(&support.find(&old).await).await;
    assert_says(&replaced, "This key was replaced");
    assert!(replaced.contains(r#"href="/admin/licenses/1""#) && !replaced.contains("/edit"));

    let newest = key_on(&support.submit("/admin/licenses/1/reissue", &[("seats", "free")]).await);
    assert!(shop.seats(&newest).await.is_empty());
}

#[tokio::test]
async fn a_transfer_is_granted_and_a_meter_corrected() {
    let shop = Shop::open().await;
    let (support, key) = (support(&shop).await, shop.sell("monthly").await);
    assert_says(&support.submit("/admin/licenses/1/grant-transfer", &[]).await, "now has 3 transfers left");

    let correct =
        async |feature, used| support.post("/admin/licenses/1/meters", &[("feature", feature), ("used", used)]).await;
    assert_marked(correct("todos", "1,5").await, "used", "1,5");
    assert_says(&correct("todos", "101").await.expect(422).text(), "would exceed");
    assert_says(&correct("nothing", "1").await.expect(422).text(), "No such feature.");
    assert_says(&support.follow(correct("todos", "12.5").await).await, "todos now reads 12.5 of 100 used");
    assert_eq!(shop.show(&key).await["features"][1]["used"], "12.5");
}

#[tokio::test]
async fn licenses_are_attached_one_by_one_or_all_by_email() {
    let shop = Shop::open().await;
    let (support, admin) = (support(&shop).await, Browser::admin(&shop).await);
    let file = tempfile::NamedTempFile::new().unwrap();
    let rows = "A,team,mia@holt.example\nB,team,mia@holt.example\nC,team,bo@roe.example\nD,team,n/a\n";
    std::fs::write(&file, format!("key,plan,email\n{rows}")).unwrap();
    shop.run(&["import", file.path().to_str().unwrap()]).await;
    let attach = async |id, to| support.submit(&format!("/admin/licenses/{id}/attach"), &[("customer", to)]).await;
    assert_says(&attach(4, "email").await, "Nothing was changed. Email must be an email address.");
    assert_says(&attach(1, "email").await, "Customer number: none → 1");
    assert_says(&support.page("/admin/licenses/2/attach").await, "mia@holt.example Attach");
    attach(2, "1").await;
    assert_eq!(shop.show("B").await["customer_id"], 1);
    attach(2, "nobody").await;

    assert_says(
        &admin.page("/admin/customers/attach").await,
        "Licenses to attach 2 Skipped: the email is no address 1",
    );
    assert_eq!(shop.show("B").await["customer_id"], Value::Null);
    assert_says(&admin.submit("/admin/customers/attach", &[]).await, "Attached 2 licenses.");
    assert_eq!(shop.show("B").await["customer_id"], 1);
}

#[tokio::test]
async fn a_customer_is_exported_and_then_erased_from_every_page() {
    let shop = Shop::with_settings("webhooks_allow_private = true").await;
    let (admin, receiver) = (Browser::admin(&shop).await, crate::webhooks::receiver::Receiver::answering(200).await);
    receiver.say(b"Thank you, Mia Holt");
    shop.run(&["webhook", "add", &receiver.url, "--event", "transfer"]).await;
    let key = shop.sell_with("team", &["--name", "Mia Holt", "--email", "mia@holt.example"]).await;
    let body = json!({ "license_id": key, "product_id": "app", "fingerprint_hash": "f1", "machine": { "hostname": "Holt's PC" } });
    shop.post_json("/license_api.php?action=activate", &body).await.expect(200);
    shop.ask_for_transfer(&key, "f1", "f2").await.expect(200);
    eventually("the answer", async || admin.page("/admin/deliveries/1").await.contains("Thank you").then_some(()))
        .await;

    let copy = admin.post("/admin/customers/1/export", &[]).await.expect(200);
    assert_eq!(copy.header("content-disposition"), r#"attachment; filename="customer-1.json""#);
    assert_holds(&copy.json(), json!({ "customer": { "email": "mia@holt.example" } }));

    admin.post("/admin/customers/1/erase", &[]).await.expect(422);
    assert_eq!(shop.show(&key).await["name"], "Mia Holt");
    assert_says(&admin.submit("/admin/customers/1/erase", &[("understood", "on")]).await, "also from 1 license");
    for page in ["customers", "customers/1", "licenses", "licenses/1", "transfers", "audit", "deliveries/1"] {
        let text = readable(&admin.page(&format!("/admin/{page}")).await);
        assert!(!text.to_lowercase().contains("holt"), "{page}: {text}");
    }
    shop.engine("validate", &key, "f1").await.expect(200);
}
