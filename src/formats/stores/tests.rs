use std::collections::BTreeMap;

use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::domain::license::{License, State};
use crate::domain::order::holding::{Holding, partners};
use crate::domain::order::mapping::Mapping;
use crate::domain::order::{self, Order};
use crate::domain::plan::{Kind, Plan, Terms};

macro_rules! fixture {
    ($name:literal) => {
        include_str!(concat!("../../../tests/fixtures/payments/", $name, ".json"))
    };
}

#[test]
fn signatures_are_judged_as_the_providers_sdks_judge_them() {
    for case in serde_json::from_str::<Vec<Value>>(fixture!("signatures")).unwrap() {
        let text = |name: &str| case[name].as_str().unwrap();
        let translator = translator(text("provider").parse().unwrap());
        let header = case["headers"][translator.signature_header].as_str().unwrap();
        let now = Time::from_timestamp(case["now"].as_i64().unwrap_or_default(), 0).unwrap();
        assert_eq!(
            (translator.verify)(header, text("body").as_bytes(), text("secret"), now),
            case["valid"] == true,
            "{}",
            text("name")
        );
    }
}

/// Paddle's published purchase, then a renewal, an upgrade, a second renewal and its refund.
fn story() -> Vec<String> {
    let event = |kind: &str, day: &str, data| json!({ "event_type": kind, "occurred_at": format!("2024-{day}T11:00:00Z"), "data": data });
    let subscription = "sub_01hv8x29kz0t586xy6zn1a62ny";
    let items = |price: &str| {
        let item = |id: &str, quantity| json!({ "price": { "id": id, "billing_cycle": {} }, "quantity": quantity });
        json!([item(price, 10), item("pri_01h1vjfevh5etwq3rb416a23h2", 1)])
    };
    let renewal = |id: &str, price, [start, end]: [&str; 2]| {
        let period =
            json!({ "starts_at": format!("2024-{start}T10:00:00Z"), "ends_at": format!("2024-{end}T10:00:00Z") });
        let data = json!({ "id": id, "subscription_id": subscription, "origin": "subscription_recurring", "currency_code": "USD",
            "details": { "totals": { "grand_total": "1000" } }, "billing_period": period, "items": items(price) });
        event("transaction.completed", start, data)
    };
    let refund = json!({ "id": "adj", "action": "refund", "status": "approved", "transaction_id": "txn_3", "currency_code": "USD", "totals": { "total": "1000" } });
    let later = [
        renewal("txn_2", "pri_01gsz8x8sawmvhz1pv30nge1ke", ["05-12", "06-12"]),
        event(
            "subscription.updated",
            "05-20",
            json!({ "id": subscription, "status": "active", "items": items("pri_big") }),
        ),
        renewal("txn_3", "pri_big", ["06-12", "07-12"]),
        event("adjustment.updated", "06-13", refund),
    ];
    let samples = [fixture!("customer.created"), fixture!("transaction.completed"), fixture!("subscription.created")];
    samples.map(str::to_owned).into_iter().chain(later.iter().map(Value::to_string)).collect()
}

type Summary = (String, i32, State, Option<String>, String);

