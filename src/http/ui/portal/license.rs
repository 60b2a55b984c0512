//! The license's page, and freeing a seat.

use askama::Template;
use axum::http::{HeaderMap, StatusCode};

use super::downloads::{self, Download};
use super::session::Session;
use super::{LICENSE, Reply};
use crate::domain::license::{License, Standing};
use crate::domain::page::PageRequest;
use crate::domain::refusal::Refusal;
use crate::domain::seat::{Seat, Via};
use crate::domain::time::Time;
use crate::domain::transfer::Transfer;
use crate::http::server::rejection::sentence;
use crate::http::ui::{self, Failure, Features, Page, Posted, Queried, SeatList, ShowTime, badge, counted, seat_limit};
use crate::service::licensing::seats::{self, Action};
use crate::service::licensing::transfers;
use crate::service::sales::orders;

const SHOWN_TRANSFERS: u32 = 10;

#[derive(Template)]
#[template(path = "portal/license.html")]
struct LicensePage<'a> {
    page: &'a Page,
    session: &'a Session,
    license: &'a License,
    now: Time,
    license_tag: String,
    is_usable: bool,
    /// Absent while a subscription renews it.
    renew_url: Option<&'a str>,
    features: Features<'a>,
    seats: SeatList,
    transfers: Vec<Transfer>,
    downloads: Vec<Download<'a>>,
    older_downloads: Vec<Download<'a>>,
}

/// How its holder can give a seat up.
enum Exit {
    Free,
    CancelReservation,
    Wait(Time),
    Transfer,
    AskVendor,
    None,
}

impl LicensePage<'_> {
    fn exit(&self, seat: &Seat) -> Exit {
        if self.license.ensure_seats_may_leave(Via::Client, self.now).is_err() {
            return Exit::None;
        }
        match self.license.ensure_self_service(seat).and_then(|()| self.license.ensure_may_leave(seat, self.now)) {
            Ok(()) if seat.reserved => Exit::CancelReservation,
            Ok(()) => Exit::Free,
            Err(Refusal::TooEarly { until }) => Exit::Wait(until),
            Err(_) if self.is_usable && !seat.staging && self.license.transfers_left() > 0 => Exit::Transfer,
            Err(_) => Exit::AskVendor,
        }
    }

    /// A license that does not run gets no updates, whatever its window says.
    fn updates_until(&self) -> Option<Time> {
        self.license.updates_until.filter(|_| self.is_usable)
    }

    /// How long other sites must wait, once this seat is freed.
    fn wait_after(&self, seat: &Seat) -> Option<String> {
        let days = self.session.app.settings.deactivation_wait.num_days();
        (seat.via == Via::Site && !seat.staging && days > 0).then(|| counted(days, "day"))
    }
}

pub async fn show(session: Session, Queried(query): Queried, headers: HeaderMap) -> Reply {
    let (license, now) = (session.license(), session.found.now);
    let transfers = transfers::list(&session.app, None, Some(license.id), PageRequest::first(SHOWN_TRANSFERS)).await?;
    let (downloads, older_downloads) = downloads::list(&session, &headers);
    let renews = orders::that_sold(&session.app, license.id).await?.is_some_and(|(_, renews)| renews);
    let page = LicensePage {
        page: &session.page,
        session: &session,
        license,
        now,
        license_tag: session.license_tag(),
        is_usable: license.ensure_usable(now).is_ok(),
        renew_url: session.found.catalog.renew_url(license).filter(|_| !renews && license.updates_end(now).is_some()),
        features: Features { license, now },
        seats: SeatList::read(&session.app, license, &query).await?,
        transfers: transfers.items,
        downloads,
        older_downloads,
    };
    Ok(ui::render(StatusCode::OK, &page))
}

pub async fn free_seat(session: Session, Posted(form): Posted) -> Reply {
    session.ensure_own(&form)?;
    let seat = form.exact("seat").filter(|seat| !seat.is_empty()).ok_or_else(Failure::not_found)?;
    let outcome =
        seats::request(&session.app, &session.actor, session.presented(), &seat, Via::Client, Action::Release).await?;
    Ok(match outcome.verdict {
        Ok(_) => session.page.done(LICENSE, "The seat is free. Another machine or site can take it now."),
        Err(refusal) => session.page.refused(LICENSE, &sentence(&refusal)),
    })
}
