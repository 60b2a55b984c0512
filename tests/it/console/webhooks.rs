use super::browser::*;
use crate::support::*;
use crate::webhooks::receiver::Receiver;

#[tokio::test]
async fn a_failing_webhook_needs_attention_and_its_delivery_can_be_read_and_replayed() {
    let (shop, receiver) = (Shop::with_settings("webhooks_allow_private = true").await, Receiver::answering(500).await);
    receiver.say(b"<b>No such table</b>");
    let (admin, url) = (Browser::admin(&shop).await, receiver.url.as_str());
    let add = async |url| admin.post("/admin/webhooks/new", &[("url", url), ("events", "license_add")]).await;
    assert_marked(add("not a URL").await, "url", "not a URL");
    assert_says(&add(url).await.expect(200).text(), "It is not shown again.");
    assert_marked(add(url).await, "url", url);
    assert_says(&admin.page("/admin").await, "No failing webhooks");

    let key = shop.sell("team").await;
    eventually("the failure", async || admin.page("/admin").await.contains("1 failing webhook").then_some(())).await;
    assert_says(&admin.page("/admin/webhooks?status=pending").await, &format!("license_add Retrying {url}"));
    let page = admin.page("/admin/deliveries/1").await;
    assert_says(&page, "Status HTTP 500");
    assert_eq!(between(&page, r#"id="response">"#, "<"), "&#60;b&#62;No such table&#60;/b&#62;");
    assert!(between(&page, r#"id="payload">"#, "<").contains(&key));

    assert_says(&admin.submit("/admin/deliveries/1/replay", &[]).await, "queued to be sent again");
    assert_says(&admin.page("/admin/audit?kind=delivery_replayed").await, ADMIN);
    assert_says(&admin.submit("/admin/webhooks/1/delete", &[]).await, "No endpoints yet");
}

#[tokio::test]
async fn an_endpoint_is_edited_and_sent_a_test() {
    let shop = Shop::with_settings("webhooks_allow_private = true").await;
    let (old, new) = (Receiver::answering(200).await, Receiver::answering(200).await);
    let admin = Browser::admin(&shop).await;
    admin.post("/admin/webhooks/new", &[("url", &old.url), ("events", "license_add"), ("events", "transfer")]).await;
    let form = admin.page("/admin/webhooks/1/edit").await;
    assert!(form.contains(r#"value="license_add" checked"#) && form.contains(r#"value="transfer" checked"#));

    let unheard = admin.post("/admin/webhooks/1/edit", &[("url", &new.url)]).await;
    assert_says(&unheard.expect(422).text(), "at least one event");
    let page = admin.submit("/admin/webhooks/1/edit", &[("url", &new.url), ("events", "customer")]).await;
    assert_says(&page, &format!("{} customer", new.url));
    assert_says(&admin.submit("/admin/webhooks/1/test", &[]).await, "webhook_test");
    assert_eq!((new.at_least(1).await[0].json()["event"].as_str(), old.calls().len()), (Some("webhook_test"), 0));
}
