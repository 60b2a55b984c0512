//! EDD Software Licensing's protocol.

mod catalog;
mod licenses;
mod requests;
mod updates;

use reqwest::Method;

use crate::support::*;

const KIT: &str = r#"
[[products]]
id = "kit"
name = "Forms & Fields – Pro"
type = "plugin"
edd = { id = 12, names = ["Old Forms"] }

[[plans]]
id = "yearly"
product = "kit"
kind = "subscription"
duration_days = 365
grace_days = 7
seats = 2
free_staging = true
edd_price_id = "2"

[[plans]]
id = "once"
product = "kit"
kind = "perpetual"
updates_days = 30
seats = "unlimited"

[[plans]]
id = "try"
product = "kit"
kind = "trial"
duration_days = 14
"#;
const SITE: &str = "https://ann.example.com";

type Fields<'a> = [(&'a str, &'a str)];

async fn kit_shop(settings: &str) -> Shop {
    let shop = Shop::with_settings(settings).await;
    shop.apply(KIT).await;
    shop
}

fn encoded(fields: &Fields) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

fn post(shop: &Shop, target: &str, fields: &Fields) -> reqwest::RequestBuilder {
    shop.request(Method::POST, target).header("content-type", "application/x-www-form-urlencoded").body(encoded(fields))
}

/// Asks about the item 12 for [`SITE`], unless `more` says otherwise.
async fn call(shop: &Shop, action: &str, key: &str, more: &Fields<'_>) -> Reply {
    let usual = [("edd_action", action), ("license", key), ("item_id", "12"), ("url", SITE)];
    send(post(shop, "/", &[&usual, more].concat())).await
}

async fn ask(shop: &Shop, action: &str, key: &str, more: &Fields<'_>) -> Value {
    call(shop, action, key, more).await.expect(200).json()
}

/// A license of this plan that [`SITE`] has activated.
async fn activated(shop: &Shop, plan: &str) -> String {
    let key = shop.sell(plan).await;
    assert_eq!(ask(shop, "activate_license", &key, &[]).await["license"], "valid");
    key
}
