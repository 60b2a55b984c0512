//! The pages before the frame: signing in, and the links that set an account up.

use std::net::IpAddr;

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;

use super::labels;
use super::session::{Reply, SESSION_COOKIE, Session};
use crate::domain::staff::{Purpose, Role, StaffDraft};
use crate::http::server::caller::Caller;
use crate::http::ui::{self, Failure, Form, Page, Posted, Queried};
use crate::service::access::sign_in::{self, Code, SessionToken};
use crate::service::access::staff::{self, Link};
use crate::service::{App, Error};

enum Step {
    Password,
    Code,
    RecoveryCode,
    FirstAdmin,
    NewPassword(String),
}

impl Step {
    fn second(query: &Form) -> Self {
        if query.has("with", "recovery") { Self::RecoveryCode } else { Self::Code }
    }

    fn title(&self) -> &'static str {
        match self {
            Self::Password => "Sign in",
            Self::Code => "One more step",
            Self::RecoveryCode => "Use a recovery code",
            Self::FirstAdmin => "Create the first admin",
            Self::NewPassword(_) => "Choose a password",
        }
    }

    fn show(self, page: &Page, form: &Form) -> Response {
        ui::render(form.status(), &SignInPage { page, form, step: self })
    }
}

impl From<Link> for Step {
    fn from(link: Link) -> Self {
        match link {
            Link::FirstAdmin => Self::FirstAdmin,
            Link::Password(staff) => Self::NewPassword(staff.email),
        }
    }
}

#[derive(Template)]
#[template(path = "console/sign_in.html")]
struct SignInPage<'a> {
    page: &'a Page,
    form: &'a Form,
    step: Step,
}

/// Someone who is not signed in.
pub struct Anonymous {
    app: App,
    address: Option<IpAddr>,
    page: Page,
    query: Form,
}

impl FromRequestParts<App> for Anonymous {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Failure> {
        let address = Some(Caller::from_request_parts(parts, app).await?.address);
        let Queried(query) = Queried::from_request_parts(parts, app).await?;
        Ok(Self { app: app.clone(), address, page: Page::from_request_parts(parts, app).await?, query })
    }
}

pub async fn password_form(page: Page) -> Response {
    Step::Password.show(&page, &Form::default())
}

pub async fn with_password(Anonymous { app, address, page, query }: Anonymous, Posted(mut form): Posted) -> Reply {
    match sign_in::with_password(&app, address, form.get("email"), form.raw("password")).await {
        Ok(pass) => return Ok(enter(&page, &query, &pass)),
        Err(Error::Denied) => form.refuse("The email or the password is wrong."),
        Err(other) => return Err(other.into()),
    }
    Ok(Step::Password.show(&page, &form))
}

pub async fn code_form(Anonymous { page, query, .. }: Anonymous) -> Response {
    Step::second(&query).show(&page, &Form::default().with("next", query.get("next")))
}

pub async fn with_code(Anonymous { app, address, page, query }: Anonymous, Posted(mut form): Posted) -> Reply {
    let token = page.cookie(SESSION_COOKIE).unwrap_or_default();
    let step = Step::second(&query);
    let is_recovery = matches!(step, Step::RecoveryCode);
    let code = if is_recovery { Code::Recovery(form.get("code")) } else { Code::Authenticator(form.get("code")) };
    let query = query.with("with", "");
    match sign_in::with_code(&app, address, &token, code).await {
        Ok(pass) if is_recovery => {
            let said = "That recovery code is used up. If your authenticator is lost, turn two-step sign-in off and \
                        set it up again.";
            let mut response = page.done("/admin/account", said);
            set_session_cookie(&page, &mut response, &pass);
            return Ok(response);
        }
        Ok(pass) => return Ok(enter(&page, &query, &pass)),
        Err(Error::NotFound(_)) => {
            return Ok(page.refused(&query.link("/admin/sign-in"), "That took too long. Sign in again."));
        }
        Err(Error::Denied) if is_recovery => form.reject("code", "This recovery code is wrong, or was used already."),
        Err(Error::Denied) => form.reject("code", labels::WRONG_CODE),
        Err(other) => return Err(other.into()),
    }
    Ok(step.show(&page, &form.with("next", query.get("next"))))
}

/// Only looks at the link, so that a mail scanner does not use it up.
pub async fn welcome_form(Anonymous { app, page, query, .. }: Anonymous) -> Reply {
    let link = staff::open_link(&app, query.get("token")).await.map_err(dead_link)?;
    Ok(Step::from(link).show(&page, &Form::default()))
}

pub async fn welcome(Anonymous { app, address, page, query }: Anonymous, Posted(mut form): Posted) -> Reply {
    let (token, password) = (query.get("token"), form.raw("password"));
    let link = staff::open_link(&app, token).await.map_err(dead_link)?;
    let outcome = match link {
        Link::FirstAdmin => {
            let draft =
                StaffDraft { email: form.get("email").into(), name: form.get("name").into(), role: Role::Admin };
            staff::create_first_admin(&app, address, token, &draft, password).await
        }
        Link::Password(_) => staff::choose_password(&app, address, token, password).await,
    };
    if let Err(gone @ Error::NotFound(_)) = outcome {
        return Err(dead_link(gone));
    }
    Ok(match form.absorb(outcome)? {
        Some(pass) => enter(&page, &Form::default(), &pass),
        None => Step::from(link).show(&page, &form),
    })
}

pub async fn demo(Anonymous { app, address, page, query }: Anonymous) -> Reply {
    let pass = sign_in::with_demo_link(&app, address, query.get("token")).await.map_err(dead_link)?;
    Ok(enter(&page, &Form::default(), &pass))
}

pub async fn sign_out(session: Session, _: Posted) -> Reply {
    sign_in::sign_out(&session.app, &session.page.cookie(SESSION_COOKIE).unwrap_or_default()).await?;
    let mut response = session.page.done("/admin/sign-in", "You are signed out.");
    session.page.clear_cookie(&mut response, SESSION_COOKIE);
    Ok(response)
}

/// Hands the browser its pass, and sends it to the second step or to the page that it first asked for.
fn enter(page: &Page, query: &Form, pass: &SessionToken) -> Response {
    let next = query.get("next");
    let mut response = match pass.purpose {
        Purpose::SecondStep => page.redirect(&query.link("/admin/sign-in/code")),
        _ if is_console_path(next) => page.redirect(next),
        _ => page.redirect("/admin"),
    };
    set_session_cookie(page, &mut response, pass);
    response
}

pub fn set_session_cookie(page: &Page, response: &mut Response, pass: &SessionToken) {
    page.set_cookie(response, SESSION_COOKIE, &pass.token, Some(pass.purpose.lifetime().num_seconds()));
}

/// Whether a redirect to this stays on the site, and fits a header.
pub fn is_console_path(path: &str) -> bool {
    path.starts_with("/admin") && path.bytes().all(|byte| byte.is_ascii_graphic())
}

fn dead_link(error: Error) -> Failure {
    let advice = "This link was used already, or is more than a day old. Ask an admin for a new one. \
                  The link that the server prints is new at each start.";
    if matches!(error, Error::NotFound(_)) { Failure::new(StatusCode::GONE, advice) } else { error.into() }
}
