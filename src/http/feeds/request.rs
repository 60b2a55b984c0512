//! What every feed's request has.

use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::request::Parts;

use super::{ACTOR, Fault, NO_SUCH_FEED};
use crate::domain::event::Actor;
use crate::domain::release::Channel;
use crate::http::server::caller::{Caller, authorization, header};
use crate::service::releases::feeds::{self, Asking, Feed, NO_CREDENTIAL};
use crate::service::{App, Error};

/// `N` is the number of its route's placeholders after the product and the key.
pub struct FeedRequest<const N: usize> {
    pub app: App,
    pub actor: Actor,
    pub head: Parts,
    pub product: String,
    pub key: String,
    pub segments: [String; N],
    query: Vec<(String, String)>,
}

impl<const N: usize> FromRequest<App> for FeedRequest<N> {
    type Rejection = Fault;

    async fn from_request(request: Request, app: &App) -> Result<Self, Fault> {
        let (mut head, _) = request.into_parts();
        let caller = Caller::from_request_parts(&mut head, app).await;
        let actor = caller.map_err(|rejection| Error::internal(rejection.message))?.actor(ACTOR);
        let Path(path) = Path::<Vec<String>>::from_request_parts(&mut head, app).await.map_err(|_| NO_SUCH_FEED)?;
        let mut path = path.into_iter();
        let mut next = || path.next().unwrap_or_default();
        let query = form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes()).into_owned().collect();
        let (product, key) = (next(), next());
        Ok(Self { app: app.clone(), actor, head, product, key, segments: std::array::from_fn(|_| next()), query })
    }
}

impl<const N: usize> FeedRequest<N> {
    pub async fn open(&self) -> Result<Feed, Error> {
        let in_path = Some(self.key.as_str()).filter(|key| *key != NO_CREDENTIAL);
        let key = in_path.or_else(|| authorization(&self.head.headers, "bearer"));
        feeds::open(&self.app, &self.actor, &self.product, key).await
    }

    /// A parameter of the query, unless it is empty.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(sent, value)| sent == name && !value.is_empty()).map(|(_, value)| value.as_str())
    }

    /// `channel` is what the feed's name asks for, if it says.
    pub fn asking<'a>(&'a self, channel: Option<Channel>, running: Option<&'a str>) -> Asking<'a> {
        let in_query = self.parameter("channel").and_then(|name| name.parse().ok());
        let install_id = header(&self.head.headers, "x-user-staging-id").filter(|id| !id.is_empty());
        let install_id = install_id.or_else(|| self.parameter("stagingId"));
        Asking { channel: in_query.or(channel).unwrap_or_default(), install_id, running }
    }
}
