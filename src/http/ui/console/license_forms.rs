//! Issuing, editing and renewing a license.

use askama::Template;

use super::doubts;
use super::labels::{self, Choices};
use super::license::path;
use super::licenses::PATH;
use super::session::{self, Id, Reply, Session};
use crate::domain::customer::CustomerRef;
use crate::domain::license::{License, LicenseRef, State};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::plan::Plan;
use crate::domain::seat::{SeatLimit, SeatQuery, UNLIMITED};
use crate::domain::staff::Permission;
use crate::domain::time::{self, Time};
use crate::http::ui::{Form, Posted, Queried, ShowTime, counted};
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::licenses::{self, Renewal};
use crate::service::licensing::look_up::{self, Found};
use crate::service::runtime::catalog_cache::Catalog;
use crate::service::sales::customers;

#[derive(Template)]
#[template(path = "console/license_issue.html")]
struct Issue<'a> {
    session: &'a Session,
    form: &'a Form,
    plans: Choices,
}

async fn issue_page(session: &Session, form: &Form) -> Reply {
    let plans = plans_on_sale(&*session.catalog().await?);
    session.show_form(PATH, "Issue a license", form, &Issue { session, form, plans })
}

pub fn plans_on_sale(catalog: &Catalog) -> Choices {
    catalog
        .plans
        .values()
        .filter(|plan| catalog.ensure_on_sale(Some(&plan.id), None).is_ok())
        .map(plan_choice)
        .collect()
}

fn plan_choice(plan: &Plan) -> (String, String) {
    let length = plan.terms.duration_days.map_or("no end".to_owned(), |days| counted(days, "day"));
    let seats = if plan.seats == UNLIMITED { "unlimited seats".to_owned() } else { counted(plan.seats, "seat") };
    (plan.id.clone(), format!("{} ({}, {length})", plan.id, seats))
}

pub async fn issue_form(session: Session, Queried(query): Queried) -> Reply {
    let mut form = Form::default();
    if let Ok(id) = query.get("customer").parse() {
        let customer = customers::find(&session.app, &CustomerRef::Id(id)).await?;
        form = form.with("customer", id).with("name", customer.name).with("email", customer.email);
    }
    issue_page(&session, &form).await
}

pub async fn issue(session: Session, Posted(mut form): Posted) -> Reply {
    let known = form.get("customer").parse().ok().map(CustomerRef::Id);
    let new = NewLicense {
        key: form.optional("key"),
        customer: known.or(form.optional("customer_id").map(CustomerRef::External)),
        fields: differences(&Form::default(), &mut form),
    };
    doubt(&mut form, &new.fields, session.now);
    match form.submit(issuing::issue(&session.app, &session.actor, new)).await? {
        Some(license) => {
            Ok(session.page.done(&path(license.id), "The license is issued. Copy its key for the customer."))
        }
        None => issue_page(&session, &form).await,
    }
}

/// A plan or a renewal can move both dates, so the notice says where they ended up.
fn dates(license: &License) -> String {
    let day = |at: Time| at.format("%-d %b %Y");
    let expiry = match license.expires_at {
        Some(at) => format!("Its last day is {}", day(at)),
        None if license.started => "It never expires".to_owned(),
        None => return "Its days count from its first use.".to_owned(),
    };
    match license.updates_until {
        Some(at) => format!("{expiry}, and it gets updates until {}.", day(at)),
        None => format!("{expiry}, and it gets updates as long as it runs."),
    }
}

/// Only what was typed over is set, so an edit undoes neither a renewal made meanwhile nor an expiry's time of day.
pub fn differences(was: &Form, form: &mut Form) -> LicenseEdit {
    let typed = form.clone();
    let differs = |name| typed.get(name) != was.get(name);
    let text = |name| differs(name).then(|| typed.get(name).to_owned());
    LicenseEdit {
        plan: typed.optional("plan").filter(|_| differs("plan")),
        owner_name: text("name"),
        email: text("email"),
        company: text("company"),
        order_ref: text("order"),
        notes: differs("notes").then(|| typed.optional("notes")),
        staff_notes: differs("staff_notes").then(|| typed.optional("staff_notes")),
        state: form.read("state", str::parse).filter(|_| differs("state")),
        seat_limit: form.read("seats", str::parse).map(|SeatLimit(limit)| limit).filter(|_| differs("seats")),
        expires_at: differs("expires_at").then(|| form.read("expires_at", time::parse_end)),
        updates_until: differs("updates_until").then(|| form.read("updates_until", time::parse_end)),
        ..LicenseEdit::default()
    }
}

