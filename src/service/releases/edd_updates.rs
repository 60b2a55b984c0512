//! Which release a site that speaks EDD's licensing protocol is offered, and the links that serve it.

use std::sync::{Arc, PoisonError};

use base64::prelude::*;
use serde_json::Value;

use super::downloads::{self, LINK_LIFE};
use super::{link_keys, publishing};
use crate::crypto::sealing::same_secret;
use crate::domain::edd::{self, Item};
use crate::domain::event::Actor;
use crate::domain::key;
use crate::domain::product::Product;
use crate::domain::refusal::Refusal;
use crate::domain::release::{Channel, Install, Release};
use crate::formats::edd_release;
use crate::service::licensing::edd_sites::{self, SiteLicense};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::{App, Entity, Error, Result};

const TAG_BYTES: usize = 16;

/// What a site says when it asks for a version, or follows a link that its former shop gave it.
#[derive(Clone, Copy)]
pub struct Inquiry<'a> {
    pub item: Item<'a>,
    pub key: &'a str,
    pub url: &'a str,
    pub channel: Channel,
}

/// Whoever asks, with the catalog as their request sees it.
pub enum Asker {
    Licensed(Box<SiteLicense>),
    /// It sent no key, or one that a public product ignores.
    Keyless(Arc<Catalog>),
    UnknownKey(Arc<Catalog>),
}

/// One look-up when all is well: a license's query also vouches for the catalog.
pub async fn identify(app: &App, actor: &Actor, inquiry: Inquiry<'_>) -> Result<Asker> {
    // A public product ignores the key, so that a stale one never counts as a guess.
    let needs_no_key = |catalog: &Arc<Catalog>| {
        inquiry.item.find(catalog.products.values()).is_some_and(|product| catalog.is_public(&product.id))
    };
    let has_no_key = key::trim(inquiry.key).is_empty();
    if has_no_key || catalog_cache::last_seen(app).as_ref().is_none_or(needs_no_key) {
        let catalog = catalog_cache::current(app).await?;
        if has_no_key || needs_no_key(&catalog) {
            return Ok(Asker::Keyless(catalog));
        }
    }
    Ok(match edd_sites::by_key(app, actor, inquiry.key, inquiry.url).await? {
        Some(site) => Asker::Licensed(Box::new(site)),
        None => Asker::UnknownKey(catalog_cache::current(app).await?),
    })
}

impl Asker {
    pub fn catalog(&self) -> &Catalog {
        match self {
            Self::Licensed(site) => &site.found.catalog,
            Self::Keyless(catalog) | Self::UnknownKey(catalog) => catalog,
        }
    }

    /// `None` for an unknown item, and for a key that is not for it.
    pub fn updates<'a>(&'a self, app: &'a App, inquiry: Inquiry<'a>) -> Option<Updates<'a>> {
        let (catalog, item) = (self.catalog(), inquiry.item);
        let own = self.site().and_then(SiteLicense::product).filter(|product| item.ensure_is(product).is_ok());
        let product = own.or_else(|| item.find(catalog.products.values()))?;
        let updates = Updates { app, catalog, product, site: self.site(), url: inquiry.url, channel: inquiry.channel };
        let is_allowed = match self {
            _ if updates.is_public() => true,
            Self::Licensed(_) => item.name_allows(product) && (own.is_some() || updates.published().next().is_some()),
            Self::Keyless(_) => true,
            Self::UnknownKey(_) => false,
        };
        is_allowed.then_some(updates)
    }

    fn site(&self) -> Option<&SiteLicense> {
        if let Self::Licensed(site) = self { Some(site) } else { None }
    }
}

/// One product's releases, as one site sees them.
#[derive(Clone, Copy)]
pub struct Updates<'a> {
    app: &'a App,
    catalog: &'a Catalog,
    pub product: &'a Product,
    site: Option<&'a SiteLicense>,
    url: &'a str,
    channel: Channel,
}

