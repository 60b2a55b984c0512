//! The small tables, kept in memory. Every request compares the copy's revision with the
//! database's, so a change shows on every node's next request.

mod releases;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use self::releases::Releases;
use super::batch::{self, Batched, Lane};
use super::keyring::{self, Keyring};
use super::secrets;
use crate::domain::api_key::ApiKey;
use crate::domain::license::License;
use crate::domain::mail::{MailKind, MailTemplate};
use crate::domain::plan::Plan;
use crate::domain::product::Product;
use crate::domain::store::Store;
use crate::domain::text::Problem;
use crate::domain::vendor::Vendor;
use crate::domain::webhook::Webhook;
use crate::service::{App, Entity, Error, Result};
use crate::store::{self, connection};

pub struct Catalog {
    pub products: BTreeMap<String, Product>,
    pub plans: BTreeMap<String, Plan>,
    pub api_keys: BTreeMap<String, ApiKey>,
    pub webhooks: Vec<Webhook>,
    pub stores: BTreeMap<String, Store>,
    pub vendor: Vendor,
    pub mail_templates: BTreeMap<MailKind, MailTemplate>,
    pub keyring: Keyring,
    pub(in crate::service) releases: Releases,
    revision: i64,
    load_number: u64,
}

impl Catalog {
    pub fn product(&self, id: &str) -> Result<&Product> {
        self.products.get(id).ok_or(Error::NotFound(Entity::Product))
    }

    pub fn plan(&self, id: &str) -> Result<&Plan> {
        self.plans.get(id).ok_or(Error::NotFound(Entity::Plan))
    }

    pub fn store(&self, id: &str) -> Result<&Store> {
        self.stores.get(id).ok_or(Error::NotFound(Entity::Store))
    }

    /// Refuses a new license on an archived plan or product. What is unknown is not its concern.
    pub fn ensure_on_sale(&self, plan: Option<&str>, product: Option<&str>) -> Result<(), Problem> {
        let plan = plan.and_then(|id| self.plans.get(id));
        let product = plan.map(|plan| plan.product.as_str()).or(product).and_then(|id| self.products.get(id));
        match (plan, product) {
            (Some(plan), _) if plan.terms.archived => {
                Err(Problem::new("plan", format_args!("{} is archived", plan.id)))
            }
            (_, Some(product)) if product.archived => {
                Err(Problem::new("product", format_args!("{} is archived", product.id)))
            }
            _ => Ok(()),
        }
    }

    /// Whether a license may take this plan. Changing plans within an archived product makes no new license.
    pub fn ensure_open_to(&self, license: &License, plan: &Plan) -> Result<(), Problem> {
        let is_own = license.plan.as_ref() == Some(&plan.id);
        if is_own || (plan.product == license.product && !plan.terms.archived) {
            return Ok(());
        }
        self.ensure_on_sale(Some(&plan.id), None)
    }

    /// Grows whenever a store's unmapped line may have found its plan. A checkout can name a plan outright, and
    /// deleting a plan raises the store's own revision.
    pub fn mapping_revision(&self, store: &Store) -> i64 {
        store.revision + self.plans.len() as i64
    }

    pub fn product_name<'a>(&'a self, id: &'a str) -> &'a str {
        self.products.get(id).map_or(id, |product| &product.name)
    }

    pub fn edd_product(&self, item_id: i64) -> Option<&Product> {
        self.products.values().find(|product| product.edd_id() == Some(item_id))
    }

    pub fn edd_price_id(&self, license: &License) -> Option<&str> {
        self.plans.get(license.plan.as_ref()?)?.terms.edd_price_id.as_deref()
    }

    pub fn renew_url(&self, license: &License) -> Option<&str> {
        self.plans.get(license.plan.as_ref()?)?.terms.renew_url.as_deref()
    }
}

#[derive(Default)]
pub struct Cache {
    current: RwLock<Option<Arc<Catalog>>>,
    loads_begun: AtomicU64,
    loading: tokio::sync::Mutex<()>,
}

impl Cache {
    fn get(&self, is_fresh: impl Fn(&Catalog) -> bool) -> Option<Arc<Catalog>> {
        self.current
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .as_ref()
            .filter(|catalog| is_fresh(catalog))
            .cloned()
    }
}

pub struct Revision;

impl Batched for Revision {
    type Output = i64;
    const NAME: &'static str = "catalog";
    /// One query answers any number.
    const LANES: usize = 1;

    async fn run(app: &App, lane: &mut Lane, requests: &[Self]) -> Result<Vec<i64>> {
        Ok(vec![store::instance::catalog_revision(lane.connection(app).await?).await?; requests.len()])
    }
}

/// The catalog as it is now. Never call it while holding a connection: it may need one.
pub async fn current(app: &App) -> Result<Arc<Catalog>> {
    at_revision(app, batch::submit(app, Revision).await?).await
}

/// Possibly out of date: good for choosing which query to make, never for an answer.
pub(in crate::service) fn last_seen(app: &App) -> Option<Arc<Catalog>> {
    app.catalog.get(|_| true)
}

/// The catalog at `revision`, which the caller has just read, or later.
pub(in crate::service) async fn at_revision(app: &App, revision: i64) -> Result<Arc<Catalog>> {
    let cache = &app.catalog;
    if let Some(catalog) = cache.get(|catalog| catalog.revision == revision) {
        return Ok(catalog);
    }
    let loads_before = cache.loads_begun.load(Ordering::SeqCst);
    let _turn = cache.loading.lock().await;
    if let Some(catalog) = cache.get(|catalog| catalog.revision == revision || catalog.load_number > loads_before) {
        return Ok(catalog);
    }
    let catalog = Arc::new(Box::pin(load(app, cache.loads_begun.fetch_add(1, Ordering::SeqCst) + 1)).await?);
    *cache.current.write().unwrap_or_else(PoisonError::into_inner) = Some(catalog.clone());
    Ok(catalog)
}

async fn load(app: &App, load_number: u64) -> Result<Catalog> {
    let mut snapshot = connection::begin_snapshot(&app.pool).await?;
    let revision = store::instance::catalog_revision(&mut *snapshot).await?;
    let products = store::products::all(&mut *snapshot).await?;
    let plans = store::products::all_plans(&mut *snapshot).await?;
    let keys = store::api_keys::all(&mut *snapshot).await?;
    let endpoints = store::webhooks::all(&mut *snapshot).await?;
    let signing = store::signing_keys::all(&mut *snapshot).await?;
    let stores = store::stores::all(&mut *snapshot).await?;
    let vendor = store::stores::vendor(&mut *snapshot).await?;
    let mail_templates = store::stores::mail_templates(&mut *snapshot).await?;
    let releases = Releases::load(&mut snapshot).await?;
    snapshot.commit().await?;

    Ok(Catalog {
        products: products.into_iter().map(|product| (product.id.clone(), product)).collect(),
        plans: plans.into_iter().map(|plan| (plan.id.clone(), plan)).collect(),
        api_keys: keys
            .into_iter()
            .map(|key| Ok((key.id.clone(), secrets::unseal_api_key(app, key)?)))
            .collect::<Result<_>>()?,
        webhooks: endpoints.into_iter().map(|webhook| secrets::unseal_webhook(app, webhook)).collect::<Result<_>>()?,
        stores: stores
            .into_iter()
            .map(|store| Ok((store.id.clone(), secrets::unseal_store(app, store)?)))
            .collect::<Result<_>>()?,
        vendor,
        mail_templates,
        keyring: keyring::unseal(app, signing)?,
        releases,
        revision,
        load_number,
    })
}
