//! Licenses as commands print them.

use super::output::{self, Output};
use crate::domain::event::Event;
use crate::domain::license::License;
use crate::domain::seat::SeatLimit;
use crate::domain::time::Time;
use crate::service::runtime::view::LicenseView;

pub fn history_row(event: &Event) -> [String; 4] {
    let text = |value: &serde_json::Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let details = event.detail.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let details: Vec<_> = details.map(|(name, value)| format!("{name}={}", text(value))).collect();
    [output::time(event.at), event.kind.clone(), event.actor.clone(), details.join(" ")]
}

pub fn list(licenses: &[License], now: Time) -> Output {
    let views: Vec<_> = licenses.iter().map(|license| LicenseView::new(license, now)).collect();
    Output::list(&views, ["key", "product", "plan", "state", "seats", "expires", "holder"], |license| {
        [
            license.key.clone(),
            license.product.clone(),
            license.plan.clone().unwrap_or_default(),
            license.state.to_owned(),
            format!("{}/{}", license.seats_taken, SeatLimit(license.seats)),
            license.expires_at.map_or_else(|| "-".to_owned(), |expiry| expiry.date_naive().to_string()),
            if license.name.is_empty() { license.email.clone() } else { license.name.clone() },
        ]
    })
}

pub fn show(license: &License, now: Time) -> Output {
    let view = LicenseView::new(license, now);
    let number = view.customer_id.map(|id| format!("number {id}"));
    let mut sections = vec![output::fields([
        ("Key", view.key.clone()),
        ("Product", view.product.clone()),
        ("Plan", view.plan.as_ref().map(|plan| format!("{plan} ({})", view.kind)).unwrap_or_default()),
        ("State", view.state.to_owned()),
        ("Customer", view.customer_external_id.clone().or(number).unwrap_or_default()),
        ("Name", view.name.clone()),
        ("Email", view.email.clone()),
        ("Company", view.company.clone()),
        ("Order", view.order.clone()),
        ("Issued", output::time(view.issued_at)),
        (
            "Expires",
            output::time_or(view.expires_at, if license.started { "never" } else { "counted from its first use" }),
        ),
        ("Updates until", output::time_or(view.updates_until, if license.started { "as long as it runs" } else { "" })),
        ("Seats", format!("{} of {} in use", view.seats_taken, SeatLimit(view.seats))),
        ("Reserved for", view.reserved_for.join(", ")),
        ("Transfers left", view.transfers_left.to_string()),
        ("Notes (sent to apps)", view.notes.clone().unwrap_or_default()),
        ("Staff notes", view.staff_notes.clone().unwrap_or_default()),
    ])];
    if !view.activations.is_empty() {
        let rows = view.activations.iter().map(|seat| {
            let via = if seat.staging { "site (staging)" } else { seat.via };
            [
                seat.fingerprint.clone(),
                seat.label.clone(),
                via.to_owned(),
                output::time(seat.activated_at),
                output::time_or(seat.last_seen_at, ""),
            ]
        });
        sections.push(output::table(["machine or site", "label", "via", "since", "last seen"], rows));
    }
    if !view.features.is_empty() {
        let rows = view.features.iter().map(|feature| {
            let amount = |amount: &Option<String>| amount.clone().unwrap_or_else(|| "-".to_owned());
            [feature.id.clone(), amount(&feature.used), amount(&feature.total), feature.reset.unwrap_or("-").to_owned()]
        });
        sections.push(output::table(["feature", "used", "total", "resets each"], rows));
    }
    Output::new(&view, sections.join("\n\n"))
}
