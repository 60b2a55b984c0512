//! Stripe's snapshot events. Version 2025-03-31.basil moved several fields, so both places are tried.

use chrono::TimeDelta;
use rust_decimal::Decimal;

use super::Translator;
use super::fields::Object;
use super::signature::Timestamped;
use crate::domain::order::facts::{
    Billing, Dispute, Fact, Line, Offer, Payment, Phase, Refund, RefundStatus, Snapshot, Verdict,
};
use crate::domain::store::Store;
use crate::domain::time::Time;

const SIGNATURE: Timestamped = Timestamped { separator: ',', time_key: "t", digest_key: "v1", joint: "." };

pub const TRANSLATOR: Translator = Translator {
    signature_header: "Stripe-Signature",
    events: &[
        "checkout.session.completed",
        "checkout.session.async_payment_succeeded",
        "invoice.paid",
        "invoice_payment.paid",
        "customer.subscription.created",
        "customer.subscription.updated",
        "customer.subscription.deleted",
        "charge.refunded",
        "refund.created",
        "refund.updated",
        "refund.failed",
        "charge.dispute.created",
        "charge.dispute.updated",
        "charge.dispute.closed",
    ],
    price_hint: "A price's id (price_…) or a payment link's (plink_…).",
    verify: |header, body, secret, now| SIGNATURE.verify(header, body, secret, now),
    is_ping: |_| false,
    identify: |event| (event.text("id"), event.text("type")),
    translate,
};

/// The value of the signature's header.
pub fn sign(body: &[u8], secret: &str, now: Time) -> String {
    let timestamp = now.timestamp().to_string();
    format!("t={timestamp},v1={}", SIGNATURE.digest(&timestamp, body, secret))
}

fn translate(event: Object, store: &Store) -> Result<Vec<Fact>, String> {
    let kind = event.required_id("type")?;
    if event.text("object") == "v2.core.event" {
        return Err("This is a thin event, which holds no data. Have the endpoint send snapshot events.".to_owned());
    }
    let read = match kind.as_str() {
        "checkout.session.completed" | "checkout.session.async_payment_succeeded" => checkout,
        "invoice.paid" | "invoice.payment_succeeded" => invoice,
        "invoice_payment.paid" => invoice_payment,
        "charge.refunded" => refunded_charge,
        "refund.created" | "refund.updated" | "refund.failed" | "charge.refund.updated" => refund,
        kind if kind.starts_with("customer.subscription.") => subscription,
        kind if kind.starts_with("charge.dispute.") => dispute,
        _ => return Ok(Vec::new()),
    };
    match (event.is_set("livemode"), store.is_test) {
        (true, true) => return Err("This is a live event, and the store takes test events.".to_owned()),
        (false, false) => return Err("This is a test event, and the store takes live events.".to_owned()),
        _ => {}
    }
    // Times are whole seconds, and a subscription is often updated in the second of its creation.
    let head_start = TimeDelta::microseconds((kind == "customer.subscription.created").into());
    read(event.at("data.object"), event.required_time("created")? - head_start)
}

fn money(object: Object, path: &str) -> Result<Decimal, String> {
    let decimals = match object.currency("currency")?.as_str() {
        "BIF" | "CLP" | "DJF" | "GNF" | "JPY" | "KMF" | "KRW" | "MGA" | "PYG" | "RWF" | "VND" | "VUV" | "XAF"
        | "XOF" | "XPF" => 0,
        "BHD" | "JOD" | "KWD" | "OMR" | "TND" => 3,
        _ => 2,
    };
    object.money(path, decimals)
}

fn checkout(session: Object, at: Time) -> Result<Vec<Fact>, String> {
    let secret = session.required_id("id")?;
    let is_paid = matches!(session.required_id("payment_status")?.as_str(), "paid" | "no_payment_required");
    if !is_paid || session.text("mode") == "setup" {
        return Ok(Vec::new());
    }
    let offer =
        Offer { ids: session.id("payment_link").into_iter().collect(), plan: session.id("metadata.keystead_plan") };
    let (intent, invoice, subscription) =
        (session.id("payment_intent"), session.id("invoice"), session.id("subscription"));
    let mut contact = session.buyer("customer_details.email", "customer_details.name");
    if contact.email.is_empty() {
        contact.email = session.text("customer_email");
    }
    let mut facts = vec![Fact::Buyer { at, contact }, Fact::Page { at, secret: secret.clone() }];
    // Only an invoice has the lines, so where there is one, it is the payment.
    if invoice.is_some() || subscription.is_some() || intent.is_some() && session.is_set("invoice_creation.enabled") {
        facts.extend(intent.clone().zip(invoice.clone()).map(|(name, payment)| Fact::Alias { name, payment }));
        facts.push(Fact::Checkout { offer, names: [subscription, invoice, intent].into_iter().flatten().collect() });
        return Ok(facts);
    }
    let id = intent.unwrap_or(secret);
    // A checkout that names nothing can still be mapped, by its own id.
    let offer = if offer == Offer::default() { Offer { ids: vec![id.clone()], plan: None } } else { offer };
    facts.push(Fact::Payment(Payment {
        seen: at,
        id,
        at,
        amount: money(session, "amount_total")?,
        currency: session.currency("currency")?,
        subscription: None,
        is_surcharge: false,
        period: None,
        lines: vec![Line { id: "checkout".to_owned(), offer, quantity: 1, billing: Billing::Once }],
        is_cut_short: false,
    }));
    Ok(facts)
}

