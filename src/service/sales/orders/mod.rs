//! Stores' orders: taking in their events, and what operators and buyers see of them.

mod filing;
mod fulfilment;
pub mod intake;

use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, State};
use crate::domain::order::Order;
use crate::domain::order::facts::page_name;
use crate::domain::page::{Page, PageRequest};
use crate::domain::seat::SeatQuery;
use crate::domain::store::StoreEvent;
use crate::domain::text::{MAX_NAME, make_storable};
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
pub use crate::store::orders::OrderFilter;
pub use crate::store::store_events::EventFilter;
use crate::store::{self, Db};

fn storable(text: &Option<String>) -> Option<String> {
    text.as_deref().map(|text| make_storable(text.trim(), MAX_NAME))
}

pub async fn list(app: &App, filter: &OrderFilter, page: PageRequest) -> Result<Page<Order>> {
    let filter = OrderFilter { store: storable(&filter.store), search: storable(&filter.search), ..*filter };
    Ok(store::orders::list(&app.pool, &filter, page).await?)
}

pub async fn find(app: &App, id: i64) -> Result<Order> {
    find_in(&app.pool, id).await
}

async fn find_in(db: impl Db<'_>, id: i64) -> Result<Order> {
    store::orders::by_ids(db, &[id]).await?.pop().ok_or(Error::NotFound(Entity::Order))
}

/// Without their seats, and without those that were deleted.
pub async fn licenses(app: &App, order: &Order) -> Result<Vec<License>> {
    let ids: Vec<_> =
        store::orders::holdings(&app.pool, &[order.id]).await?.iter().map(|holding| holding.license_id).collect();
    let mut licenses = store::licenses::by_ids(&app.pool, &ids, &SeatQuery::COUNTS, app.now()).await?;
    licenses.sort_by_key(|license| license.id);
    Ok(licenses)
}

/// The order that sold a license, and whether its subscription will renew it.
pub async fn that_sold(app: &App, license_id: i64) -> Result<Option<(i64, bool)>> {
    Ok(store::orders::holdings_of(&app.pool, &[license_id])
        .await?
        .pop()
        .map(|holding| (holding.order_id, holding.renews)))
}

pub async fn events(app: &App, filter: &EventFilter, page: PageRequest) -> Result<Page<StoreEvent>> {
    Ok(store::store_events::list(&app.pool, &EventFilter { store: storable(&filter.store), ..*filter }, page).await?)
}

pub async fn event(app: &App, id: i64) -> Result<StoreEvent> {
    store::store_events::find(&app.pool, id).await?.ok_or(Error::NotFound(Entity::StoreEvent))
}

/// Has a running server read an event again, and work its order out with the store's present mapping.
pub async fn retry(app: &App, actor: &Actor, event_id: i64) -> Result<StoreEvent> {
    let mut change = begin(app, actor).await?;
    let event = store::store_events::find(change.conn(), event_id).await?.ok_or(Error::NotFound(Entity::StoreEvent))?;
    store::store_events::set_status(change.conn(), event_id, true, None).await?;
    if let Some(order_id) = event.order_id {
        let mut order = find_in(change.conn(), order_id).await?;
        order.memo.dismissed = None;
        let catalog = change.catalog.clone();
        let facts = store::store_events::facts_of_orders(change.conn(), &[order_id]).await?;
        order.memo.forget_mapped(facts.iter().flat_map(|(_, facts)| facts), &catalog.store(&order.store)?.plans);
        store::orders::save(change.conn(), &[&order]).await?;
    }
    change.audit(EventKind::StoreEventRetried, &event.store, json!({ "id": event_id, "kind": event.kind }));
    change.commit().await?;
    Ok(StoreEvent { pending: true, problem: None, ..event })
}

/// It needs no attention until it waits for something else.
pub async fn dismiss(app: &App, actor: &Actor, id: i64) -> Result<Order> {
    let mut change = begin(app, actor).await?;
    let mut order = find_in(change.conn(), id).await?;
    if let Some(attention) = order.attention.take() {
        change.audit(EventKind::OrderDismissed, &order.reference, json!({ "store": order.store, "reason": attention }));
        order.memo.dismissed = Some(attention);
        store::orders::save(change.conn(), &[&order]).await?;
    }
    change.commit().await?;
    Ok(order)
}

pub async fn dismiss_event(app: &App, actor: &Actor, id: i64) -> Result<StoreEvent> {
    let event = event(app, id).await?;
    let mut change = begin(app, actor).await?;
    if let Some(problem) = &event.problem {
        store::store_events::set_status(change.conn(), id, false, None).await?;
        change.audit(EventKind::OrderDismissed, &event.kind, json!({ "store": event.store, "reason": problem }));
    }
    change.commit().await?;
    Ok(StoreEvent { problem: None, ..event })
}

async fn begin<'a>(app: &'a App, actor: &Actor) -> Result<Change<'a>> {
    let mut change = Change::begin(app, actor).await?;
    store::orders::lock(change.conn()).await?;
    Ok(change)
}

/// What an order's page shows to whoever has its secret.
pub enum Receipt {
    Waiting,
    Keys(Vec<License>),
    /// Its day is over, or its licenses are.
    Closed,
}

pub async fn receipt(app: &App, secret: &str) -> Result<Receipt> {
    let Some(order) = store::orders::with_name(&app.pool, &page_name(&make_storable(secret, MAX_NAME))).await?.pop()
    else {
        return Ok(Receipt::Waiting);
    };
    if !order.memo.opens_page(secret, app.now()) {
        return Ok(Receipt::Closed);
    }
    let mut licenses = licenses(app, &order).await?;
    if licenses.is_empty() {
        return Ok(Receipt::Waiting);
    }
    // The page's link may be what leaked, so it never shows a reissued key.
    let ids: Vec<_> = licenses.iter().map(|license| license.id).collect();
    let retired = store::licenses::retired_keys(&app.pool, &ids).await?;
    licenses.retain(|license| {
        !matches!(license.state, State::Blocked | State::Revoked)
            && retired.iter().all(|key| key.retired_from != license.id)
    });
    Ok(if licenses.is_empty() { Receipt::Closed } else { Receipt::Keys(licenses) })
}
