//! Checking, taking and freeing a seat for a site that speaks EDD's licensing protocol.

use super::last_seen;
use super::look_up::{self, Found, Presented};
use super::seats::{self, Action, Outcome};
use crate::domain::edd::{self, Edd, Item, Mismatch};
use crate::domain::event::Actor;
use crate::domain::key;
use crate::domain::license::LicenseRef;
use crate::domain::product::Product;
use crate::domain::refusal::Refusal;
use crate::domain::seat::{self, Seat, SeatQuery, Via};
use crate::service::{App, Entity, Error, Result};

/// A license, read with the seat of the site that asks.
pub struct SiteLicense {
    pub found: Found,
    /// The name under which the site holds its seat, or would.
    pub seat_name: String,
}

#[derive(Debug)]
pub enum Denial {
    /// It is a bundle's own key.
    Bundle,
    /// The request names no site, or none that could be stored.
    NoSite,
    OtherProduct(Mismatch),
    Refused(Refusal),
}

/// `None` for an unknown key. An empty one is no guess, and does not count against the caller.
pub async fn by_key(app: &App, actor: &Actor, key: &str, url: &str) -> Result<Option<SiteLicense>> {
    if key::trim(key).is_empty() {
        return Ok(None);
    }
    let seat_name = edd::seat_name(url);
    let seats = SeatQuery::named(&seat_name, Via::Site);
    match look_up::presented_with(app, actor, Presented { key, product: None }, seats).await {
        Err(Error::NotFound(Entity::License)) => Ok(None),
        found => SiteLicense { found: found?, seat_name }.located(app, url).await.map(Some),
    }
}

pub(in crate::service) async fn by_id(app: &App, id: i64, url: &str) -> Result<SiteLicense> {
    read(app, id, edd::seat_name(url)).await?.located(app, url).await
}

async fn read(app: &App, id: i64, seat_name: String) -> Result<SiteLicense> {
    let found = look_up::find_with(app, LicenseRef::Id(id), SeatQuery::named(&seat_name, Via::Site)).await?;
    Ok(SiteLicense { found, seat_name })
}

impl SiteLicense {
    /// EDD ignores ports and letter case, but a seat that another protocol gave this site keeps them.
    async fn located(mut self, app: &App, url: &str) -> Result<Self> {
        if self.seat().is_err()
            && let Some(name) = edd::other_seat_name(url)
        {
            let other = Box::pin(read(app, self.found.license.id, name.to_owned())).await?;
            if other.seat().is_ok() {
                self = other;
            }
        }
        if let Ok(seat) = self.seat() {
            last_seen::note(app, self.found.license.id, seat);
        }
        Ok(self)
    }

    pub fn seat(&self) -> Result<&Seat, Refusal> {
        self.found.license.held_seat(&self.seat_name, Via::Site)
    }

    pub fn product(&self) -> Option<&Product> {
        self.found.catalog.products.get(&self.found.license.product)
    }

    pub fn edd(&self) -> Option<&Edd> {
        self.product()?.edd.as_ref()
    }

    fn ensure_for(&self, item: Item) -> Result<(), Denial> {
        self.product().map_or(Err(Mismatch::Name), |product| item.ensure_is(product)).map_err(Denial::OtherProduct)
    }

    /// The product, then the state, then the seat.
    pub fn check(&self, item: Item) -> Result<(), Denial> {
        self.ensure_for(item)?;
        self.found.license.ensure_usable(self.found.now).and_then(|()| self.seat().map(drop)).map_err(Denial::Refused)
    }

    /// `claims_staging` counts only for a product that trusts it. Afterwards the license is as the request left it.
    pub async fn activate(
        &mut self,
        app: &App,
        actor: &Actor,
        key: &str,
        item: Item<'_>,
        claims_staging: bool,
    ) -> Result<Result<(), Denial>> {
        let allowed = if self.edd().is_some_and(|edd| edd.bundle) {
            Err(Denial::Bundle)
        } else {
            self.ensure_site().and_then(|()| self.ensure_for(item))
        };
        if allowed.is_err() {
            return Ok(allowed);
        }
        let is_staging = claims_staging && self.edd().is_some_and(|edd| edd.trust_environment);
        self.request(app, actor, key, if is_staging { Action::ActivateAsStaging } else { Action::activate("") }).await
    }

    /// The item's id is not compared, as in EDD. A product without `edd` is refused, since its sites have a wait.
    pub async fn deactivate(
        &mut self,
        app: &App,
        actor: &Actor,
        key: &str,
        item: Item<'_>,
    ) -> Result<Result<(), Denial>> {
        let compared = if item.id.is_some() { Item::default() } else { item };
        if !self.product().is_some_and(|product| compared.name_allows(product)) {
            return Ok(Err(Denial::OtherProduct(Mismatch::Name)));
        }
        match self.ensure_site() {
            Ok(()) => self.request(app, actor, key, Action::DeactivateAtOnce).await,
            denied => Ok(denied),
        }
    }

    fn ensure_site(&self) -> Result<(), Denial> {
        seat::check_name(&self.seat_name).map_err(|_| Denial::NoSite)
    }

    async fn request(&mut self, app: &App, actor: &Actor, key: &str, action: Action) -> Result<Result<(), Denial>> {
        let presented = Presented { key, product: Some(&self.found.license.product) };
        let Outcome { found, verdict } =
            seats::request(app, actor, presented, &self.seat_name, Via::Site, action).await?;
        self.found = found;
        Ok(verdict.map(drop).map_err(Denial::Refused))
    }
}