/// Works the order out after each event, as the server does. Returns its licenses and the sum of its ledger entries.
fn play(events: &[String]) -> (Vec<Summary>, String) {
    let prices = [
        ("pri_01gsz8x8sawmvhz1pv30nge1ke", "seat"),
        ("pri_big", "big"),
        ("pri_01h1vjfevh5etwq3rb416a23h2", "addon"),
        ("pri_01gsz98e27ak2tyhexptwc58yk", "once"),
    ];
    let plan = |(id, product, seats, duration_days): (&str, &str, i32, Option<u32>)| {
        let terms = Terms {
            kind: if duration_days.is_some() { Kind::Subscription } else { Kind::Perpetual },
            duration_days,
            ..Terms::default()
        };
        (
            id.to_owned(),
            Plan { id: id.into(), product: product.into(), seats, price: 1.into(), currency: "USD".into(), terms },
        )
    };
    let plans = [
        ("seat", "app", 1, Some(30)),
        ("big", "app", 5, Some(30)),
        ("addon", "app", 2, Some(30)),
        ("once", "app", 3, None),
    ];
    let plans: BTreeMap<_, _> = plans.map(plan).into();
    let prices = prices.map(|(price, plan)| (price.to_owned(), plan.to_owned())).into();
    let store = Store {
        id: "main".into(),
        provider: Provider::Paddle,
        secret: String::new(),
        is_test: false,
        plans: prices,
        revision: 1,
    };
    let now = "2024-06-14T00:00:00Z".parse().unwrap();
    let (mut order, mut facts, mut holdings, mut licenses) =
        (Order::default(), Vec::new(), Vec::<Holding>::new(), Vec::new());
    let mut ledger = rust_decimal::Decimal::ZERO;
    for event in events {
        facts.extend(read(&store, event.as_bytes()).facts);
        let outcome =
            order::outcome(&facts, &Mapping { plans: &plans, prices: &store.plans, sold_as: &order.memo.sold_as });
        for (grant, partner) in outcome.grants.iter().zip(partners(&outcome.grants, &holdings)) {
            if let Some(index) = partner {
                holdings[index].follow(&mut licenses[index], grant, &outcome.buyer, now);
            } else {
                let mut license = License { issued_at: grant.began, ..License::default() };
                license.begin_on(grant.plan);
                holdings.push(Holding::begin(1, &mut license, grant, &outcome.buyer, now));
                licenses.push(license);
            }
        }
        order.memo.book(&outcome.bookings).iter().for_each(|entry| ledger += entry.amount);
        order.update(&outcome, false, 1, now);
    }
    licenses.sort_by_key(|license| license.seat_limit);
    let summary = |it: License| {
        (it.plan.unwrap(), it.seat_limit, it.state, it.expires_at.map(|at| at.date_naive().to_string()), it.email)
    };
    (licenses.into_iter().map(summary).collect(), ledger.normalize().to_string())
}

#[test]
fn a_payment_renews_only_the_licenses_that_it_pays_for() {
    let charge = |origin: &str, price: &str, total: &str| {
        let period = json!({ "starts_at": "2024-05-12T10:00:00Z", "ends_at": "2025-05-12T10:00:00Z" });
        let data = json!({ "id": "txn_2", "subscription_id": "sub_01hv8x29kz0t586xy6zn1a62ny", "origin": origin,
            "currency_code": "USD", "details": { "totals": { "grand_total": total } }, "billing_period": period,
            "items": [{ "price": { "id": price, "billing_cycle": {} }, "quantity": 1 }] });
        json!({ "event_type": "transaction.completed", "occurred_at": "2024-05-12T11:00:00Z", "data": data })
            .to_string()
    };
    for (event, renewed) in [
        (charge("subscription_recurring", "pri_01h1vjfevh5etwq3rb416a23h2", "100"), "addon"),
        (charge("subscription_recurring", "pri_unmapped", "100"), "seat"),
        (charge("subscription_recurring", "pri_unmapped", "0"), ""),
        (charge("subscription_update", "pri_big", "0"), "addon seat"),
    ] {
        let (licenses, _) = play(&[&story()[..3], std::slice::from_ref(&event)].concat());
        let plans = licenses.into_iter().filter(|(.., until, _)| until.as_deref() == Some("2025-05-12"));
        assert_eq!(plans.map(|(plan, ..)| plan).collect::<Vec<_>>().join(" "), renewed, "{event}");
    }
}

proptest! {
    #![proptest_config(crate::seeded::config())]

    #[test]
    fn any_order_and_repetition_of_events_gives_one_result(
        events in prop::sample::subsequence(story(), 0..5).prop_flat_map(|repeats| Just([story(), repeats].concat()).prop_shuffle()),
    ) {
        let expected = [("addon", 2, Some("2024-06-12")), ("once", 3, None), ("big", 50, Some("2024-06-12"))]
            .map(|(plan, seats, until)| (plan.to_owned(), seats, State::Active, until.map(str::to_owned), "jo@example.com".to_owned()));
        prop_assert_eq!(play(&events), (expected.to_vec(), "662.15".to_owned()));
    }
}
