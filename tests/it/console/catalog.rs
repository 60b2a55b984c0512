use super::browser::*;
use crate::support::*;

#[tokio::test]
async fn a_product_and_a_plan_made_here_can_be_sold() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let product =
        async |id| admin.post("/admin/products/new", &[("id", id), ("name", "Notes"), ("type", "plugin")]).await;
    assert_marked(product("app").await, "id", "app");
    assert_marked(product("no spaces").await, "id", "no spaces");
    assert_says(&admin.follow(product("notes").await).await, "Notes notes Plugin");

    let mut typed = vec![
        ("id", "notes-pro"),
        ("product", "notes"),
        ("kind", "subscription"),
        ("price", "1200"),
        ("currency", "eur"),
    ];
    typed.extend(
        ["seats", "duration_days", "max_transfers", "check_interval_days", "warn_after_days", "max_offline_days"]
            .map(|name| (name, "7")),
    );
    typed.push(("features", "export = true\r\npages = { amount = 50, reset = \"day\" }"));
    let plan = async |first| admin.post("/admin/plans/new", &[&[first], &typed[..]].concat()).await;
    assert_marked(plan(("id", "team")).await, "id", "team");
    assert_marked(plan(("price", "9,90")).await, "price", "9,90");
    assert_marked(plan(("duration_days", "0")).await, "duration_days", "0");
    assert_says(&assert_marked(plan(("features", "export")).await, "features", ""), "export");
    assert_says(
        &admin.follow(plan(("grace_days", "")).await).await,
        "2 features 7 days As long as it runs 7 1,200.00 EUR",
    );

    let key = shop.sell("notes-pro").await;
    assert_says(&admin.page(&admin.find(&key).await).await, "pages 0 of 50 a day export");
}

#[tokio::test]
async fn the_product_form_closes_and_opens_downloads() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    shop.publish_plugin("app", "Version: 1.0", &[]).await;
    for (field, is_public) in
        [(("downloads", "licensed"), false), (("type", "plugin"), false), (("downloads", ""), true)]
    {
        admin.submit("/admin/products/app/edit", &[("name", "App"), field]).await;
        assert_eq!(admin.page("/admin/releases").await.contains("Anyone can download"), is_public, "{field:?}");
        let form = admin.page("/admin/products/app/edit").await;
        assert_eq!(form.contains(r#"value="licensed" selected"#), !is_public);
    }
    let retyped = admin.post("/admin/products/app/edit", &[("name", "App"), ("type", "theme")]).await;
    assert_says(&retyped.expect(422).text(), "Must stay plugin");
}

#[tokio::test]
async fn an_api_key_shows_its_secret_once() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let create = async |more| admin.post("/admin/api-keys/new", &[("id", "shop"), ("scopes", "plesk"), more]).await;
    let refused =
        assert_marked(create(("allowed_ips", "10.0.0.0/8 nowhere")).await, "allowed_ips", "10.0.0.0/8 nowhere");
    assert!(refused.contains(r#"value="plesk" checked"#));
    assert_says(&admin.post("/admin/api-keys/new", &[("id", "shop")]).await.expect(422).text(), "at least one scope");

    let secret = between(&create(("allowed_ips", "10.0.0.0/8, ::1")).await.expect(200).text(), r#"id="secret">"#, "<");
    assert_eq!(secret.len(), 48);
    assert!(!create(("scopes", "admin")).await.expect(422).text().contains(&secret));
    assert!(
        !admin.page("/admin/api-keys").await.contains(&secret) && !admin.page("/admin/audit").await.contains(&secret)
    );

    assert_says(&admin.submit("/admin/api-keys/shop/revoke", &[]).await, "plesk 10.0.0.0/8 ::1/128 Revoked");
}
