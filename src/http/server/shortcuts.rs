//! The busiest paths skip the router, whose boxing and copying is up to a tenth of the server's work for them.
//! They pass the same edge to the same handlers. The router has them too, for other methods and under a base path.

use axum::extract::Request;
use axum::http::Method;
use axum::response::Response;
use futures_util::future::BoxFuture;

use super::caller::Caller;
use super::edge::ErrorFormat;
use crate::http::protocols::{engine, updatepulse};
use crate::service::App;

pub struct Shortcut {
    pub methods: &'static [Method],
    pub paths: &'static [&'static str],
    pub format_error: ErrorFormat,
    pub handle: fn(App, Caller, Request) -> BoxFuture<'static, Response>,
}

const ALL: &[Shortcut] = &[updatepulse::LICENSES, updatepulse::UPDATES, engine::SHORTCUT];

/// With the path, as the log and the metrics name it.
pub fn find(request: &Request) -> Option<(&'static Shortcut, &'static str)> {
    let mut open = ALL.iter().filter(|shortcut| shortcut.methods.contains(request.method()));
    open.find_map(|shortcut| Some((shortcut, *shortcut.paths.iter().find(|path| **path == request.uri().path())?)))
}
