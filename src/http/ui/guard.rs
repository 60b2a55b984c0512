//! The layer around every page: security headers, the CSRF cookie, notices and failure pages.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};

use super::failure::Message;
use super::page::Site;
use super::{Failure, Page};

const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("x-content-type-options", "nosniff"),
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
    routes.route_layer(middleware::from_fn_with_state(Arc::new(Site::new(public_url, home)), guard))
}

async fn guard(State(site): State<Arc<Site>>, mut request: Request, next: Next) -> Response {
    let home = site.home;
    let page = Page::new(site, request.headers());
    let mut response = if is_posted_from_elsewhere(&request) {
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
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// A second line of defence beside the token, which a sibling subdomain could plant along with its cookie.
fn is_posted_from_elsewhere(request: &Request) -> bool {
    let source = request.headers().get("sec-fetch-site");
    !request.method().is_safe() && source.is_some_and(|source| source != "same-origin" && source != "none")
}
