//! A signed-in member of staff, and the frame around their pages.

use std::borrow::Borrow;
use std::str::FromStr;
use std::sync::Arc;

use askama::Template;
use axum::extract::{FromRequestParts, Path, Request, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;

use super::labels;
use crate::domain::event::Actor;
use crate::domain::license::{License, LicenseRef};
use crate::domain::seat::SeatQuery;
use crate::domain::staff::{Permission, Purpose, Role, Staff};
use crate::domain::time::Time;
use crate::http::server::caller::Caller;
use crate::http::ui::{self, Failure, Form, Page};
use crate::service::access::sign_in;
use crate::service::licensing::look_up;
use crate::service::reports::overview;
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::{self, App};

pub const SESSION_COOKIE: &str = "session";

pub type Reply = Result<Response, Failure>;

/// Runs before a route's handler, and before its body is read. A route that needs no permission is open to anyone.
pub async fn require_access(
    State((app, needed)): State<(App, Option<Permission>)>,
    Caller { address, .. }: Caller,
    page: Page,
    mut request: Request,
    next: Next,
) -> Reply {
    let Some(needed) = needed else { return Ok(next.run(request).await) };
    let staff = match page.cookie(SESSION_COOKIE) {
        Some(token) => sign_in::holder(&app, &token, Purpose::Session).await?,
        None => None,
    };
    let Some(staff) = staff else {
        let wanted = request.uri().path_and_query().filter(|wanted| request.method().is_safe() && *wanted != "/admin");
        return Ok(page.redirect(&Form::default().with_some("next", wanted).link("/admin/sign-in")));
    };
    ensure(staff.role, needed)?;
    let (actor, open_transfers) = (Actor::staff(&staff.email, Some(address)), overview::open_transfers(&app).await?);
    request.extensions_mut().insert(Session { now: app.now(), app, page, staff, actor, open_transfers });
    Ok(next.run(request).await)
}

pub fn ensure(role: Role, needed: Permission) -> Result<(), Failure> {
    if role.may(needed) {
        return Ok(());
    }
    let who = if Role::Support.may(needed) { "the support role or an admin" } else { "an admin" };
    Err(Failure::new(StatusCode::FORBIDDEN, format!("Your role is {role}, and this takes {who}.")))
}

#[derive(Clone)]
pub struct Session {
    pub app: App,
    pub page: Page,
    pub staff: Staff,
    pub actor: Actor,
    pub now: Time,
    pub open_transfers: i64,
}

impl FromRequestParts<App> for Session {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Failure> {
        parts.extensions.remove().ok_or_else(|| Failure::internal("a route that is open to anyone has no session"))
    }
}

impl Session {
    pub fn base(&self) -> &str {
        self.page.base()
    }

    /// Only decides what is shown; [`require_access`] decides what is allowed.
    pub fn may(&self, permission: impl Borrow<Permission>) -> bool {
        self.staff.role.may(*permission.borrow())
    }

    pub async fn catalog(&self) -> service::Result<Arc<Catalog>> {
        catalog_cache::current(&self.app).await
    }

    /// With the counts of its seats, and none of them.
    pub async fn license(&self, id: i64) -> service::Result<License> {
        Ok(look_up::find_with(&self.app, LicenseRef::Id(id), SeatQuery::COUNTS).await?.license)
    }

    /// `section` is the path of the menu's link to mark.
    pub fn show(&self, section: &str, title: &str, content: &impl Template) -> Reply {
        self.frame(StatusCode::OK, section, title, "", content.render())
    }

    pub fn show_form(&self, section: &str, title: &str, form: &Form, content: &impl Template) -> Reply {
        self.frame(form.status(), section, title, "", content.render())
    }

    /// Keeps `text` in the search box.
    pub fn show_search(&self, text: &str, content: &impl Template) -> Reply {
        self.frame(StatusCode::OK, "", "Search", text, content.render())
    }

    /// Shows a secret this one time. It is stored nowhere that a page could read it from again.
    pub fn show_secret(&self, back: &str, title: &str, secret: &str, advice: &str) -> Reply {
        self.show(back, title, &Secret { session: self, back, title, secret, advice })
    }

    fn frame(
        &self,
        status: StatusCode,
        section: &str,
        title: &str,
        searched: &str,
        html: askama::Result<String>,
    ) -> Reply {
        let content = html.map_err(Failure::internal)?;
        Ok(ui::render(status, &Frame { session: self, page: &self.page, section, title, searched, content }))
    }

    /// Ends a button's action: back to `path`, with what was done or why it was refused.
    pub fn redirect_with_outcome<T>(
        &self,
        path: &str,
        outcome: service::Result<T>,
        done: impl FnOnce(T) -> String,
    ) -> Reply {
        match outcome {
            Ok(value) => Ok(self.page.done(path, &done(value))),
            Err(error) => Ok(self.page.refused(path, &format!("Nothing was changed. {}", ui::reason(error)?))),
        }
    }
}

/// The `{id}` of a route. One that does not parse names nothing.
pub struct Id<T = i64>(pub T);

impl<T: FromStr> FromRequestParts<App> for Id<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Failure> {
        let text = Path::<String>::from_request_parts(parts, app).await.ok();
        text.and_then(|text| text.parse().ok()).map(Self).ok_or_else(Failure::not_found)
    }
}

#[derive(Template)]
#[template(path = "console/frame.html")]
struct Frame<'a> {
    session: &'a Session,
    page: &'a Page,
    section: &'a str,
    title: &'a str,
    searched: &'a str,
    content: String,
}

#[derive(Template)]
#[template(path = "console/secret.html")]
struct Secret<'a> {
    session: &'a Session,
    back: &'a str,
    title: &'a str,
    secret: &'a str,
    advice: &'a str,
}
