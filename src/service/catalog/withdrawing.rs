//! Taking a plan or a product off sale, or away altogether.

use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::plan::Plan;
use crate::domain::product::Product;
use crate::service::runtime::change::Change;
use crate::service::{App, Error, Result};
use crate::store;

/// Its licenses go on running, renewing and getting updates, and orders that a store has been paid for are fulfilled.
pub async fn archive_product(app: &App, actor: &Actor, id: &str, archived: bool) -> Result<Product> {
    let mut change = Change::begin(app, actor).await?;
    let product = Product { archived, ..change.catalog.product(id)?.clone() };
    if store::products::set_archived(change.conn(), id, archived).await? {
        change.audit(EventKind::ProductSaved, id, json!({ "archived": archived }));
    }
    change.commit().await?;
    Ok(product)
}

/// The same for a plan.
pub async fn archive_plan(app: &App, actor: &Actor, id: &str, archived: bool) -> Result<Plan> {
    let mut change = Change::begin(app, actor).await?;
    let mut plan = change.catalog.plan(id)?.clone();
    if std::mem::replace(&mut plan.terms.archived, archived) != archived {
        store::products::save_plan(change.conn(), &plan).await?;
        change.audit(EventKind::PlanSaved, id, json!({ "archived": archived }));
    }
    change.commit().await?;
    Ok(plan)
}

pub async fn delete_product(app: &App, actor: &Actor, id: &str) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    change.catalog.product(id)?;
    let uses = store::products::delete_unused(change.conn(), id).await?;
    finish_deleting(change, EventKind::ProductDeleted, id, &uses).await
}

pub async fn delete_plan(app: &App, actor: &Actor, id: &str) -> Result<()> {
    let mut change = Change::begin(app, actor).await?;
    change.catalog.plan(id)?;
    let uses = store::products::delete_unused_plan(change.conn(), id).await?;
    finish_deleting(change, EventKind::PlanDeleted, id, &uses).await
}

async fn finish_deleting(mut change: Change<'_>, kind: EventKind, id: &str, uses: &[String]) -> Result<()> {
    if !uses.is_empty() {
        return Err(Error::Conflict(format!(
            "{id} cannot be deleted, as it has {}; archive it instead",
            uses.join(", ")
        )));
    }
    change.audit(kind, id, json!({}));
    change.commit().await
}