pub struct Offer<'a> {
    pub release: &'a Release,
    /// False if no release's rollout has reached the site.
    pub has_reached: bool,
}

impl<'a> Updates<'a> {
    fn is_public(self) -> bool {
        self.catalog.is_public(&self.product.id)
    }

    /// The license that decides what may be downloaded.
    fn licensed_site(self) -> Option<&'a SiteLicense> {
        self.site.filter(|_| !self.is_public())
    }

    /// Without the releases that the caller's license is not for. Another product's may be for an add-on.
    fn published(self) -> impl Iterator<Item = &'a Release> {
        let owned = self.licensed_site().map(|site| &site.found.license.product);
        let is_theirs = move |release| owned.is_none_or(|owned| self.catalog.opens(owned, release));
        self.catalog
            .offered(&self.product.id, self.channel)
            .filter(move |release| !release.is_app() && is_theirs(release))
    }

    fn reached(self) -> impl Iterator<Item = &'a Release> {
        let install = match self.licensed_site() {
            Some(site) => {
                let name = site.seat().map_or(&site.seat_name, |seat| &seat.name);
                Some(Install::Seat { license_id: site.found.license.id, name })
            }
            // Whoever has no key gets no link, and so is in no rollout.
            None if !self.is_public() => None,
            None if self.url.is_empty() => Some(Install::Unknown),
            None => Some(Install::Id(self.url)),
        };
        self.published().filter(move |release| install.is_none_or(|install| release.has_reached(install)))
    }

    /// The latest release that has reached the site and is inside its update window. Failing that, the latest.
    pub fn offer(self) -> Option<Offer<'a>> {
        let reached = self.reached().find(|release| self.is_covered(release)).or_else(|| self.reached().next());
        let release = reached.or_else(|| self.published().next())?;
        Some(Offer { release, has_reached: reached.is_some() })
    }

    pub fn stable(self) -> Self {
        Self { channel: Channel::Stable, ..self }
    }

    fn is_covered(self, release: &Release) -> bool {
        self.licensed_site().is_none_or(|site| downloads::is_in_window(&site.found.license, release, site.found.now))
    }

    /// Whether a link would serve the release now. `None`: without a key there is no link.
    pub fn access(self, release: &Release) -> Option<Result<(), Refusal>> {
        let Some(site) = self.licensed_site() else { return self.is_public().then_some(Ok(())) };
        let entitled = downloads::entitlement(self.app, &site.found.license, release, site.found.now);
        Some(entitled.and_then(|()| site.seat().map(drop)))
    }

    pub async fn needs_newer(self, release: &Release, php: &str, wordpress: &str) -> Result<bool> {
        let metadata = self.metadata(release).await?;
        let required = |name| metadata.get(name).and_then(Value::as_str).unwrap_or_default();
        Ok(edd::is_too_old(php, required("requires_php")) || edd::is_too_old(wordpress, required("requires")))
    }

    async fn metadata(self, release: &Release) -> Result<Arc<serde_json::Map<String, Value>>> {
        let source = self.catalog.described_by(release).map_or(release, |(source, _)| source);
        Box::pin(publishing::metadata(self.app, self.catalog, source)).await
    }

    /// A JSON object that describes the release. It is rendered once for each state of the catalog.
    pub async fn describe(self, release: &Release) -> Result<Arc<str>> {
        let cache = &self.catalog.releases.edd_descriptions;
        if let Some(known) = cache.read().unwrap_or_else(PoisonError::into_inner).get(&release.id) {
            return Ok(known.clone());
        }
        let (metadata, notes) = (self.metadata(release).await?, self.catalog.notes_html(release));
        let json: Arc<str> = edd_release::describe(&self.product.name, release, &notes, &metadata).to_string().into();
        cache.write().unwrap_or_else(PoisonError::into_inner).insert(release.id, json.clone());
        Ok(json)
    }

    /// It names the license and the site, but holds no key. It is signed, so that checking for updates stores nothing.
    pub fn download_token(self, release: &Release) -> String {
        let license = self.licensed_site().map(|site| &site.found.license);
        let (license_id, key_tag) =
            license.map_or((0, [0; 8]), |license| (license.id, link_keys::tag(self.app, license)));
        let numbers = [release.id, license_id, (self.app.now() + LINK_LIFE).timestamp()].map(i64::to_be_bytes);
        let is_beta = u8::from(self.channel == Channel::Beta);
        let claim = [numbers.as_flattened(), &key_tag, &[is_beta], self.url.as_bytes()].concat();
        BASE64_URL_SAFE_NO_PAD.encode([&tag(self.app, &claim)[..TAG_BYTES], &claim].concat())
    }

    /// The release that the site was told of, unless it has been withdrawn or closed to it since.
    async fn open(self, actor: &Actor, promised: Option<i64>) -> Result<Release> {
        let promised = self.reached().find(|release| Some(release.id) == promised && self.is_covered(release));
        let current = || self.offer().filter(|offer| offer.has_reached).map(|offer| offer.release);
        let release = promised.or_else(current).ok_or(Error::NotFound(Entity::Release))?;
        self.access(release).ok_or(Error::Denied)??;
        if let Some(site) = self.licensed_site() {
            downloads::start_trial(self.app, actor, &site.found.license).await?;
        }
        Ok(release.clone())
    }
}

