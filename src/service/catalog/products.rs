//! Products and plans.

use serde_json::json;

use crate::crypto::update_signature::{SparkleKey, TauriKey};
use crate::domain::event::{Actor, EventKind};
use crate::domain::near_name;
use crate::domain::plan::{FlatPlan, Plan};
use crate::domain::product::{Product, ProductDraft, ProductKind, UpdateKeys};
use crate::domain::release::Release;
use crate::domain::text::{self, Problem};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::runtime::change::Change;
use crate::service::{App, Error, Result};
use crate::store::{self, connection};

pub async fn save(app: &App, actor: &Actor, product: &ProductDraft) -> Result<Product> {
    product.check()?;
    let mut change = Change::begin(app, actor).await?;
    if let Some(packaged) = contradicted_kind(&mut change, product).await? {
        let fault = format!("must stay {packaged}, the type of the product's releases; yank them to change it");
        return Err(Problem::new("type", fault).into());
    }
    save_in(&mut change, product).await?;
    change.commit().await?;
    catalog_cache::current(app).await?.product(&product.id).cloned()
}

/// Licenses that were issued before keep the terms that they copied.
pub async fn save_plan(app: &App, actor: &Actor, plan: &Plan) -> Result<()> {
    plan.check()?;
    let mut change = Change::begin(app, actor).await?;
    save_plan_in(&mut change, plan, &[]).await?;
    change.commit().await
}

/// Refuses an id that is taken.
pub(in crate::service) async fn create_in(change: &mut Change<'_>, draft: &ProductDraft) -> Result<Product> {
    draft.check()?;
    if !insert(change, draft).await? {
        return Err(Error::Conflict(format!("a product named {} already exists", draft.id)));
    }
    audit_save(change, draft);
    drafted(change, draft)
}

/// Refuses an id that is taken.
pub(in crate::service) async fn create_plan_in(change: &mut Change<'_>, plan: &Plan) -> Result<()> {
    plan.check()?;
    connection::advisory_lock(change.conn(), "new plan").await?;
    if store::products::all_plans(change.conn()).await?.iter().any(|stored| stored.id == plan.id) {
        return Err(Error::Conflict(format!("a plan named {} already exists", plan.id)));
    }
    save_plan_in(change, plan, &[]).await.map(drop)
}

fn audit_save(change: &mut Change, draft: &ProductDraft) {
    let mut detail = json!({ "name": draft.name, "type": draft.kind });
    if let Some(downloads) = draft.downloads {
        detail["downloads"] = json!(downloads);
    }
    if let Some(keys) = &draft.update_keys {
        detail["update_keys"] = json!(keys);
    }
    if let Some(edd) = &draft.edd {
        detail["edd"] = json!(edd);
    }
    change.audit(EventKind::ProductSaved, &draft.id, detail);
}

/// The type of the product's releases, if the draft has another: their sites would get no more updates.
/// No release can be published between this and the commit.
pub(super) async fn contradicted_kind(change: &mut Change<'_>, draft: &ProductDraft) -> Result<Option<ProductKind>> {
    let Some(wanted) = draft.kind else { return Ok(None) };
    let releases = store::releases::lock(change.conn(), &draft.id).await?;
    Ok(releases.iter().filter_map(Release::binding_kind).find(|packaged| *packaged != wanted))
}

/// Whether anything differed.
pub(in crate::service) async fn save_in(change: &mut Change<'_>, draft: &ProductDraft) -> Result<bool> {
    let mut draft = draft.clone();
    if let Some(stored) = change.catalog.products.get(&draft.id) {
        draft.keep_edd_name_of(stored);
    }
    let draft = &draft;
    let changed = insert(change, draft).await? || store::products::update(change.conn(), draft).await?;
    if changed {
        audit_save(change, draft);
    }
    Ok(changed)
}

