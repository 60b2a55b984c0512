//! Entering a key, and leaving.

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::session::{ACTOR, SESSION_COOKIE};
use super::{HOME, LICENSE, Reply};
use crate::http::server::caller::Caller;
use crate::http::ui::{self, Form, Page, Posted};
use crate::service::licensing::portal;
use crate::service::{App, Error};

#[derive(Template)]
#[template(path = "portal/sign_in.html")]
struct SignInPage<'a> {
    page: &'a Page,
    form: &'a Form,
    sends_mail: bool,
}

pub async fn show(State(app): State<App>, page: Page) -> Reply {
    let is_inside = portal::resume(&app, &page.cookie(SESSION_COOKIE).unwrap_or_default()).await?.is_some();
    Ok(if is_inside { page.redirect(LICENSE) } else { render(&app, &page, &Form::default()) })
}

pub async fn sign_in(State(app): State<App>, caller: Caller, page: Page, Posted(mut form): Posted) -> Reply {
    if form.required("key").is_empty() {
        return Ok(render(&app, &page, &form));
    }
    match portal::sign_in(&app, &caller.actor(ACTOR), form.raw("key")).await {
        Ok(token) => {
            let mut response = page.redirect(LICENSE);
            page.set_cookie(&mut response, SESSION_COOKIE, &token, None);
            Ok(response)
        }
        Err(Error::NotFound(_)) => {
            form.reject("key", "No license has this key. Check that you copied all of it.");
            Ok(render(&app, &page, &form))
        }
        Err(error) => Err(error.into()),
    }
}

pub async fn sign_out(page: Page, _: Posted) -> Response {
    let mut response = page.done(HOME, "This browser has forgotten your key.");
    page.clear_cookie(&mut response, SESSION_COOKIE);
    response
}

fn render(app: &App, page: &Page, form: &Form) -> Response {
    ui::render(form.status(), &SignInPage { page, form, sends_mail: app.sends_mail() })
}
