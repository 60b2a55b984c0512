//! Adding stores, and mapping their prices to plans.

use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::store::{NO_PLAN, Provider, Store, StoreDraft};
use crate::domain::text::Problem;
use crate::formats::stores::translator;
use crate::service::runtime::change::Change;
use crate::service::runtime::{catalog_cache, secrets};
use crate::service::{App, Error, Result};
use crate::store::{self, connection};

/// A store as operators see it, without its secret.
#[derive(serde::Serialize, utoipa::ToSchema)]
#[schema(as = Store)]
pub struct StoreView {
    pub id: String,
    pub provider: Provider,
    /// Where the provider is to send its events.
    pub url: String,
    /// The events to select there.
    pub events: Vec<&'static str>,
    /// Without a secret, it accepts no event.
    pub has_secret: bool,
    /// It takes Stripe's test-mode events instead of live ones.
    pub test: bool,
    /// The provider's ids and their plans. An empty plan means that no license is sold.
    pub plans: std::collections::BTreeMap<String, String>,
}

impl StoreView {
    pub fn new(app: &App, store: &Store) -> Self {
        Self {
            id: store.id.clone(),
            provider: store.provider,
            url: format!("{}/stores/{}", app.public_url, store.id),
            events: translator(store.provider).events.to_vec(),
            has_secret: !store.secret.is_empty(),
            test: store.is_test,
            plans: store.plans.clone(),
        }
    }
}

/// Refuses an id that is taken.
pub async fn add(app: &App, actor: &Actor, draft: &StoreDraft) -> Result<StoreView> {
    if catalog_cache::current(app).await?.stores.contains_key(&draft.id) {
        return Err(Error::Conflict(format!("a store named {} already exists", draft.id)));
    }
    save(app, actor, draft).await
}

pub async fn edit(app: &App, actor: &Actor, draft: &StoreDraft) -> Result<StoreView> {
    catalog_cache::current(app).await?.store(&draft.id)?;
    save(app, actor, draft).await
}

/// Orders that wait for a price that it maps follow within a second or two.
pub async fn save(app: &App, actor: &Actor, draft: &StoreDraft) -> Result<StoreView> {
    let mut change = Change::begin(app, actor).await?;
    save_in(&mut change, draft, &[]).await?;
    change.commit().await?;
    Ok(StoreView::new(app, catalog_cache::current(app).await?.store(&draft.id)?))
}

/// Whether anything differed. `new_plans` are those that this change has saved.
pub(in crate::service) async fn save_in(
    change: &mut Change<'_>,
    draft: &StoreDraft,
    new_plans: &[&str],
) -> Result<bool> {
    draft.check()?;
    let exists = |plan: &str| plan == NO_PLAN || change.catalog.plans.contains_key(plan) || new_plans.contains(&plan);
    if let Some(unknown) = draft.plans.values().flatten().find(|plan| !exists(plan)) {
        return Err(Problem::new("plans", format_args!("names the plan {unknown:?}, which does not exist")).into());
    }
    connection::advisory_lock(change.conn(), "stores").await?;
    let stored = store::stores::all(change.conn()).await?.into_iter().find(|stored| stored.id == draft.id);
    let stored = stored.map(|stored| secrets::unseal_store(change.app, stored)).transpose()?;
    let store = draft.apply(stored.as_ref())?;
    if stored.as_ref() == Some(&store) {
        return Ok(false);
    }
    let sealed = secrets::seal_store(change.app, &store);
    store::stores::save(change.conn(), &store, &sealed).await?;
    change.audit(
        EventKind::StoreSaved,
        &store.id,
        json!({ "provider": store.provider, "test": store.is_test, "plans": draft.plans }),
    );
    Ok(true)
}
