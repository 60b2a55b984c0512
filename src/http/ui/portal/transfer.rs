//! Asking the vendor to move a seat.

use askama::Template;
use axum::response::Response;

use super::session::Visit;
use super::{LICENSE, Reply};
use crate::domain::refusal::Refusal;
use crate::domain::text::tame;
use crate::domain::transfer::TransferRequest;
use crate::http::ui::{self, Form, Page, Posted, Queried, counted};
use crate::service::Error;
use crate::service::licensing::transfers;

#[derive(Template)]
#[template(path = "portal/transfer.html")]
struct TransferPage<'a> {
    page: &'a Page,
    visit: &'a Visit,
    form: &'a Form,
    seats: Vec<(String, String)>,
}

pub async fn show(visit: Visit, Queried(query): Queried) -> Response {
    // Only the seat may be preset: a link must not be able to fill in a stranger's machine.
    render(&visit, &Form::default().with("from", query.get("from")))
}

pub async fn ask(visit: Visit, Posted(mut form): Posted) -> Reply {
    visit.ensure_own(&form)?;
    let from = form.exact("from").unwrap_or_default();
    let (to, reason, contact) = (form.required("to"), form.get("reason").to_owned(), form.get("contact").to_owned());
    if from.is_empty() {
        form.reject("from", "Choose a seat.");
    }
    if form.is_valid() {
        let request = TransferRequest { from, to, reason, contact };
        match transfers::request(&visit.app, &visit.actor, visit.presented(), request).await {
            Err(Error::Refused(Refusal::AlreadySeated)) => form.reject("to", "This machine has a seat already."),
            outcome => {
                if let Some(transfer) = form.absorb(outcome)? {
                    let notice =
                        format!("Your request {} is with the vendor. Its outcome will show here.", transfer.id);
                    return Ok(visit.page.done(LICENSE, &notice));
                }
            }
        }
    }
    Ok(render(&visit, &form))
}

fn render(visit: &Visit, form: &Form) -> Response {
    let seats = visit.license().held_seats().map(|seat| {
        let text = if seat.label.is_empty() { seat.name.clone() } else { format!("{} ({})", seat.label, seat.name) };
        (hex::encode(&seat.name), tame(&text, 120))
    });
    ui::render(form.status(), &TransferPage { page: &visit.page, visit, form, seats: seats.collect() })
}
