//! The tower-http layers: request ids, sensitive and security headers, compression and CORS.

use std::convert::Infallible;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::Router;
use axum::http::header::{
    AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, COOKIE, RETRY_AFTER, SET_COOKIE, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{Extensions, HeaderMap, HeaderName, HeaderValue, Request, StatusCode, Version};
use axum::response::Response;
use hyper::body::Incoming;
use tower::{Service, ServiceBuilder};
use tower_http::compression::{CompressionLayer, DefaultPredicate, Predicate};
use tower_http::cors::{AllowHeaders, AllowMethods, Any, CorsLayer};
use tower_http::request_id::{MakeRequestId, PropagateRequestIdLayer, RequestId, SetRequestIdLayer};
use tower_http::sensitive_headers::{SetSensitiveRequestHeadersLayer, SetSensitiveResponseHeadersLayer};
use tower_http::set_header::SetResponseHeaderLayer;

use crate::crypto::random;

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// Their values print as `Sensitive`, should a request or a reply ever be logged.
static SENSITIVE: LazyLock<Arc<[HeaderName]>> = LazyLock::new(|| {
    let of_protocols = ["isv_api_secret", "isv-api-secret", "x-updatepulse-token"].map(HeaderName::from_static);
    [AUTHORIZATION, COOKIE].into_iter().chain(of_protocols).collect()
});
static SENSITIVE_IN_REPLIES: LazyLock<Arc<[HeaderName]>> = LazyLock::new(|| [SET_COOKIE].into());

/// What every request passes before it is routed.
pub fn common(
    router: Router,
) -> impl Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send> {
    ServiceBuilder::new()
        .layer(SetSensitiveRequestHeadersLayer::from_shared(SENSITIVE.clone()))
        .layer(SetSensitiveResponseHeadersLayer::from_shared(SENSITIVE_IN_REPLIES.clone()))
        .map_request(drop_unsafe_id)
        .layer(SetRequestIdLayer::new(REQUEST_ID, RandomId))
        .layer(PropagateRequestIdLayer::new(REQUEST_ID))
        .map_request(keep_id_in_header_only)
        .layer(SetResponseHeaderLayer::if_not_present(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")))
        // Verdicts and packages are each for one caller at one moment.
        .layer(SetResponseHeaderLayer::if_not_present(CACHE_CONTROL, HeaderValue::from_static("no-store")))
        .service(router)
}

/// A proxy's id is kept only if it is short and plain, since it goes into the log.
fn drop_unsafe_id(mut request: Request<Incoming>) -> Request<Incoming> {
    let is_plain = |id: &HeaderValue| {
        (1..=64).contains(&id.len())
            && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte))
    };
    if !request.headers().get(REQUEST_ID).is_none_or(is_plain) {
        request.headers_mut().remove(REQUEST_ID);
    }
    request
}

/// A fourth extension, beside the caller and the router's two, would make every request's table of them grow.
fn keep_id_in_header_only(mut request: Request<Incoming>) -> Request<Incoming> {
    request.extensions_mut().remove::<RequestId>();
    request
}

#[derive(Clone)]
struct RandomId;

impl MakeRequestId for RandomId {
    fn make_request_id<B>(&mut self, _: &Request<B>) -> Option<RequestId> {
        HeaderValue::try_from(random::hex::<8>()).ok().map(RequestId::new)
    }
}

/// Lets a page of any origin call routes that take no cookie. It goes outside the edge, so that the page can read the
/// edge's refusals, and so that no hook refuses a preflight, which carries none of the headers that the hook wants.
pub fn any_origin() -> CorsLayer {
    CorsLayer::new()
        .allow_origin(Any)
        .allow_methods(AllowMethods::mirror_request())
        // A wildcard would not cover `Authorization`.
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([RETRY_AFTER, REQUEST_ID])
        .max_age(Duration::from_secs(86_400))
        // Only a preflight's reply depends on the request, and no HTTP cache keeps those.
        .vary([])
}

/// Marks a reply that must be sent as it is.
#[derive(Clone)]
pub struct Uncompressed;

/// For pages, assets and the OpenAPI document. Downloads keep their length and their ranges.
pub fn compression() -> CompressionLayer<impl Predicate> {
    let is_text = |_: StatusCode, _: Version, headers: &HeaderMap, extensions: &Extensions| {
        let media_type = headers.get(CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
        let kinds = ["text/html", "text/css", "text/javascript", "application/json"];
        extensions.get::<Uncompressed>().is_none() && kinds.iter().any(|kind| media_type.starts_with(kind.as_bytes()))
    };
    CompressionLayer::new().compress_when(DefaultPredicate::new().and(is_text))
}
