//! One license's page, and its buttons.

use askama::Template;

use super::entry::Entry;
use super::labels;
use super::licenses::PATH;
use super::session::{Id, Reply, Session};
use super::transfers::TransferList;
use crate::domain::event::{Event, EventFilter};
use crate::domain::license::{License, LicenseRef, State};
use crate::domain::page::PageRequest;
use crate::domain::seat::{SeatQuery, Via};
use crate::domain::staff::Permission;
use crate::domain::transfer::TransferStatus;
use crate::http::ui::{Failure, Features, Posted, Queried, SeatList, ShowTime, counted, seat_limit};
use crate::service::licensing::look_up::{self, Found};
use crate::service::licensing::{licenses, retired, seats, transfers};
use crate::service::reports::audit;

const TIMELINE_LENGTH: u32 = 20;
const CHECK_INS_SHOWN: usize = 6;

pub fn path(id: i64) -> String {
    format!("{PATH}/{id}")
}

#[derive(Template)]
#[template(path = "console/license.html")]
struct Page<'a> {
    session: &'a Session,
    path: String,
    license: &'a License,
    product_name: &'a str,
    features: Features<'a>,
    seats: SeatList,
    transfers: TransferList<'a>,
    timeline: Vec<Entry>,
    check_ins: Vec<Event>,
}

impl Page<'_> {
    fn owner(&self) -> [(&'static str, &str); 4] {
        let license = self.license;
        [
            ("Name", &license.owner_name),
            ("Email", &license.email),
            ("Company", &license.company),
            ("Order", &license.order_ref),
        ]
    }

    /// What people call a seat, or else its name.
    fn seat_title<'b>(&'b self, name: &'b str) -> &'b str {
        let labelled = self.seats.items.iter().find(|seat| seat.name == name && !seat.label.is_empty());
        labelled.map_or(name, |seat| &seat.label)
    }
}

#[derive(Template)]
#[template(path = "console/retired_key.html")]
struct RetiredKey<'a> {
    session: &'a Session,
    license: &'a License,
    /// Of the license that had the key.
    path: String,
}

fn detail<'a>(event: &'a Event, name: &str) -> &'a str {
    event.detail.get(name).and_then(|value| value.as_str()).unwrap_or_default()
}

pub async fn show(session: Session, Id(id): Id, Queried(query): Queried) -> Reply {
    let Found { license, catalog, .. } =
        look_up::find_with(&session.app, LicenseRef::Id(id), SeatQuery::COUNTS).await?;
    if let Some(former) = retired::former_license(&session.app, id).await? {
        return session.show(
            PATH,
            "A replaced key",
            &RetiredKey { session: &session, license: &license, path: path(former) },
        );
    }
    let open = transfers::list(&session.app, Some(TransferStatus::Open), Some(id), PageRequest::first(50)).await?;
    // Check-ins have a card of their own: in the timeline they would bury every change.
    let own = EventFilter { license_id: Some(id), ..EventFilter::default() };
    let events = audit::list(&session.app, &own, PageRequest::first(TIMELINE_LENGTH)).await?.items;
    let history = audit::history(&session.app, &license, 100).await?;
    let seats = SeatList::read(&session.app, &license, &query).await?;
    let page = Page {
        session: &session,
        path: path(id),
        license: &license,
        product_name: labels::product_name(&catalog, &license.product),
        features: Features { license: &license, now: session.now },
        transfers: TransferList { session: &session, catalog: &catalog, transfers: open.items, back: path(id) },
        timeline: Entry::all(events, session.staff.role, &seats.items),
        seats,
        check_ins: history.into_iter().filter(|event| event.kind == "check_in").take(CHECK_INS_SHOWN).collect(),
    };
    // The title goes into the browser's history, where a key does not belong.
    session.show(PATH, &format!("License {id}"), &page)
}

pub async fn suspend(session: Session, Id(id): Id, Posted(form): Posted) -> Reply {
    let outcome = licenses::suspend(&session.app, &session.actor, LicenseRef::Id(id), Some(form.get("reason"))).await;
    session.redirect_with_outcome(&path(id), outcome, |_| "The license is suspended.".into())
}

pub async fn resume(session: Session, Id(id): Id, _: Posted) -> Reply {
    let outcome = licenses::resume(&session.app, &session.actor, LicenseRef::Id(id)).await;
    session.redirect_with_outcome(&path(id), outcome, |_| "The license is resumed.".into())
}

pub async fn revoke(session: Session, Id(id): Id, Posted(form): Posted) -> Reply {
    let outcome = licenses::revoke(&session.app, &session.actor, LicenseRef::Id(id), Some(form.get("reason"))).await;
    session.redirect_with_outcome(&path(id), outcome, |_| "The license is revoked.".into())
}

pub async fn free_seat(session: Session, Id(id): Id, Posted(form): Posted) -> Reply {
    let seat = form.exact("seat");
    let outcome =
        seats::free(&session.app, &session.actor, LicenseRef::Id(id), &seat.ok_or_else(Failure::not_found)?).await;
    session.redirect_with_outcome(&path(id), outcome, |_| "The seat is free.".into())
}
