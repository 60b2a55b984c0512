//! Who may sign in, and in which role.

use askama::Template;
use axum::http::StatusCode;

use super::session::{Id, Reply, Session};
use super::{doubts, labels};
use crate::domain::staff::{Permission, Role, Staff, StaffDraft};
use crate::http::ui::{Failure, Form, Posted, ShowTime};
use crate::service::access::staff;

const PATH: &str = "/admin/staff";

#[derive(Template)]
#[template(path = "console/staff.html")]
struct List<'a> {
    session: &'a Session,
    members: Vec<Staff>,
}

pub async fn list(session: Session) -> Reply {
    let members = staff::list(&session.app).await?;
    session.show(PATH, "Staff", &List { session: &session, members })
}

#[derive(Template)]
#[template(path = "console/staff_form.html")]
struct Editor<'a> {
    session: &'a Session,
    form: &'a Form,
}

fn editor(session: &Session, form: &Form) -> Reply {
    session.show_form(PATH, "Invite someone", form, &Editor { session, form })
}

pub async fn invite_form(session: Session) -> Reply {
    editor(&session, &Form::default().with("role", Role::ReadOnly))
}

pub async fn invite(session: Session, Posted(mut form): Posted) -> Reply {
    let role = form.read("role", str::parse).unwrap_or(Role::ReadOnly);
    let draft = StaffDraft { name: form.required("name"), email: form.required("email"), role };
    doubts::email(&mut form, "email");
    match form.submit(staff::invite(&session.app, &session.actor, &draft)).await? {
        Some((member, link)) => show_link(&session, &member, &link),
        None => editor(&session, &form),
    }
}

pub async fn reset(session: Session, Id(id): Id, Posted(form): Posted) -> Reply {
    let (member, link) = staff::reset(&session.app, &session.actor, id, form.optional("clear_totp").is_some()).await?;
    show_link(&session, &member, &link)
}

fn show_link(session: &Session, member: &Staff, link: &str) -> Reply {
    let advice = format!("Send it to {}, who chooses a password with it. It works once, within a day.", member.email);
    session.show_secret(PATH, &format!("A link for {}", member.name), link, &advice)
}

pub async fn set_role(session: Session, Id(id): Id, Posted(form): Posted) -> Reply {
    let role = form.get("role").parse().map_err(|fault: String| Failure::new(StatusCode::BAD_REQUEST, fault))?;
    let outcome = staff::set_role(&session.app, &session.actor, id, role).await;
    session.redirect_with_outcome(PATH, outcome, |member| format!("The role of {} is now {role}.", member.name))
}

pub async fn remove(session: Session, Id(id): Id, _: Posted) -> Reply {
    session.redirect_with_outcome(PATH, staff::remove(&session.app, &session.actor, id).await, |member| {
        format!("{} is removed.", member.name)
    })
}
