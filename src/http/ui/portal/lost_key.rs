//! Mailing an address its keys.

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::{HOME, Reply};
use crate::http::server::caller::Caller;
use crate::http::ui::{self, Form, Page, Posted};
use crate::service::App;
use crate::service::notifications::mail::keys;

#[derive(Template)]
#[template(path = "portal/lost_key.html")]
struct LostKeyPage<'a> {
    page: &'a Page,
    form: &'a Form,
}

pub async fn show(State(app): State<App>, page: Page) -> Response {
    if app.sends_mail() { render(&page, &Form::default()) } else { page.redirect(HOME) }
}

pub async fn ask(State(app): State<App>, caller: Caller, page: Page, Posted(mut form): Posted) -> Reply {
    if !app.sends_mail() {
        return Ok(page.redirect(HOME));
    }
    let email = form.required("email");
    Ok(match form.submit(keys::send_lost(&app, caller.address, &email)).await? {
        Some(()) => page.done(HOME, "If that address has licenses, their keys are on their way to it."),
        None => render(&page, &form),
    })
}

fn render(page: &Page, form: &Form) -> Response {
    ui::render(form.status(), &LostKeyPage { page, form })
}