/// Only what is being changed is asked about.
pub fn doubt(form: &mut Form, edit: &LicenseEdit, now: Time) {
    if edit.email.is_some() {
        doubts::email(form, "email");
    }
    if edit.expires_at.is_some() {
        doubts::past_day(form, "expires_at", now, "the license would be expired at once");
    }
    if edit.updates_until.is_some() {
        doubts::past_day(form, "updates_until", now, "the license would get no new releases");
    }
}

#[derive(Template)]
#[template(path = "console/license_edit.html")]
struct Edit<'a> {
    session: &'a Session,
    form: &'a Form,
    path: String,
    license: &'a License,
    plans: Choices,
    states: Choices,
}

fn edit_page(session: &Session, Found { license, catalog, .. }: &Found, form: &Form) -> Reply {
    let none = license.plan.is_none().then(|| (String::new(), "No plan".to_owned()));
    let plans = catalog.plans.values().filter(|plan| plan.product == license.product);
    let plans = plans.filter(|plan| catalog.ensure_open_to(license, plan).is_ok()).map(plan_choice);
    // Revoking is final, so it has a button of its own that asks first.
    let is_offered = |state: &&State| (**state == State::Revoked) == (license.state == State::Revoked);
    let states = labels::choices(&State::ALL.iter().filter(is_offered).collect::<Vec<_>>());
    let page =
        Edit { session, form, path: path(license.id), license, plans: none.into_iter().chain(plans).collect(), states };
    session.show_form(PATH, "Edit the license", form, &page)
}

pub async fn edit_form(session: Session, Id(id): Id) -> Reply {
    let found = look_up::find_with(&session.app, LicenseRef::Id(id), SeatQuery::COUNTS).await?;
    let (license, day) = (&found.license, |at: Option<Time>| at.map(|at| at.date_naive()));
    let form = Form::default()
        .with("name", &license.owner_name)
        .with("email", &license.email)
        .with("company", &license.company)
        .with("order", &license.order_ref)
        .with_some("plan", license.plan.as_ref())
        .with("state", license.state)
        .with("seats", SeatLimit(license.seat_limit))
        .with_some("expires_at", day(license.expires_at))
        .with_some("updates_until", day(license.updates_until))
        .with_some("notes", license.notes.as_ref())
        .with_some("staff_notes", license.staff_notes.as_ref());
    let was = form.to_query();
    edit_page(&session, &found, &form.with("was", was))
}

pub async fn edit(session: Session, Id(id): Id, Posted(mut form): Posted) -> Reply {
    form.required("seats");
    let edit = differences(&Form::decode(form.get("was").as_bytes())?, &mut form);
    if edit.state == Some(State::Revoked) {
        session::ensure(session.staff.role, Permission::Sell)?;
    }
    doubt(&mut form, &edit, session.now);
    match form.submit(licenses::edit(&session.app, &session.actor, LicenseRef::Id(id), |_| Ok(edit.clone()))).await? {
        Some(license) => Ok(session.page.done(&path(id), &format!("The license is saved. {}", dates(&license)))),
        None => {
            edit_page(&session, &look_up::find_with(&session.app, LicenseRef::Id(id), SeatQuery::COUNTS).await?, &form)
        }
    }
}

#[derive(Template)]
#[template(path = "console/license_renew.html")]
struct Renew<'a> {
    session: &'a Session,
    form: &'a Form,
    path: String,
    license: License,
}

async fn renew_page(session: &Session, id: i64, form: &Form) -> Reply {
    let license = session.license(id).await?;
    session.show_form(PATH, "Renew the license", form, &Renew { session, form, path: path(id), license })
}

pub async fn renew_form(session: Session, Id(id): Id) -> Reply {
    renew_page(&session, id, &Form::default()).await
}

pub async fn renew(session: Session, Id(id): Id, Posted(mut form): Posted) -> Reply {
    let (days, until) = (form.whole("days"), form.read("until", time::parse_end));
    if days.is_some() && until.is_some() {
        form.reject("until", "Give a number of days or a last day, not both.");
    }
    doubts::past_day(&mut form, "until", session.now, "this renewal would already be over");
    let renewal = days.map(Renewal::Days).or(until.map(Renewal::Until)).unwrap_or(Renewal::Period);
    match form.submit(licenses::renew(&session.app, &session.actor, LicenseRef::Id(id), renewal)).await? {
        Some(license) => Ok(session.page.done(&path(id), &format!("The license is renewed. {}", dates(&license)))),
        None => renew_page(&session, id, &form).await,
    }
}
