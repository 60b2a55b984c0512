//! Putting a license right: a new key, one more transfer, and a meter's count.

use askama::Template;

use super::labels::Choices;
use super::license::path;
use super::licenses::PATH;
use super::session::{Id, Reply, Session};
use crate::domain::amount;
use crate::domain::license::{License, LicenseRef};
use crate::domain::meter::{Allocation, Usage};
use crate::http::ui::{Form, Posted, ShowNumber, counted};
use crate::service::licensing::reissuing::{self, Reissue, Seats};
use crate::service::licensing::{licenses, usage};

#[derive(Template)]
#[template(path = "console/license_reissue.html")]
struct ReissuePage<'a> {
    session: &'a Session,
    form: &'a Form,
    path: String,
    license: License,
}

async fn reissue_page(session: &Session, id: i64, form: &Form) -> Reply {
    let page = ReissuePage { session, form, path: path(id), license: session.license(id).await? };
    session.show_form(PATH, "Reissue the key", form, &page)
}

pub async fn reissue_form(session: Session, Id(id): Id) -> Reply {
    reissue_page(&session, id, &Form::default().with("seats", "keep").with("send_mail", "on")).await
}

pub async fn reissue(session: Session, Id(id): Id, Posted(mut form): Posted) -> Reply {
    form.required("seats");
    let seats = if form.has("seats", "free") { Seats::Free } else { Seats::Keep };
    let how = Reissue { seats, send_mail: form.optional("send_mail").is_some() };
    let Some(license) = form.submit(reissuing::reissue(&session.app, &session.actor, LicenseRef::Id(id), how)).await?
    else {
        return reissue_page(&session, id, &form).await;
    };
    let next = if how.send_mail {
        format!("It is on its way to {}.", license.email)
    } else {
        "Copy it for the customer.".to_owned()
    };
    Ok(session.page.done(&path(id), &format!("The license has a new key. {next}")))
}

pub async fn grant_transfer(session: Session, Id(id): Id, _: Posted) -> Reply {
    let outcome = licenses::grant_transfer(&session.app, &session.actor, LicenseRef::Id(id)).await;
    session.redirect_with_outcome(&path(id), outcome, |license| {
        format!("The license now has {} left.", counted(license.transfers_left(), "transfer"))
    })
}

#[derive(Template)]
#[template(path = "console/license_meters.html")]
struct MeterPage<'a> {
    session: &'a Session,
    form: &'a Form,
    path: String,
    key: &'a str,
    meters: Choices,
}

fn reading(Allocation { used, total }: Allocation) -> String {
    format!("{} of {} used", used.normalize().grouped(), total.normalize().grouped())
}

async fn meter_page(session: &Session, id: i64, form: &Form) -> Reply {
    let license = session.license(id).await?;
    let choice =
        |(feature, allocation): (&str, _)| (feature.to_owned(), format!("{feature} ({})", reading(allocation)));
    let meters = license.allocations(session.now).map(choice).collect();
    let page = MeterPage { session, form, path: path(id), key: &license.key, meters };
    session.show_form(PATH, "Correct a meter", form, &page)
}

pub async fn meter_form(session: Session, Id(id): Id) -> Reply {
    meter_page(&session, id, &Form::default()).await
}

pub async fn correct_meter(session: Session, Id(id): Id, Posted(mut form): Posted) -> Reply {
    form.required("feature");
    form.required("used");
    let (feature, used) = (form.raw("feature").to_owned(), form.read("used", amount::parse).unwrap_or_default());
    let correction = usage::correct(&session.app, &session.actor, LicenseRef::Id(id), &feature, Usage::Set(used), None);
    match form.submit(correction).await? {
        Some(meter) => Ok(session.page.done(&path(id), &format!("The meter {feature} now reads {}.", reading(meter)))),
        None => meter_page(&session, id, &form).await,
    }
}
