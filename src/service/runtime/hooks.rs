//! What a program that embeds Keystead can decide and observe.

use std::net::IpAddr;

use serde_json::{Map, Value};

use super::view::LicenseView;
use crate::domain::event::Event;
use crate::domain::license::License;
use crate::domain::refusal::Refusal;
use crate::service::App;

/// Every method has a default that changes nothing. They run on the request's path, some under a
/// row lock, so they must be quick and must not block. A retried transaction asks them again.
#[allow(unused_variables)]
pub trait Hooks: Send + Sync + 'static {
    /// Whether an HTTP request may proceed. It can only refuse more: credentials are still checked.
    fn authorize(&self, request: &Request<'_>) -> bool {
        true
    }

    /// An `Err` refuses the activation, and its text is shown to the caller.
    fn before_activation(&self, license: &LicenseView, seat: &str) -> Result<(), String> {
        Ok(())
    }

    /// An `Err` refuses a seat holder's deactivation, and its text is shown to the caller.
    fn before_deactivation(&self, license: &LicenseView, seat: &str) -> Result<(), String> {
        Ok(())
    }

    /// Overrides whether a license may fetch updates; `valid` is Keystead's own verdict.
    fn valid_for_updates(&self, license: &LicenseView, valid: bool) -> bool {
        valid
    }

    /// Amends the JSON of a license before an UpdatePulse API sends it.
    fn amend_license(&self, license: &LicenseView, output: &mut Map<String, Value>) {}

    /// Hears of each change that this process made, after its commit.
    fn on_event(&self, event: &Event) {}
}

/// An HTTP request, before it is handled.
#[non_exhaustive]
pub struct Request<'a> {
    /// Such as `POST`.
    pub method: &'a str,
    /// Without the query, and without the public URL's own path.
    pub path: &'a str,
    /// The client's, as the trusted proxies report it.
    pub address: IpAddr,
    pub(crate) header: &'a dyn Fn(&str) -> Option<&'a str>,
}

impl<'a> Request<'a> {
    /// The first header of this name, in any letter case.
    pub fn header(&self, name: &str) -> Option<&'a str> {
        (self.header)(name)
    }
}

impl App {
    /// Asks a hook about a license. The view is only made when there is a hook to see it.
    pub fn ask_hook<T>(&self, license: &License, ask: impl FnOnce(&dyn Hooks, &LicenseView) -> T) -> Option<T> {
        self.hooks.as_deref().map(|hooks| ask(hooks, &LicenseView::new(license, self.now())))
    }

    pub(in crate::service) fn veto(
        &self,
        license: &License,
        ask: impl FnOnce(&dyn Hooks, &LicenseView) -> Result<(), String>,
    ) -> Result<(), Refusal> {
        self.ask_hook(license, ask).unwrap_or(Ok(())).map_err(Refusal::Vetoed)
    }

    /// Keystead's `verdict` on whether a license may fetch updates, as the hook amends it.
    pub fn amend_update_verdict(&self, license: &License, verdict: Result<(), Refusal>) -> Result<(), Refusal> {
        match self.ask_hook(license, |hooks, view| hooks.valid_for_updates(view, verdict.is_ok())) {
            None => verdict,
            Some(true) => Ok(()),
            Some(false) => verdict.and(Err(Refusal::Vetoed("the license is not valid for updates".to_owned()))),
        }
    }
}