fn line(id: String, price: String, item: Object, billing: Billing) -> Option<Line> {
    Some(Line { id, offer: Offer { ids: vec![price], plan: None }, quantity: item.quantity()?, billing })
}

fn invoice(invoice: Object, at: Time) -> Result<Vec<Fact>, String> {
    let id = invoice.required_id("id")?;
    let subscription = invoice.id("parent.subscription_details.subscription").or(invoice.id("subscription"));
    let (mut lines, mut periods) = (Vec::new(), Vec::new());
    for item in invoice.list("lines.data") {
        let prorations =
            ["proration", "parent.subscription_item_details.proration", "parent.invoice_item_details.proration"];
        let price = item.id("pricing.price_details.price").or(item.id("price"));
        let is_credit = item.text("amount").starts_with('-');
        let Some(price) = price.filter(|_| !is_credit && !prorations.iter().any(|path| item.is_set(path))) else {
            continue;
        };
        if subscription.is_some()
            && (item.text("type") == "subscription" || item.is_set("parent.subscription_item_details"))
        {
            periods.push(item.period("period.start", "period.end")?);
            lines.extend(line(price.clone(), price, item, Billing::Recurring));
        } else {
            lines.extend(line(item.required_id("id")?, price, item, Billing::Once));
        }
    }
    let aliases = ["payment_intent", "charge"].into_iter().filter_map(|path| invoice.id(path));
    let mut facts: Vec<_> = aliases.map(|name| Fact::Alias { name, payment: id.clone() }).collect();
    facts.push(Fact::Buyer { at, contact: invoice.buyer("customer_email", "customer_name") });
    facts.push(Fact::Payment(Payment {
        seen: at,
        id,
        at: invoice.time("status_transitions.paid_at").unwrap_or(at),
        amount: money(invoice, "amount_paid")?,
        currency: invoice.currency("currency")?,
        is_surcharge: subscription.is_some() && periods.is_empty(),
        subscription,
        period: periods.into_iter().max_by_key(|period| period.end),
        lines,
        is_cut_short: invoice.is_set("lines.has_more"),
    }));
    Ok(facts)
}

fn invoice_payment(payment: Object, _: Time) -> Result<Vec<Fact>, String> {
    let invoice = payment.required_id("invoice")?;
    let names = ["payment.payment_intent", "payment.charge"].into_iter().filter_map(|path| payment.id(path));
    Ok(names.map(|name| Fact::Alias { name, payment: invoice.clone() }).collect())
}

fn subscription(subscription: Object, at: Time) -> Result<Vec<Fact>, String> {
    let status = subscription.required_id("status")?;
    let is_stopping =
        ["cancel_at", "cancel_at_period_end", "pause_collection"].iter().any(|path| subscription.is_set(path));
    let phase = match status.as_str() {
        "incomplete" => Phase::Unpaid,
        "canceled" | "incomplete_expired" => Phase::Ended,
        "paused" | "unpaid" => Phase::Stopping,
        _ if is_stopping => Phase::Stopping,
        _ => Phase::Renewing,
    };
    // An item with no quantity left is kept, because an event that lists no item says nothing about them.
    let item = |item: Object| {
        let (id, quantity) = (item.id("price")?, item.quantity().unwrap_or(0));
        Some(Line { offer: Offer { ids: vec![id.clone()], plan: None }, id, quantity, billing: Billing::Recurring })
    };
    Ok(vec![Fact::Subscription(Snapshot {
        at,
        phase,
        id: subscription.required_id("id")?,
        parent: None,
        trial_until: subscription.time("trial_end").filter(|_| status == "trialing"),
        paid_until: None,
        lines: subscription.list("items.data").filter_map(item).collect(),
    })])
}

fn payment_of(object: Object, charge: &str) -> Result<String, String> {
    object.id("payment_intent").map_or_else(|| object.required_id(charge), Ok)
}

fn refunded_charge(charge: Object, at: Time) -> Result<Vec<Fact>, String> {
    let (payment, amount) = (payment_of(charge, "id")?, money(charge, "amount_refunded")?);
    Ok(vec![Fact::Refunded { at, amount, is_full: false, payment }])
}

fn refund(refund: Object, at: Time) -> Result<Vec<Fact>, String> {
    Ok(vec![Fact::Refund(Refund {
        at,
        status: match refund.required_id("status")?.as_str() {
            "succeeded" => RefundStatus::Made,
            "failed" | "canceled" => RefundStatus::Failed,
            _ => RefundStatus::Pending,
        },
        id: refund.required_id("id")?,
        payment: payment_of(refund, "charge")?,
        asked_at: refund.time("created").unwrap_or(at),
        amount: money(refund, "amount")?,
    })])
}

fn dispute(dispute: Object, at: Time) -> Result<Vec<Fact>, String> {
    let verdict = match dispute.required_id("status")?.as_str() {
        // An inquiry is no dispute yet, and takes no money.
        "warning_needs_response" | "warning_under_review" => return Ok(Vec::new()),
        "warning_closed" | "prevented" => Verdict::Won,
        status if status.ends_with("won") => Verdict::Won,
        status if status.ends_with("lost") => Verdict::Lost,
        _ => Verdict::Open,
    };
    let withdrawn = if verdict == Verdict::Lost { money(dispute, "amount")? } else { Decimal::ZERO };
    let (id, payment) = (dispute.required_id("id")?, payment_of(dispute, "charge")?);
    Ok(vec![Fact::Dispute(Dispute { at, verdict, id, payment, withdrawn })])
}
