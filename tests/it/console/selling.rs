//! Selling by hand: batches, and changes to what is on sale.

use chrono::TimeDelta;

use super::browser::*;
use crate::support::*;

async fn license_count(shop: &Shop) -> usize {
    shop.run(&["license", "list"]).await.as_array().unwrap().len()
}

#[tokio::test]
async fn a_batch_is_issued_once_however_often_it_is_reloaded_or_downloaded() {
    let shop = Shop::open().await;
    let (admin, other) = (Browser::admin(&shop).await, Browser::staff(&shop, "bo@example.com", "admin").await);
    let ticket = between(&admin.page("/admin/licenses/batch").await, r#"name="ticket" value=""#, "\"");
    let typed = [("ticket", &*ticket), ("plan", "team"), ("count", "25"), ("name", "=Reseller")];
    let issue = async |first: &[(&str, &str)]| admin.post("/admin/licenses/batch", &[first, &typed[..]].concat()).await;
    for count in ["0", "10001", "many"] {
        assert_marked(issue(&[("count", count)]).await, "count", count);
    }

    let keys = between(&issue(&[]).await.expect(200).text(), r#"id="keys">"#, "<");
    assert_eq!(between(&issue(&[]).await.text(), r#"id="keys">"#, "<"), keys);
    let sheet = issue(&[("format", "csv")]).await.expect(200).text();
    assert_eq!((sheet.lines().count(), keys.lines().filter(|key| sheet.contains(key)).count()), (26, 20));
    assert!(sheet.contains(",'=Reseller,"), "{sheet}");

    other.post("/admin/licenses/batch", &typed).await.expect(410);
    shop.clock.advance(TimeDelta::hours(12));
    admin.sign_in(ADMIN, PASSWORD).await.expect(303);
    issue(&[("format", "csv")]).await.expect(410);
    assert_eq!(license_count(&shop).await, 25);
}

#[tokio::test]
async fn a_plans_terms_are_previewed_and_then_applied() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let (plain, generous) = (shop.sell("team").await, shop.sell_with("team", &["--seats", "9"]).await);
    shop.apply("plans = [{ id = 'team', product = 'app', kind = 'perpetual', seats = 5 }]").await;

    assert_says(&admin.page("/admin/plans/team/terms?extras=remove").await, "Seats 3 5 1 Seats 9 5 1");
    let keeping = admin.page("/admin/plans/team/terms").await;
    assert_eq!(shop.show(&plain).await["seats"], 3);
    let target = between(keeping.split_once("<footer>").unwrap().1, r#"action=""#, "\"");
    assert_says(&admin.submit(&target, &[]).await, "Applied the terms of team to 1 license.");
    assert_eq!([&shop.show(&plain).await["seats"], &shop.show(&generous).await["seats"]], [5, 9]);

    let features = "{ sync = true, pages = { amount = 9, reset = 'day' } }";
    shop.apply(&format!("plans = [{{ id = 'team', product = 'app', kind = 'perpetual', features = {features} }}]"))
        .await;
    assert_says(&admin.page("/admin/plans/team/terms").await, "Feature pages none 9 a day 2 Feature sync none yes 2");
}

#[tokio::test]
async fn what_is_archived_is_not_offered_and_only_what_is_unused_is_deleted() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    shop.sell("team").await;
    shop.sell("monthly").await;
    let offers = async |page: &str| admin.page(&format!("/admin/licenses/{page}")).await.contains(r#"value="team""#);
    assert_says(&admin.submit("/admin/plans/team/delete", &[]).await, "archive it instead");
    assert_says(&admin.submit("/admin/plans/team/archive", &[]).await, "team Perpetual Archived");
    assert_eq!([offers("new").await, offers("batch").await, offers("2/edit").await], [false; 3]);
    assert!(offers("1/edit").await, "a license keeps its own plan");

    admin.submit("/admin/plans/team/archive", &[("undo", "on")]).await;
    assert!(offers("new").await);
    admin.submit("/admin/products/app/archive", &[]).await;
    assert_says(&admin.page("/admin/licenses/new").await, "No plan is on sale");

    assert_says(&admin.submit("/admin/plans/trial/delete", &[]).await, "Deleted trial.");
    assert_says(&admin.submit("/admin/products/app/delete", &[]).await, "Nothing was changed.");
    admin.submit("/admin/products/new", &[("id", "typo"), ("name", "Typo")]).await;
    assert!(!admin.submit("/admin/products/typo/delete", &[]).await.contains("Typo"));
}

#[tokio::test]
async fn the_product_form_sets_the_edd_id_and_names_and_keeps_the_rest() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    shop.add_api_key("ops", &["admin"]).await;
    shop.apply(
        "products = [{ id = 'app', edd = { id = 1, trust_environment = true } }, { id = 'kit', edd = { id = 7 } }]",
    )
    .await;
    let save = async |id, names| {
        admin.post("/admin/products/app/edit", &[("name", "App"), ("edd_id", id), ("edd_names", names)]).await
    };
    assert_says(&assert_marked(save("7", "").await, "edd_id", "7"), "This is taken: 7 belongs to the product kit.");
    assert_says(&assert_marked(save("0", "").await, "edd_id", "0"), "Must be at least 1.");
    assert_marked(save("", "App Pro").await, "edd_id", "");

    assert_says(&admin.follow(save("123", "App Pro\r\n\r\n App, Plus ").await).await, "EDD 123");
    let read = shop.request(reqwest::Method::GET, "/admin/api/v1/products/app").bearer_auth(format!("ops:{SECRET}"));
    let edd = json!({ "id": 123, "names": ["App Pro", "App, Plus"], "trust_environment": true });
    assert_holds(&send(read).await.json()["edd"], edd);
}
