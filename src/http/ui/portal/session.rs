//! A request from a browser that has entered a key.

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};

use super::HOME;
use crate::domain::event::Actor;
use crate::domain::license::License;
use crate::domain::search::KEY_ENDING;
use crate::http::server::caller::Caller;
use crate::http::ui::{Failure, Form, Page};
use crate::service::App;
use crate::service::licensing::look_up::{Found, Presented};
use crate::service::licensing::portal;

pub const SESSION_COOKIE: &str = "portal";
pub const ACTOR: &str = "portal";

pub struct Session {
    pub app: App,
    pub page: Page,
    pub actor: Actor,
    pub found: Found,
}

impl FromRequestParts<App> for Session {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Response> {
        let page = Page::from_request_parts(parts, app).await.map_err(IntoResponse::into_response)?;
        let caller = Caller::from_request_parts(parts, app).await.map_err(IntoResponse::into_response)?;
        let Some(token) = page.cookie(SESSION_COOKIE) else { return Err(page.redirect(HOME)) };
        match portal::resume(app, &token).await {
            Ok(Some(found)) => Ok(Self { app: app.clone(), page, actor: caller.actor(ACTOR), found }),
            Ok(None) => {
                let mut response = page.refused(HOME, "Your visit has ended. Enter your key again.");
                page.clear_cookie(&mut response, SESSION_COOKIE);
                Err(response)
            }
            Err(error) => Err(Failure::from(error).into_response()),
        }
    }
}

impl Session {
    pub fn license(&self) -> &License {
        &self.found.license
    }

    pub fn presented(&self) -> Presented<'_> {
        Presented { key: &self.license().key, product: None }
    }

    pub fn name_of<'a>(&'a self, product: &'a str) -> &'a str {
        self.found.catalog.products.get(product).map_or(product, |product| &product.name)
    }

    pub fn product_name(&self) -> &str {
        self.name_of(&self.license().product)
    }

    /// Enough to tell two keys apart, so that a screenshot gives neither away.
    pub fn key_ending(&self) -> Option<String> {
        let key = &self.license().key;
        let hidden = key.chars().count().checked_sub(KEY_ENDING).filter(|hidden| *hidden >= 2 * KEY_ENDING)?;
        Some(key.chars().skip(hidden).collect())
    }

    /// Belongs in the field `license` of every form that changes something.
    pub fn license_tag(&self) -> String {
        portal::license_tag(&self.app, &self.found)
    }

    /// A site often holds seats of several licenses, so a form from an older tab must not act on this one.
    pub fn ensure_own(&self, form: &Form) -> Result<(), Failure> {
        if form.get("license") == self.license_tag() {
            return Ok(());
        }
        let advice = "This form was for another license than the one that is open now, so nothing was changed.";
        Err(Failure::new(StatusCode::CONFLICT, advice))
    }
}
