//! WooCommerce's webhooks. A body is an order or a subscription as it stood at delivery. The topic is in a header that
//! is not signed, so it is not read.

use base64::prelude::*;
use rust_decimal::Decimal;

use super::Translator;
use super::fields::{Object, clean};
use crate::crypto::mac::hmac_sha256;
use crate::crypto::sealing::same_secret;
use crate::domain::order::facts::{Billing, Buyer, Dispute, Fact, Line, Offer, Payment, Phase, Snapshot, Verdict};
use crate::domain::store::Store;
use crate::domain::time::Time;

pub const TRANSLATOR: Translator = Translator {
    signature_header: "X-WC-Webhook-Signature",
    events: &["order.created", "order.updated", "subscription.created", "subscription.updated"],
    price_hint: "A variation's id, a product's id or a SKU.",
    verify: |header, body, secret, _| {
        same_secret(header.trim(), BASE64_STANDARD.encode(hmac_sha256(secret.as_bytes(), &[body])))
    },
    is_ping: |body| body.strip_prefix(b"webhook_id=").is_some_and(|id| id.iter().all(u8::is_ascii_digit)),
    identify: |resource| {
        let noun = if resource.is_set("billing_period") { "subscription" } else { "order" };
        (String::new(), resource.id("status").map(|status| format!("{noun} {status}")).unwrap_or_default())
    },
    translate,
};

fn translate(resource: Object, _: &Store) -> Result<Vec<Fact>, String> {
    if let Some(code) = resource.id("code") {
        return Err(format!(
            "The shop sent the error {code}. Check that the webhook's owner still exists and may read orders."
        ));
    }
    let id = resource.required_id("id")?;
    let is_deletion = resource.0.as_object().is_some_and(|members| members.len() == 1);
    if is_deletion {
        return Ok(Vec::new());
    }
    let (status, at) = (resource.required_id("status")?, resource.required_time("date_modified_gmt")?);
    let read = if resource.is_set("billing_period") { subscription } else { order };
    let mut facts = read(resource, id, &status, at)?;
    if !facts.is_empty() {
        let billing = resource.at("billing");
        let name = clean(&format!("{} {}", billing.text("first_name"), billing.text("last_name")));
        facts.push(Fact::Buyer {
            at,
            contact: Buyer { email: billing.text("email"), name, company: billing.text("company") },
        });
    }
    Ok(facts)
}

fn lines(resource: Object, billing: Billing) -> Vec<Line> {
    let line = |item: Object| {
        let ids: Vec<_> = ["variation_id", "product_id", "sku"].into_iter().filter_map(|path| item.id(path)).collect();
        let offer = Some(Offer { ids, plan: None }).filter(|offer| !offer.ids.is_empty())?;
        Some(Line { id: item.text("id"), offer, quantity: item.quantity()?, billing })
    };
    resource.list("line_items").filter_map(line).collect()
}

fn order(order: Object, id: String, status: &str, seen: Time) -> Result<Vec<Fact>, String> {
    let amount = order.money("total", 0)?;
    // Cash on delivery is `processing` before it is paid.
    let needs_no_date = status == "completed" || status == "processing" && amount.is_zero();
    let paid_at = order.time("date_paid_gmt").or(needs_no_date.then_some(seen));
    let Some(at) = paid_at.filter(|_| !matches!(status, "pending" | "checkout-draft")) else { return Ok(Vec::new()) };
    let refunded = order.list("refunds").map(|refund| refund.money("total", 0)).sum::<Result<Decimal, _>>()?;
    let refund = Fact::Refunded { at: seen, amount: refunded, is_full: status == "refunded", payment: id.clone() };
    if matches!(status, "cancelled" | "trash") {
        // It sells nothing, but may be the only delivery that shows a refund.
        return Ok(if refunded.is_zero() { Vec::new() } else { vec![refund] });
    }
    let meta =
        |key: &str| order.list("meta_data").find(|entry| entry.text("key") == key).and_then(|entry| entry.id("value"));
    let (renewed, switched) = (meta("_subscription_renewal"), meta("_subscription_switch"));
    let mut lines = lines(order, Billing::ByPlan);
    let is_surcharge = renewed.is_none() && switched.is_some();
    let subscription = renewed.or(switched);
    if subscription.is_some() {
        lines.clear();
    }
    let (verdict, withdrawn) = match status {
        "on-hold" => (Verdict::Open, Decimal::ZERO),
        "failed" => (Verdict::Lost, amount),
        _ => (Verdict::Won, Decimal::ZERO),
    };
    let mut facts =
        vec![refund, Fact::Dispute(Dispute { at: seen, verdict, id: String::new(), payment: id.clone(), withdrawn })];
    facts.extend(order.id("order_key").filter(|_| subscription.is_none()).map(|secret| Fact::Page { at, secret }));
    let currency = order.currency("currency")?;
    facts.push(Fact::Payment(Payment {
        seen,
        id,
        at,
        amount,
        currency,
        subscription,
        is_surcharge,
        period: None,
        lines,
        is_cut_short: false,
    }));
    Ok(facts)
}

fn subscription(subscription: Object, id: String, status: &str, at: Time) -> Result<Vec<Fact>, String> {
    let (next_payment, end) = (subscription.time("next_payment_date_gmt"), subscription.time("end_date_gmt"));
    let (phase, paid_until) = match status {
        "active" if next_payment.is_some() => (Phase::Renewing, next_payment),
        "active" | "pending-cancel" => (Phase::Stopping, end),
        // Every renewal passes through it, in the same second as the `active` that follows.
        "on-hold" | "pending" => (Phase::Unpaid, None),
        "cancelled" | "expired" | "switched" | "trash" => (Phase::Ended, None),
        _ => return Ok(Vec::new()),
    };
    let (parent, lines) = (subscription.id("parent_id"), lines(subscription, Billing::Recurring));
    Ok(vec![Fact::Subscription(Snapshot { at, phase, id, parent, trial_until: None, paid_until, lines })])
}