fn tag(app: &App, claim: &[u8]) -> [u8; 32] {
    app.sealer.tag("edd download", claim)
}

/// Opens a link with a [`Updates::download_token`]. The license and the seat are checked again, each time.
/// `claimed_url` stands in for a site that the link does not name.
pub async fn open_link(app: &App, actor: &Actor, token: &str, claimed_url: &str) -> Result<Release> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).map_err(|_| Error::Denied)?;
    let is_signed = |(sent, claim): &(&[u8], &[u8])| same_secret(sent, &tag(app, claim)[..TAG_BYTES]);
    let (_, claim) = bytes.split_at_checked(TAG_BYTES).filter(is_signed).ok_or(Error::Denied)?;
    let (numbers, rest) = claim.split_at_checked(32).ok_or(Error::Denied)?;
    let ((&[release_id, license_id, expiry, key_tag], _), [is_beta, url @ ..]) = (numbers.as_chunks::<8>(), rest)
    else {
        return Err(Error::Denied);
    };
    let [release_id, license_id, expiry] = [release_id, license_id, expiry].map(i64::from_be_bytes);
    if expiry <= app.now().timestamp() {
        return Err(Refusal::LinkExpired.into());
    }
    let url = std::str::from_utf8(url).ok().filter(|url| !url.is_empty()).unwrap_or(claimed_url);
    let asker = match license_id {
        0 => Asker::Keyless(catalog_cache::current(app).await?),
        id => Asker::Licensed(Box::new(edd_sites::by_id(app, id, url).await?)),
    };
    asker.site().map_or(Ok(()), |site| link_keys::ensure_same(app, &site.found.license, key_tag))?;
    let catalog = asker.catalog();
    // A second publish of its version may have replaced it.
    let replaced = || catalog.stored_files().map(|(release, _)| release).find(|release| release.id == release_id);
    let release = catalog.release(release_id).ok().or_else(replaced);
    let product = catalog.product(&release.ok_or(Error::NotFound(Entity::Release))?.product)?;
    let channel = if *is_beta == 1 { Channel::Beta } else { Channel::Stable };
    Updates { app, catalog, product, site: asker.site(), url, channel }.open(actor, Some(release_id)).await
}

/// Opens a link that an EDD shop gave out. Anyone can write one, so it counts only as a key and a site.
pub async fn open_shops_link(app: &App, actor: &Actor, inquiry: Inquiry<'_>) -> Result<Release> {
    let asker = identify(app, actor, inquiry).await?;
    asker.updates(app, inquiry).ok_or(Error::Denied)?.open(actor, None).await
}
