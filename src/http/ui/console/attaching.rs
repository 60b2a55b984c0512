//! Giving licenses a customer: one by hand, or all by their emails.

use askama::Template;

use super::session::{Id, Reply, Session};
use super::{customers as customer_pages, labels, license, licenses};
use crate::domain::customer::{Customer, CustomerRef};
use crate::domain::license::{License, LicenseRef};
use crate::domain::page::PageRequest;
use crate::http::server::caller::Caller;
use crate::http::ui::{Failure, Posted, Queried, counted};
use crate::service::sales::attaching::{self, AttachReport, Owner};
use crate::service::sales::customers;

#[derive(Template)]
#[template(path = "console/license_attach.html")]
struct Page<'a> {
    session: &'a Session,
    path: String,
    license: &'a License,
    searched: &'a str,
    customers: Vec<Customer>,
}

pub async fn form(session: Session, Id(id): Id, Queried(query): Queried) -> Reply {
    let license = session.license(id).await?;
    let searched = query.all("q").next().unwrap_or(&license.email);
    let customers = customers::list(&session.app, Some(searched), PageRequest::first(10)).await?.items;
    let page = Page { session: &session, path: license::path(id), license: &license, searched, customers };
    session.show(licenses::PATH, "Attach to a customer", &page)
}

pub async fn attach(session: Session, Id(id): Id, Posted(form): Posted) -> Reply {
    let owner = match form.get("customer") {
        "email" => Owner::ByEmail,
        "nobody" => Owner::Nobody,
        number => Owner::Customer(CustomerRef::Id(number.parse().map_err(|_| Failure::not_found())?)),
    };
    let outcome = attaching::attach(&session.app, &session.actor, LicenseRef::Id(id), owner).await;
    session.redirect_with_outcome(&license::path(id), outcome, |license| match license.customer_id {
        Some(_) => "The license is attached to the customer.".into(),
        None => "The license has no customer now.".into(),
    })
}

#[derive(Template)]
#[template(path = "console/attach_all.html")]
struct Preview<'a> {
    session: &'a Session,
    report: AttachReport,
}

pub async fn preview_all(session: Session, caller: Caller) -> Reply {
    caller.lift_deadline();
    let report = attaching::attach_all_by_email(&session.app, &session.actor, true).await?;
    session.show(customer_pages::PATH, "Attach licenses by email", &Preview { session: &session, report })
}

pub async fn attach_all(session: Session, caller: Caller, _: Posted) -> Reply {
    caller.lift_deadline();
    let outcome = attaching::attach_all_by_email(&session.app, &session.actor, false).await;
    session.redirect_with_outcome(customer_pages::PATH, outcome, |report| {
        format!("Attached {}.", counted(report.attached, "license"))
    })
}
