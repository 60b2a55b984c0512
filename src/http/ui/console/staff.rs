//! Who may sign in, and in which role.

use askama::Template;
use axum::http::StatusCode;

use super::labels::{self, Choices};
use super::session::{Desk, Id, Reply};
use crate::domain::staff::{Role, Staff, StaffDraft};
use crate::http::ui::{Failure, Form, Posted, ShowTime};
use crate::service::access::staff;

const PATH: &str = "/admin/staff";

#[derive(Template)]
#[template(path = "console/staff.html")]
struct List<'a> {
    desk: &'a Desk,
    members: Vec<Staff>,
}

pub async fn list(desk: Desk) -> Reply {
    let members = staff::list(&desk.app).await?;
    desk.show(PATH, "Staff", &List { desk: &desk, members })
}

#[derive(Template)]
#[template(path = "console/staff_form.html")]
struct Editor<'a> {
    desk: &'a Desk,
    form: &'a Form,
    roles: Choices,
}

fn editor(desk: &Desk, form: &Form) -> Reply {
    desk.show_form(PATH, "Invite someone", form, &Editor { desk, form, roles: labels::choices(Role::ALL) })
}

pub async fn invite_form(desk: Desk) -> Reply {
    editor(&desk, &Form::default().with("role", Role::ReadOnly))
}

pub async fn invite(desk: Desk, Posted(mut form): Posted) -> Reply {
    let role = form.read("role", str::parse).unwrap_or(Role::ReadOnly);
    let draft = StaffDraft { name: form.required("name"), email: form.required("email"), role };
    match form.submit(staff::invite(&desk.app, &desk.actor, &draft)).await? {
        Some((member, link)) => show_link(&desk, &member, &link),
        None => editor(&desk, &form),
    }
}

pub async fn reset(desk: Desk, Id(id): Id, Posted(form): Posted) -> Reply {
    let (member, link) = staff::reset(&desk.app, &desk.actor, id, form.optional("clear_totp").is_some()).await?;
    show_link(&desk, &member, &link)
}

fn show_link(desk: &Desk, member: &Staff, link: &str) -> Reply {
    let advice = format!("Send it to {}, who chooses a password with it. It works once, within a day.", member.email);
    desk.show_secret(PATH, &format!("A link for {}", member.name), link, &advice)
}

pub async fn set_role(desk: Desk, Id(id): Id, Posted(form): Posted) -> Reply {
    let role = form.get("role").parse().map_err(|fault: String| Failure::new(StatusCode::BAD_REQUEST, fault))?;
    let outcome = staff::set_role(&desk.app, &desk.actor, id, role).await;
    desk.conclude(PATH, outcome, |member| format!("The role of {} is now {role}.", member.name))
}

pub async fn remove(desk: Desk, Id(id): Id, _: Posted) -> Reply {
    desk.conclude(PATH, staff::remove(&desk.app, &desk.actor, id).await, |member| {
        format!("{} is removed.", member.name)
    })
}
