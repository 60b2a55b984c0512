//! Asking the vendor to move a seat.

use askama::Template;

use super::session::Session;
use super::{LICENSE, Reply};
use crate::domain::license::LicenseRef;
use crate::domain::page::PageRequest;
use crate::domain::refusal::Refusal;
use crate::domain::seat::{SeatQuery, Via};
use crate::domain::text::make_storable;
use crate::domain::transfer::TransferRequest;
use crate::http::ui::{self, Form, Page, Posted, Queried, counted};
use crate::service::Error;
use crate::service::licensing::look_up;
use crate::service::licensing::seat_lists::{self, SeatFilter};
use crate::service::licensing::transfers;

const OFFERED_SEATS: u32 = 100;

#[derive(Template)]
#[template(path = "portal/transfer.html")]
struct TransferPage<'a> {
    page: &'a Page,
    session: &'a Session,
    form: &'a Form,
    seats: Vec<(String, String)>,
}

pub async fn show(session: Session, Queried(query): Queried) -> Reply {
    // Only the seat may be preset: a link must not be able to fill in a stranger's machine.
    render(&session, &Form::default().with("from", query.get("from"))).await
}

pub async fn ask(session: Session, Posted(mut form): Posted) -> Reply {
    session.ensure_own(&form)?;
    let from = form.exact("from").unwrap_or_default();
    let (to, reason, contact) = (form.required("to"), form.get("reason").to_owned(), form.get("contact").to_owned());
    if from.is_empty() {
        form.reject("from", "Choose a seat.");
    }
    if form.is_valid() {
        let request = TransferRequest { from, to, reason, contact };
        match transfers::request(&session.app, &session.actor, session.presented(), request).await {
            Err(Error::Refused(Refusal::AlreadySeated)) => form.reject("to", "This machine has a seat already."),
            outcome => {
                if let Some(transfer) = form.absorb(outcome)? {
                    let notice =
                        format!("Your request {} is with the vendor. Its outcome will show here.", transfer.id);
                    return Ok(session.page.done(LICENSE, &notice));
                }
            }
        }
    }
    render(&session, &form).await
}

/// Of a long list it offers the first seats, and the one that the visitor came with.
async fn render(session: &Session, form: &Form) -> Reply {
    let chosen = SeatQuery::named(&form.exact("from").unwrap_or_default(), Via::Client);
    let (app, id) = (&session.app, session.license().id);
    let held = SeatFilter { without_reserved: true, ..SeatFilter::default() };
    let mut seats = seat_lists::page(app, id, held, PageRequest::first(OFFERED_SEATS)).await?.items;
    let chosen = look_up::find_with(app, LicenseRef::Id(id), chosen).await?.license.seats;
    let unlisted = chosen.into_iter().find(|seat| form.get("from") == hex::encode(&seat.name) && !seats.contains(seat));
    seats.extend(unlisted.filter(|seat| !seat.reserved));
    let seats = seats.iter().filter(|seat| !seat.staging).map(|seat| {
        let text = if seat.label.is_empty() { seat.name.clone() } else { format!("{} ({})", seat.label, seat.name) };
        (hex::encode(&seat.name), make_storable(&text, 120))
    });
    Ok(ui::render(form.status(), &TransferPage { page: &session.page, session, form, seats: seats.collect() }))
}
