use super::browser::*;
use crate::support::*;

#[tokio::test]
async fn a_license_is_issued_renewed_suspended_and_revoked_under_the_name_of_who_did_it() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let typed = [("plan", "monthly"), ("key", "KEY-1"), ("name", "Zoë Roe"), ("customer_id", "C-7")];
    let issue = async |more| admin.post("/admin/licenses/new", &[&typed[..], &[more]].concat()).await;
    assert!(assert_marked(issue(("seats", "many")).await, "seats", "many").contains(r#"value="Zoë Roe""#));
    assert_marked(issue(("seats", "0")).await, "seats", "0");
    assert_marked(issue(("expires_at", "31.1.2031")).await, "expires_at", "31.1.2031");
    assert_says(&admin.follow(issue(("seats", "2")).await).await, "Expires 14 Feb 2030, 12:00 UTC");
    assert_says(&issue(("seats", "2")).await.expect(422).text(), "A license with this key already exists.");

    let path = admin.find("key-1").await;
    let press = async |button, fields: &[(&str, &str)]| admin.submit(&format!("{path}/{button}"), fields).await;
    assert_marked(admin.post(&format!("{path}/renew"), &[("until", "2030-01-20")]).await, "until", "2030-01-20");
    assert_says(&press("renew", &[]).await, "Expires 16 Mar 2030, 12:00 UTC");
    assert_says(
        &press("suspend", &[("reason", "Chargeback")]).await,
        "by ann@example.com from 127.0.0.1 Reason: Chargeback",
    );
    shop.engine("activate", "KEY-1", "laptop").await.expect(403);
    press("resume", &[]).await;
    shop.engine("activate", "KEY-1", "laptop").await.expect(200);
    press("revoke", &[]).await;
    assert_says(&press("resume", &[]).await, "Nothing was changed. The license is revoked.");
    assert!(!admin.page(&path).await.contains("Nothing was changed"));
}

#[tokio::test]
async fn an_edit_sets_only_what_was_typed_over() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let key = shop.sell_with("monthly", &["--name", "Old Name"]).await;
    let target = admin.find(&key).await + "/edit";
    let was = between(&admin.page(&target).await, r#"name="was" value=""#, "\"");
    let shown: Vec<_> = form_urlencoded::parse(was.as_bytes()).collect();
    let shown: Vec<_> = shown.iter().map(|(name, value)| (&**name, &**value)).collect();

    shop.run(&["license", "renew", &key]).await;
    shop.run(&["license", "suspend", &key]).await;
    let page = admin.submit(&target, &[&[("was", &*was), ("name", "New Name")], &shown[..]].concat()).await;
    assert_says(&page, "Old Name → New Name");
    assert_holds(&shop.show(&key).await, json!({"state": "suspended", "expires_at": "2030-03-16T12:00:00Z"}));

    let page =
        admin.submit(&target, &[&[("was", &*was), ("plan", "team"), ("expires_at", "")], &shown[..]].concat()).await;
    assert_says(&page, "0 of 3 taken");
    assert_holds(&shop.show(&key).await, json!({"plan": "team", "expires_at": null}));
}

#[tokio::test]
async fn support_frees_a_seat_and_decides_transfers() {
    let shop = Shop::open().await;
    let support = Browser::staff(&shop, "sam@example.com", "support").await;
    let key = shop.sell("team").await;
    for machine in ["old laptop", "desktop"] {
        shop.engine("activate", &key, machine).await.expect(200);
        shop.ask_for_transfer(&key, machine, &format!("after {machine}")).await.expect(200);
    }
    let path = support.find("desktop").await;
    assert_says(&support.page("/admin").await, "2 open transfers");

    let page = support.submit("/admin/transfers/TR-000002/approve", &[("back", &path)]).await;
    assert_says(&page, "after desktop Reserved by a transfer");
    assert_says(
        &support.submit("/admin/transfers/TR-000002/reject", &[("back", "//example.com")]).await,
        "no longer open",
    );
    assert_says(&support.submit("/admin/transfers/TR-000001/reject", &[]).await, "No open requests");
    assert_says(&support.page("/admin/transfers?status=rejected").await, "From old laptop");
    assert_eq!(shop.seats(&key).await, ["old laptop"]);

    support.submit(&format!("{path}/free-seat"), &[("seat", &between(&page, r#"name="seat" value=""#, "\""))]).await;
    assert!(shop.seats(&key).await.is_empty());
}

#[tokio::test]
async fn one_box_finds_a_license_by_any_of_its_names() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let fields = [
        ("plan", "team"),
        ("key", "ABCD-1"),
        ("name", "Mia Holt"),
        ("email", "it@holt.example"),
        ("order", "ORD-77"),
        ("customer_id", "C-9"),
    ];
    let path = admin.post("/admin/licenses/new", &fields).await.header("location").to_owned();
    shop.sell("team").await;
    for seat in ["sha256:9f2c4e", "https://www.shop.example"] {
        shop.engine("activate", "ABCD-1", seat).await.expect(200);
    }
    for text in ["abcd-", "IT@holt", "holt", "ord-77", "9f2c4e", "shop.example", "C-9"] {
        assert_eq!(admin.find(text).await, path, "{text}");
    }
    assert_says(&admin.page("/admin/search?q=mia").await, "Customer Your id Added (UTC) Mia Holt");
    assert_says(&admin.page("/admin/search?q=%25").await, "Nothing found");
}

#[tokio::test]
async fn the_list_pages_within_its_filter_and_bulk_actions_pass_over_refusals() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let (revoked, other_plan) = (shop.sell("monthly").await, shop.sell("team").await);
    for _ in 0..51 {
        shop.sell("monthly").await;
    }
    let rows = |page: &str| page.matches(r#"name="id""#).count();
    let first = admin.page("/admin/licenses?plan=monthly").await;
    let second = admin.page(&format!("/admin/licenses{}", between(&first, r#"rel="next" href=""#, "\""))).await;
    assert_eq!((rows(&first), rows(&second)), (50, 2));
    assert!(second.contains(&revoked) && !second.contains(&other_plan) && !second.contains(r#"rel="next""#));

    shop.run(&["license", "revoke", &revoked]).await;
    let picked = [("action", "suspend"), ("id", "1"), ("id", "2"), ("id", "3"), ("id", "3")];
    let page = admin.submit("/admin/licenses/bulk?status=suspended", &picked).await;
    assert_says(&page, "Suspended 2 licenses. Skipped 1, listed below. The license is revoked.");
    assert!(between(&page, r#"id="skipped""#, "</section>").contains(&revoked));
    assert_eq!(rows(&page), 2);
}

#[tokio::test]
async fn a_customer_gathers_licenses_that_follow_their_name() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    assert_marked(admin.post("/admin/customers/new", &[("name", "")]).await, "name", "");
    admin.submit("/admin/customers/new", &[("name", "Holt Ltd"), ("customer_id", "C-1")]).await;
    assert!(admin.page("/admin/licenses/new?customer=1").await.contains(r#"value="Holt Ltd""#));
    admin.submit("/admin/licenses/new", &[("plan", "team"), ("key", "KEY-1"), ("customer", "1")]).await;
    let page = admin.submit("/admin/customers/1/edit", &[("name", "Holt plc"), ("email", "")]).await;
    assert_says(&page, "KEY-1 Holt plc");
}

#[tokio::test]
async fn a_bulk_resume_counts_only_licenses_that_then_run() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    shop.run(&["license", "suspend", &shop.sell_with("monthly", &["--expires-at", "2029-01-01"]).await]).await;
    shop.run(&["license", "edit", &shop.sell("team").await, "--state", "blocked"]).await;
    let page = admin.submit("/admin/licenses/bulk", &[("action", "resume"), ("id", "1"), ("id", "2")]).await;
    assert_says(
        &page,
        "Resumed 0 licenses. Skipped 2, listed below. The license is blocked; edit its status to lift that. The license is not suspended now, but has expired.",
    );
}
