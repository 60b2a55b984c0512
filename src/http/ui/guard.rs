//! The layer around every page: security headers, the CSRF cookie, notices and failure pages.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use tower_http::set_header::SetResponseHeaderLayer;

use super::failure::Message;
use super::page::Site;
use super::{Failure, Page};
use crate::http::server::layers::Uncompressed;

pub(super) const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

const HEADERS: [(&str, &str); 4] = [
    ("x-frame-options", "DENY"),
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// Makes pages of a router's routes: only behind this can handlers take a [`Page`] or return a [`Failure`].
/// `home` is where a failure page leads back to.
pub fn pages<S>(routes: Router<S>, public_url: &str, home: &'static str) -> Router<S>
where
    S: Clone + Send + Sync + 'static,
{
    let guarded = routes.route_layer(middleware::from_fn_with_state(Arc::new(Site::new(public_url, home)), guard));
    // The portal widens it for the vendor's logo.
    let guarded = guarded.route_layer(SetResponseHeaderLayer::if_not_present(
        header::CONTENT_SECURITY_POLICY,
        HeaderValue::from_static(POLICY),
    ));
    HEADERS.into_iter().fold(guarded, |routes, (name, value)| {
        routes.route_layer(SetResponseHeaderLayer::overriding(
            HeaderName::from_static(name),
            HeaderValue::from_static(value),
        ))
    })
}

async fn guard(State(site): State<Arc<Site>>, mut request: Request, next: Next) -> Response {
    let home = site.home;
    let page = Page::new(site, request.headers());
    let is_cross_site = is_cross_site(&request);
    // A second line of defence beside the token, which a sibling subdomain could plant along with its cookie.
    let mut response = if is_cross_site && !request.method().is_safe() {
        Failure::new(StatusCode::FORBIDDEN, "This form was sent from another site, so nothing was changed.")
            .into_response()
    } else {
        request.extensions_mut().insert(page.clone());
        next.run(request).await
    };
    if let Some(message) = response.extensions_mut().remove::<Message>() {
        *response.body_mut() = Body::from(message.to_html(response.status(), &page, home).unwrap_or_default());
        response.headers_mut().remove(header::CONTENT_LENGTH);
        response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
    }
    page.finish(&mut response);
    // Another site could otherwise guess a page's secrets from its compressed size (BREACH).
    if is_cross_site {
        response.extensions_mut().insert(Uncompressed);
    }
    response
}

fn is_cross_site(request: &Request) -> bool {
    request.headers().get("sec-fetch-site").is_some_and(|source| source != "same-origin" && source != "none")
}
