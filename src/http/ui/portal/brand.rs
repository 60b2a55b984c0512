//! The vendor's name, logo and colour on the portal's pages.

use axum::extract::{RawQuery, Request, State};
use axum::http::{HeaderValue, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::http::ui::{Failure, Page, guard};
use crate::service::App;
use crate::service::runtime::catalog_cache;

pub async fn apply(State(app): State<App>, mut request: Request, next: Next) -> Response {
    // With the database away, the page itself says so.
    let vendor = catalog_cache::current(&app).await.map(|catalog| catalog.vendor.clone()).unwrap_or_default();
    let logo = vendor.logo.as_deref().and_then(|logo| url::Url::parse(logo).ok());
    if let Some(page) = request.extensions_mut().get_mut::<Page>() {
        page.vendor = vendor.into();
    }
    let mut response = next.run(request).await;
    let policy =
        logo.map(|logo| guard::POLICY.replace("img-src", &format!("img-src {}", logo.origin().ascii_serialization())));
    if let Some(Ok(policy)) = policy.map(HeaderValue::try_from) {
        response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, policy);
    }
    response
}

/// Pages may hold no styles of their own. The query is the colour.
pub async fn stylesheet(RawQuery(color): RawQuery) -> Response {
    let Some(color) = color.filter(|color| color.len() == 6 && hex::decode(color).is_ok()) else {
        return Failure::not_found().into_response();
    };
    let css = format!(
        ":root {{ --accent: #{color}; --accent-fill: #{color}; --series-1: var(--accent); \
         --accent-wash: color-mix(in srgb, #{color} 12%, var(--surface)); }}\n\
         @media (prefers-color-scheme: dark) {{ :root {{ --accent: color-mix(in srgb, #{color} 45%, white); }} }}\n"
    );
    ([(header::CONTENT_TYPE, "text/css; charset=utf-8")], css).into_response()
}
