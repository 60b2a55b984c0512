//! Paddle Billing's notifications.

use rust_decimal::Decimal;

use super::Translator;
use super::fields::Object;
use super::signature::Timestamped;
use crate::domain::order::facts::{
    Billing, Dispute, Fact, Line, Offer, Payment, Phase, Refund, RefundStatus, Snapshot, Verdict,
};
use crate::domain::store::Store;
use crate::domain::time::Time;

const SIGNATURE: Timestamped = Timestamped { separator: ';', time_key: "ts", digest_key: "h1", joint: ":" };

pub const TRANSLATOR: Translator = Translator {
    signature_header: "Paddle-Signature",
    events: &[
        "transaction.completed",
        "subscription.created",
        "subscription.updated",
        "subscription.canceled",
        "adjustment.created",
        "adjustment.updated",
        "customer.created",
        "customer.updated",
        "customer.imported",
    ],
    price_hint: "A price's id (pri_…).",
    verify: |header, body, secret, now| SIGNATURE.verify(header, body, secret, now),
    is_ping: |_| false,
    identify: |event| (event.text("event_id"), event.text("event_type")),
    translate,
};

fn translate(event: Object, _: &Store) -> Result<Vec<Fact>, String> {
    let read = match event.required_id("event_type")?.split_once('.') {
        // The earlier `transaction.paid` may not name its subscription yet.
        Some(("transaction", "completed")) => transaction,
        Some(("subscription", _)) => subscription,
        Some(("adjustment", _)) => adjustment,
        Some(("customer", _)) => customer,
        _ => return Ok(Vec::new()),
    };
    read(event.at("data"), event.required_time("occurred_at")?)
}

fn money(object: Object, path: &str) -> Result<Decimal, String> {
    let is_whole = matches!(object.currency("currency_code")?.as_str(), "JPY" | "KRW" | "CLP" | "VND");
    object.money(path, if is_whole { 0 } else { 2 })
}

fn line(item: Object, billing: Billing) -> Option<Line> {
    let price = item.id("price").or(item.id("price_id"))?;
    Some(Line { id: price.clone(), offer: Offer { ids: vec![price], plan: None }, quantity: item.quantity()?, billing })
}

fn with_buyer(fact: Fact, object: Object) -> Vec<Fact> {
    [fact].into_iter().chain(object.id("customer_id").map(Fact::BuyerId)).collect()
}

fn transaction(transaction: Object, at: Time) -> Result<Vec<Fact>, String> {
    let (origin, subscription) = (transaction.text("origin"), transaction.id("subscription_id"));
    if origin == "subscription_payment_method_change" {
        return Ok(Vec::new());
    }
    let is_surcharge = matches!(origin.as_str(), "subscription_update" | "subscription_charge");
    let has_period = subscription.is_some() && origin != "subscription_charge" && transaction.is_set("billing_period");
    let period =
        has_period.then(|| transaction.period("billing_period.starts_at", "billing_period.ends_at")).transpose()?;
    let item = |item: Object| {
        let is_recurring = subscription.is_some() && item.is_set("price.billing_cycle");
        line(item, if is_recurring { Billing::Recurring } else { Billing::Once })
    };
    let payment = Payment {
        seen: at,
        id: transaction.required_id("id")?,
        at,
        amount: money(transaction, "details.totals.grand_total")?,
        currency: transaction.currency("currency_code")?,
        lines: transaction
            .list("items")
            .filter(|item| !is_surcharge && !item.is_set("proration"))
            .filter_map(item)
            .collect(),
        subscription,
        is_surcharge,
        period,
        is_cut_short: false,
    };
    Ok(with_buyer(Fact::Payment(payment), transaction))
}

fn subscription(subscription: Object, at: Time) -> Result<Vec<Fact>, String> {
    let status = subscription.required_id("status")?;
    let phase = match (status.as_str(), subscription.text("scheduled_change.action").as_str()) {
        ("canceled", _) => Phase::Ended,
        ("paused", _) | (_, "cancel" | "pause") => Phase::Stopping,
        _ => Phase::Renewing,
    };
    let trial_end = subscription.list("items").filter_map(|item| item.time("trial_dates.ends_at")).max();
    let recurring = subscription.list("items").filter(|item| item.at("recurring").0 != false);
    let snapshot = Snapshot {
        at,
        phase,
        id: subscription.required_id("id")?,
        parent: None,
        trial_until: trial_end.or(subscription.time("current_billing_period.ends_at")).filter(|_| status == "trialing"),
        paid_until: None,
        lines: recurring.filter_map(|item| line(item, Billing::Recurring)).collect(),
    };
    Ok(with_buyer(Fact::Subscription(snapshot), subscription))
}

fn adjustment(adjustment: Object, at: Time) -> Result<Vec<Fact>, String> {
    let (action, status) = (adjustment.required_id("action")?, adjustment.required_id("status")?);
    let (payment, amount) = (adjustment.required_id("transaction_id")?, money(adjustment, "totals.total")?);
    let asked_at = adjustment.time("created_at").unwrap_or(at);
    if action == "refund" {
        let status = match status.as_str() {
            "approved" => RefundStatus::Made,
            "pending_approval" => RefundStatus::Pending,
            _ => RefundStatus::Failed,
        };
        return Ok(vec![Fact::Refund(Refund {
            at,
            status,
            id: adjustment.required_id("id")?,
            payment,
            asked_at,
            amount,
        })]);
    }
    // A reversal is an adjustment of its own, so the action is all that it shares with what it undoes.
    let (at, verdict, withdrawn) = match (action.as_str(), status.as_str()) {
        ("chargeback", "approved") => (asked_at, Verdict::Lost, amount),
        ("chargeback_warning", "approved") => (asked_at, Verdict::Open, amount),
        ("chargeback" | "chargeback_warning", "reversed")
        | ("chargeback_reverse" | "chargeback_warning_reverse", "approved") => (at, Verdict::Won, Decimal::ZERO),
        _ => return Ok(Vec::new()),
    };
    Ok(vec![Fact::Dispute(Dispute {
        at,
        verdict,
        id: action.trim_end_matches("_reverse").to_owned(),
        payment,
        withdrawn,
    })])
}

fn customer(customer: Object, at: Time) -> Result<Vec<Fact>, String> {
    Ok(vec![Fact::BuyerId(customer.required_id("id")?), Fact::Buyer { at, contact: customer.buyer("email", "name") }])
}
