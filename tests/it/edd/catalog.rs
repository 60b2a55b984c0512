use super::*;
use crate::console::browser::Browser;
use crate::support::packages::zipped;
use crate::support::process::Host;

async fn admin(shop: &Shop, method: Method, path: &str, body: Value) -> Reply {
    let request = shop.request(method, &format!("/admin/api/v1{path}")).bearer_auth(format!("ops:{SECRET}"));
    send(request.header("content-type", "application/json").body(body.to_string())).await
}

#[tokio::test]
async fn an_edd_id_belongs_to_one_product_and_outlives_other_edits() {
    let shop = kit_shop("").await;
    shop.add_api_key("ops", &["admin"]).await;
    assert_eq!(shop.apply(KIT).await["changed"], 0);
    let taken = admin(&shop, Method::PATCH, "/products/app", json!({ "edd": { "id": 12 } })).await.expect(400);
    assert_eq!(taken.json()["detail"], "edd id 12 belongs to the product kit.");

    let name = admin(&shop, Method::GET, "/products/kit", json!({})).await.json()["name"].clone();
    shop.apply("products = [{ id = 'kit', name = 'Forms' }]").await;
    let product = admin(&shop, Method::GET, "/products/kit", json!({})).await.json();
    assert_holds(&product, json!({ "edd": { "id": 12, "names": ["Old Forms", name] } }));
    assert_eq!(admin(&shop, Method::PATCH, "/products/kit", product.clone()).await.expect(200).json(), product);

    admin(&shop, Method::PATCH, "/products/kit", json!({ "edd": null })).await.expect(200);
    admin(&shop, Method::PATCH, "/products/app", json!({ "edd": { "id": 12 } })).await.expect(200);
}

#[tokio::test]
async fn a_package_without_a_header_needs_a_license_in_every_protocol() {
    let shop = kit_shop("").await;
    shop.publish_plugin("kit", "Version: 1.0", &[]).await;
    let reply = shop.get("/updatepulse-server-update-api/?action=get_metadata&package_id=kit").await.json();
    assert_eq!((&reply["download_url"], &reply["license_error"]["code"]), (&Value::Null, &json!("invalid_license")));
}

#[tokio::test]
async fn the_consoles_forms_keep_the_edd_id_and_the_price_id() {
    let shop = kit_shop("").await;
    let browser = Browser::admin(&shop).await;
    browser.submit("/admin/products/kit/edit", &[("name", "Renamed"), ("type", "plugin"), ("downloads", "")]).await;
    let mut plan = vec![("product", "kit"), ("kind", "subscription"), ("currency", "USD"), ("edd_price_id", "2")];
    let numbers = "price seats duration_days max_transfers check_interval_days warn_after_days max_offline_days";
    plan.extend(numbers.split(' ').map(|name| (name, "7")));
    let form = browser.page("/admin/plans/yearly/edit").await;
    assert!(
        form.split("<input").any(|input| input.contains(r#"name="edd_price_id""#) && input.contains(r#"value="2""#))
    );
    browser.submit("/admin/plans/yearly/edit", &plan).await;
    let reply = ask(&shop, "activate_license", &shop.sell("yearly").await, &[]).await;
    assert_holds(&reply, json!({ "license": "valid", "item_name": "Renamed", "license_limit": 7, "price_id": "2" }));
}

#[tokio::test]
async fn a_publisher_is_warned_when_an_update_would_land_in_another_folder() {
    let warning = "The zip's folder forms was renamed to kit. If sites have it installed as forms, yank this release";
    let zip = |folder: &str| zipped(&[(&format!("{folder}/a.php"), "<?php\n// Plugin Name: Forms\n// Version: 1.0")]);
    let shop = kit_shop("").await;
    shop.add_api_key("ops", &["admin"]).await;
    let cases = [("forms", "kit", true), ("kit", "kit", false), ("forms-main", "kit", false), ("forms", "app", false)];
    for (folder, product, warns) in cases {
        let upload = shop.request(Method::POST, &format!("/admin/api/v1/releases/upload?product={product}"));
        let reply = send(upload.bearer_auth(format!("ops:{SECRET}")).body(zip(folder))).await.expect(201);
        assert_eq!(reply.header("keystead-notice").starts_with(warning), warns, "{folder} as {product}");
    }

    let browser = Browser::admin(&shop).await;
    let uploaded = browser.upload("/admin/releases/upload", &[("product", "kit")], &zip("forms")).await;
    assert!(browser.follow(uploaded).await.contains("folder forms was renamed to kit"));

    let host = Host::stocked().await;
    host.apply(KIT).await;
    std::fs::write(host.path("forms.zip"), zip("forms")).unwrap();
    let output = host.command(&["release", "publish", "forms.zip", "--product", "kit"]).output().await.unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).starts_with(warning), "{output:?}");
}
