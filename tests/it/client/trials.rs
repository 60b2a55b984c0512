//! Trials that an app starts by itself.

use super::*;

pub const SELF_TRIAL: &str =
    "plans = [{ id = 'tryout', product = 'app', kind = 'trial', duration_days = 14, self_trial = true }]";

async fn start(shop: &Shop, fingerprint: &str, plan: Option<&str>) -> Reply {
    shop.post_json("/v1/trial", &json!({ "product": "app", "fingerprint": fingerprint, "plan": plan })).await
}

async fn started(shop: &Shop, fingerprint: &str) -> String {
    text(&start(shop, fingerprint, None).await.expect(200).json(), "/key")
}

#[tokio::test]
async fn only_a_plan_that_allows_it_and_is_on_sale_gives_one() {
    let shop = open_shop().await;
    assert_eq!(proven_code(&shop, start(&shop, "pc", None).await).await, "no_trial");
    shop.apply(SELF_TRIAL).await;
    for plan in ["trial", "lifetime", "absent"] {
        assert_eq!(proven_code(&shop, start(&shop, "pc", Some(plan)).await).await, "no_trial");
    }
    start(&shop, "", None).await.expect(400);
    shop.run(&["plan", "archive", "tryout"]).await;
    assert_eq!(proven_code(&shop, start(&shop, "pc", None).await).await, "no_trial");
    assert_eq!(shop.run(&["license", "list"]).await, json!([]));
}

#[tokio::test]
async fn a_machine_gets_one_trial_and_never_a_key_that_has_become_more() {
    let shop = open_shop().await;
    shop.apply(SELF_TRIAL).await;
    let keys = futures_util::future::join_all(["pc"; 4].map(|machine| started(&shop, machine))).await;
    assert_holds(
        &shop.run(&["license", "list"]).await,
        json!([{ "key": keys[0], "expires_at": "2030-01-29T12:00:00Z" }]),
    );
    assert_eq!(keys, [&*keys[0]; 4]);
    assert_eq!(granted(&shop, "validate", &keys[0], "pc").await["plan"], "tryout");

    shop.run(&["license", "edit", &started(&shop, "buyer").await, "--plan", "lifetime"]).await;
    shop.run(&["license", "reissue", &started(&shop, "leaked").await]).await;
    shop.run(&["license", "renew", &started(&shop, "renewed").await, "--days", "365"]).await;
    for (machine, days) in [("buyer", 0), ("renewed", 0), ("leaked", 0), ("pc", 14)] {
        shop.clock.advance_days(days);
        assert_eq!(proven_code(&shop, start(&shop, machine, None).await).await, "trial_used", "{machine}");
    }
}

#[tokio::test]
async fn one_address_gets_twenty_a_day() {
    let shop = open_shop().await;
    shop.apply(SELF_TRIAL).await;
    let machines: Vec<_> = (0..20).map(|number| format!("pc-{number}")).collect();
    for machine in &machines {
        started(&shop, machine).await;
    }
    let limited = start(&shop, "one-more", None).await.expect(429);
    assert_eq!((limited.header("retry-after"), limited.json().get("proof")), ("86401", None));
    started(&shop, "pc-0").await;
    shop.clock.advance_days(1);
    started(&shop, "one-more").await;
}