/// Creates the product if it is unknown, and returns its type.
pub(in crate::service) async fn ensure(
    change: &mut Change<'_>,
    id: &str,
    kind: Option<ProductKind>,
) -> Result<ProductKind> {
    if let Some(product) = change.catalog.products.get(id) {
        return Ok(product.kind);
    }
    text::check_slug("product", id)?;
    if insert(change, &ProductDraft { id: id.to_owned(), kind, ..ProductDraft::default() }).await? {
        change.audit(EventKind::ProductSaved, id, json!({ "type": kind }));
    }
    Ok(kind.unwrap_or_default())
}

/// What to tell whoever has just used `product`, if the catalog of `before` lacked it: its name may be a typo.
pub fn creation_notice(before: &Catalog, product: &str) -> Option<String> {
    (!before.products.contains_key(product)).then(|| {
        let near = near_name::nearest(product, before.products.keys().map(String::as_str));
        let question = near.map(|near| format!(" Did you mean {near}?")).unwrap_or_default();
        format!("The product {product} was unknown, and has been created.{question}")
    })
}

/// False if the product exists.
pub(in crate::service) async fn insert(change: &mut Change<'_>, draft: &ProductDraft) -> Result<bool> {
    let product = drafted(change, draft)?;
    if let Some(edd_id) = product.edd_id() {
        ensure_edd_id_is_free(change, &product.id, edd_id).await?;
    }
    Ok(store::products::insert(change.conn(), &product).await?)
}

async fn ensure_edd_id_is_free(change: &mut Change<'_>, product: &str, edd_id: i64) -> Result<()> {
    connection::advisory_lock(change.conn(), "edd id").await?;
    match store::products::with_edd_id(change.conn(), edd_id).await?.filter(|holder| holder != product) {
        Some(holder) => Err(Problem::new("edd", format_args!("id {edd_id} belongs to the product {holder}")).into()),
        None => Ok(()),
    }
}

fn check_update_keys(keys: &UpdateKeys) -> Result<(), Problem> {
    if keys.tauri.as_deref().is_some_and(|key| TauriKey::parse(key).is_none()) {
        return Err(Problem::new("update_keys", "must have for tauri the pubkey of tauri.conf.json"));
    }
    if keys.sparkle.as_deref().is_some_and(|key| SparkleKey::parse(key).is_none()) {
        return Err(Problem::new("update_keys", "must have for sparkle the app's SUPublicEDKey: 32 bytes in base64"));
    }
    Ok(())
}

/// Every draft that is saved passes through here, whether or not its product is new.
fn drafted(change: &Change, draft: &ProductDraft) -> Result<Product> {
    let update_keys = draft.update_keys.clone().unwrap_or_default();
    check_update_keys(&update_keys)?;
    Ok(Product {
        id: draft.id.clone(),
        name: draft.name.clone().unwrap_or_else(|| draft.id.clone()),
        kind: draft.kind.unwrap_or_default(),
        signing_key: change.catalog.keyring.current(change.now)?.id.clone(),
        downloads: draft.downloads.flatten(),
        update_keys,
        edd: draft.edd.clone().flatten(),
        archived: false,
    })
}

/// Whether anything differed. `new_products` are those that this change has saved.
pub(in crate::service) async fn save_plan_in(
    change: &mut Change<'_>,
    plan: &Plan,
    new_products: &[&str],
) -> Result<bool> {
    if !change.catalog.products.contains_key(&plan.product) && !new_products.contains(&plan.product.as_str()) {
        return Err(Problem::new("product", format_args!("{:?} does not exist", plan.product)).into());
    }
    // A catalog file or a script that knows nothing of the archiving must not undo it.
    let mut plan = plan.clone();
    plan.terms.archived |= change.catalog.plans.get(&plan.id).is_some_and(|stored| stored.terms.archived);
    match change.catalog.plans.get(&plan.id) {
        Some(stored) if *stored == plan => return Ok(false),
        Some(stored) if stored.product != plan.product => {
            return Err(Problem::new(
                "product",
                format_args!("of plan {} is {}, and cannot change", plan.id, stored.product),
            )
            .into());
        }
        _ => store::products::save_plan(change.conn(), &plan).await?,
    }
    change.audit(EventKind::PlanSaved, &plan.id, json!(FlatPlan::from(plan.clone())));
    Ok(true)
}
