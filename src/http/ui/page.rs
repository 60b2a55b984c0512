//! One visitor's request for a page: links, cookies, the CSRF token and the notice.

use std::sync::Arc;

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{Extensions, HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use url::Url;

use super::{Failure, assets};
use crate::crypto::random;
use crate::crypto::sealing::same_secret;
use crate::domain::vendor::Vendor;

const CSRF_COOKIE: &str = "csrf";
const NOTICE_COOKIE: &str = "notice";
const CSRF_BYTES: usize = 24;
/// At twelve bytes a character once encoded, this still fits a cookie.
const NOTICE_CHARS: usize = 300;

pub(super) struct Site {
    /// The public URL's path without its last slash, so usually empty.
    base: String,
    is_https: bool,
    pub(super) home: &'static str,
}

impl Site {
    pub(super) fn new(public_url: &str, home: &'static str) -> Self {
        let url = Url::parse(public_url).ok();
        let base = url.as_ref().map_or("", |url| url.path().trim_end_matches('/')).to_owned();
        Self { base, is_https: url.is_some_and(|url| url.scheme() == "https"), home }
    }

    /// Browsers let no other host and no plain HTTP page set a `__Host-` cookie, but allow it only for the root path.
    fn cookie_name(&self, name: &str) -> String {
        let prefix = match (self.is_https, self.base.is_empty()) {
            (true, true) => "__Host-",
            (true, false) => "__Secure-",
            (false, _) => "",
        };
        format!("{prefix}keystead_{name}")
    }
}

pub struct Notice {
    pub text: String,
    pub is_refusal: bool,
}

#[derive(Clone)]
pub struct Page {
    site: Arc<Site>,
    cookies: Arc<str>,
    csrf_token: Arc<str>,
    /// Set only in the portal.
    pub vendor: Arc<Vendor>,
}

impl Page {
    pub(super) fn new(site: Arc<Site>, headers: &HeaderMap) -> Self {
        // Another application on this host may have set a cookie that is not ASCII.
        let lines = headers.get_all(header::COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
        let mut page = Self {
            site,
            cookies: lines.collect::<Vec<_>>().join(";").into(),
            csrf_token: "".into(),
            vendor: Arc::default(),
        };
        let known = page.cookie(CSRF_COOKIE).filter(|token| token.len() == 2 * CSRF_BYTES);
        page.csrf_token = known.unwrap_or_else(random::hex::<CSRF_BYTES>).into();
        page
    }

    pub(super) fn of(extensions: &Extensions) -> Result<Self, Failure> {
        extensions.get().cloned().ok_or_else(|| Failure::internal("the route is not behind web::pages"))
    }

    /// What every link starts with.
    pub fn base(&self) -> &str {
        &self.site.base
    }

    pub fn asset(&self, name: &str) -> String {
        format!("{}/assets/{name}?{}", self.base(), *assets::VERSION)
    }

    pub fn csrf_token(&self) -> &str {
        &self.csrf_token
    }

    pub(super) fn check_csrf(&self, sent: &str) -> Result<(), Failure> {
        if same_secret(sent, self.csrf_token()) {
            return Ok(());
        }
        let advice = "This form is out of date, so nothing was changed. Go back, reload the page and try again.";
        Err(Failure::new(StatusCode::FORBIDDEN, advice))
    }

    pub fn cookie(&self, name: &str) -> Option<String> {
        let name = self.site.cookie_name(name);
        let mut pairs = self.cookies.split(';').filter_map(|pair| pair.trim().split_once('='));
        let (_, value) = pairs.find(|(found, _)| *found == name)?;
        Some(percent_decode_str(value).decode_utf8().ok()?.into_owned())
    }

    /// Without `seconds`, the cookie lasts until the browser closes.
    pub fn set_cookie(&self, response: &mut Response, name: &str, value: &str, seconds: Option<i64>) {
        let cookie = format!(
            "{}={}; Path={}; HttpOnly; SameSite=Lax{}{}",
            self.site.cookie_name(name),
            utf8_percent_encode(value, NON_ALPHANUMERIC),
            if self.base().is_empty() { "/" } else { self.base() },
            if self.site.is_https { "; Secure" } else { "" },
            seconds.map(|seconds| format!("; Max-Age={seconds}")).unwrap_or_default(),
        );
        if let Ok(cookie) = HeaderValue::try_from(cookie) {
            response.headers_mut().append(header::SET_COOKIE, cookie);
        }
    }

    pub fn clear_cookie(&self, response: &mut Response, name: &str) {
        self.set_cookie(response, name, "", Some(0));
    }

    /// `path` is without the base, and already encoded.
    pub fn redirect(&self, path: &str) -> Response {
        (StatusCode::SEE_OTHER, [(header::LOCATION, format!("{}{path}", self.base()))]).into_response()
    }

    /// Redirects, and has the next page say what was done.
    pub fn done(&self, path: &str, text: &str) -> Response {
        self.redirect_with_notice(path, '+', text)
    }

    /// Redirects, and has the next page say why nothing was done.
    pub fn refused(&self, path: &str, text: &str) -> Response {
        self.redirect_with_notice(path, '-', text)
    }

    fn redirect_with_notice(&self, path: &str, sign: char, text: &str) -> Response {
        let mut response = self.redirect(path);
        let notice: String = std::iter::once(sign).chain(text.chars().take(NOTICE_CHARS)).collect();
        self.set_cookie(&mut response, NOTICE_COOKIE, &notice, Some(60));
        response
    }

    pub fn notice(&self) -> Option<Notice> {
        let cookie = self.cookie(NOTICE_COOKIE)?;
        let (sign, text) = cookie.split_at_checked(1)?;
        Some(Notice { text: text.to_owned(), is_refusal: sign == "-" })
    }

    /// Hands a new visitor their CSRF cookie, and drops a notice once a page has shown it.
    pub(super) fn finish(&self, response: &mut Response) {
        if self.cookie(CSRF_COOKIE).as_deref() != Some(self.csrf_token()) {
            self.set_cookie(response, CSRF_COOKIE, self.csrf_token(), None);
        }
        if !response.status().is_redirection() && self.notice().is_some() {
            self.clear_cookie(response, NOTICE_COOKIE);
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Page {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        Self::of(&parts.extensions)
    }
}

pub fn render(status: StatusCode, template: &impl Template) -> Response {
    match template.render() {
        Ok(html) => (status, Html(html)).into_response(),
        Err(cause) => Failure::internal(cause).into_response(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visit(public_url: &str, cookies: &str) -> Page {
        let headers = HeaderMap::from_iter([(header::COOKIE, HeaderValue::from_bytes(cookies.as_bytes()).unwrap())]);
        Page::new(Arc::new(Site::new(public_url, "/admin")), &headers)
    }

    fn cookie_set_at(public_url: &str) -> String {
        let mut response = Response::default();
        visit(public_url, "").set_cookie(&mut response, "a", "b;c", None);
        response.headers()[header::SET_COOKIE].to_str().unwrap().to_owned()
    }

    #[test]
    fn cookies_are_as_strict_as_the_public_url_allows() {
        assert_eq!(cookie_set_at("http://localhost:8080"), "keystead_a=b%3Bc; Path=/; HttpOnly; SameSite=Lax");
        assert_eq!(
            cookie_set_at("https://example.com/"),
            "__Host-keystead_a=b%3Bc; Path=/; HttpOnly; SameSite=Lax; Secure"
        );
        assert_eq!(
            cookie_set_at("https://example.com/keys/"),
            "__Secure-keystead_a=b%3Bc; Path=/keys; HttpOnly; SameSite=Lax; Secure"
        );
    }

    #[test]
    fn a_missing_or_empty_cookie_matches_no_token() {
        for cookies in ["", "keystead_csrf="] {
            assert!(visit("http://localhost", cookies).check_csrf("").is_err());
        }
        let token = "ab".repeat(CSRF_BYTES);
        assert!(visit("http://localhost", &format!("other=é; keystead_csrf={token}")).check_csrf(&token).is_ok());
    }

    #[test]
    fn a_notice_survives_the_redirect() {
        let response = visit("http://localhost/keys", "").refused("/admin", "Zoë; <no>");
        assert_eq!(response.headers()[header::LOCATION], "/keys/admin");
        let cookie = response.headers()[header::SET_COOKIE].to_str().unwrap();
        let notice = visit("http://localhost/keys", cookie).notice().unwrap();
        assert_eq!((notice.text.as_str(), notice.is_refusal), ("Zoë; <no>", true));
    }
}
