//! One's own password and two-step sign-in.

use askama::Template;
use qrcodegen::{QrCode, QrCodeEcc};

use super::labels;
use super::session::{Reply, Session};
use super::sign_in::set_session_cookie;
use crate::crypto::totp::Totp;
use crate::domain::staff::Permission;
use crate::http::ui::{Failure, Form, Posted, counted};
use crate::service::access::sign_in;
use crate::service::{self, Error};

const PATH: &str = "/admin/account";

#[derive(Template)]
#[template(path = "console/account.html")]
struct Account<'a> {
    session: &'a Session,
    password_form: &'a Form,
    totp_form: &'a Form,
    codes_form: &'a Form,
    enrolment: Option<Enrolment>,
}

struct Enrolment {
    secret: String,
    view_box: String,
    /// The QR code's dark squares.
    path: String,
}

impl Enrolment {
    fn new(totp: &Totp, email: &str) -> Result<Self, Failure> {
        let code = QrCode::encode_text(&totp.to_uri(email), QrCodeEcc::Low).map_err(Failure::internal)?;
        let size = code.size();
        let squares = (0..size).flat_map(|y| (0..size).map(move |x| (x, y))).filter(|(x, y)| code.get_module(*x, *y));
        Ok(Self {
            secret: totp.to_text(),
            // Scanners need a margin of four squares.
            view_box: format!("-4 -4 {0} {0}", size + 8),
            path: squares.map(|(x, y)| format!("M{x} {y}h1v1h-1z")).collect(),
        })
    }
}

/// The page's forms.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Password,
    TwoStep,
    Codes,
}

/// `returned` is the form that came back, if one did.
async fn page(session: &Session, returned: Option<(Part, &Form)>) -> Reply {
    let blank = Form::default();
    let form_of = |part| returned.filter(|(posted, _)| *posted == part).map_or(&blank, |(_, form)| form);
    let [password_form, totp_form, codes_form] = [Part::Password, Part::TwoStep, Part::Codes].map(form_of);
    let totp = sign_in::prepared_totp(&session.app, &session.staff).await?;
    let enrolment = totp.map(|totp| Enrolment::new(&totp, &session.staff.email)).transpose()?;
    let posted = returned.map_or(&blank, |(_, form)| form);
    session.show_form("", "Your account", posted, &Account { session, password_form, totp_form, codes_form, enrolment })
}

pub async fn show(session: Session) -> Reply {
    page(&session, None).await
}

pub async fn change_password(session: Session, Posted(mut form): Posted) -> Reply {
    let (old, new) = (form.raw("current_password"), form.raw("password"));
    let outcome = sign_in::change_password(&session.app, session.actor.address, &session.staff, old, new).await;
    let Some(pass) = absorb(&mut form, "current_password", outcome)? else {
        return page(&session, Some((Part::Password, &form))).await;
    };
    let mut response = session.page.done(PATH, "Your password is changed.");
    set_session_cookie(&session.page, &mut response, &pass);
    Ok(response)
}

pub async fn prepare_totp(session: Session, _: Posted) -> Reply {
    let outcome = sign_in::prepare_totp(&session.app, &session.staff).await;
    session.redirect_with_outcome(PATH, outcome, |()| "Scan the code below to finish the set-up.".into())
}

pub async fn turn_on_totp(session: Session, Posted(mut form): Posted) -> Reply {
    let (password, code) = (form.raw("your_password"), form.get("code"));
    let outcome = sign_in::turn_on_totp(&session.app, session.actor.address, &session.staff, password, code).await;
    match absorb(&mut form, "your_password", outcome)? {
        Some(Some(codes)) => return show_codes(&session, "Two-step sign-in is on", &codes),
        Some(None) => form.reject("code", labels::WRONG_CODE),
        None => {}
    }
    page(&session, Some((Part::TwoStep, &form))).await
}

pub async fn turn_off_totp(session: Session, Posted(mut form): Posted) -> Reply {
    let outcome =
        sign_in::turn_off_totp(&session.app, session.actor.address, &session.staff, form.raw("your_password")).await;
    match absorb(&mut form, "your_password", outcome)? {
        Some(()) => Ok(session.page.done(PATH, "Two-step sign-in is off.")),
        None => page(&session, Some((Part::TwoStep, &form))).await,
    }
}

pub async fn renew_recovery_codes(session: Session, Posted(mut form): Posted) -> Reply {
    let password = form.raw("codes_password");
    let outcome = sign_in::renew_recovery_codes(&session.app, session.actor.address, &session.staff, password).await;
    if let Err(Error::Conflict(_)) = outcome {
        return session.redirect_with_outcome(PATH, outcome, |_| String::new());
    }
    match absorb(&mut form, "codes_password", outcome)? {
        Some(codes) => show_codes(&session, "Your new recovery codes", &codes),
        None => page(&session, Some((Part::Codes, &form))).await,
    }
}

fn show_codes(session: &Session, title: &str, codes: &[String]) -> Reply {
    let advice = "Each of these recovery codes signs you in once in place of your authenticator app. \
                  Keep them away from that device, such as in a password manager.";
    session.show_secret(PATH, title, &codes.join("\n"), advice)
}

fn absorb<T>(form: &mut Form, password_field: &str, outcome: service::Result<T>) -> Result<Option<T>, Failure> {
    if let Err(Error::Denied) = outcome {
        form.reject(password_field, "This is not your password.");
        return Ok(None);
    }
    form.absorb(outcome)
}
