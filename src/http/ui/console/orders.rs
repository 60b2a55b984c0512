//! Stores' orders, and the events behind them.

use askama::Template;

use super::labels;
use super::paging::{self, Pager, Tabs};
use super::session::{Id, Reply, Session};
use crate::domain::license::License;
use crate::domain::order::Order;
use crate::domain::page::PageRequest;
use crate::domain::staff::Permission;
use crate::domain::store::StoreEvent;
use crate::http::ui::{Form, Posted, Queried, ShowTime};
use crate::service::sales::orders::{self, EventFilter, OrderFilter};

const PATH: &str = "/admin/orders";
const WAITING: &str = "/admin/orders?show=attention";

#[derive(Template)]
#[template(path = "console/orders.html")]
struct List<'a> {
    session: &'a Session,
    query: &'a Form,
    tabs: Tabs,
    orders: Vec<Order>,
    licenses: Vec<License>,
    events: Vec<StoreEvent>,
    opened: Option<StoreEvent>,
    pager: Pager,
}

/// With `order` in the query, only that one, with its licenses and events.
pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let (app, order_id, needs_attention) =
        (&session.app, query.get("order").parse().ok(), query.has("show", "attention"));
    let (orders, licenses, next) = match order_id {
        Some(id) => {
            let order = orders::find(app, id).await?;
            let licenses = orders::licenses(app, &order).await?;
            (vec![order], licenses, None)
        }
        None => {
            let filter = OrderFilter { store: None, search: query.optional("q"), needs_attention };
            let found = orders::list(app, &filter, paging::requested(&query)).await?;
            (found.items, Vec::new(), found.next)
        }
    };
    let filter = EventFilter { store: None, order_id, has_problem: needs_attention };
    let events =
        orders::events(app, &filter, PageRequest::first(if order_id.is_some() { 500 } else { 50 })).await?.items;
    let opened = match query.get("event").parse() {
        Ok(id) => Some(orders::event(app, id).await?),
        Err(_) => None,
    };
    let views = [("", "All".to_owned()), ("attention", "Needs attention".to_owned())];
    let (tabs, pager) = (Tabs::new(&Form::default(), "show", query.get("show"), views), Pager::new(&query, next));
    session.show(
        PATH,
        "Orders",
        &List { session: &session, query: &query, tabs, orders, licenses, events, opened, pager },
    )
}

pub async fn dismiss(session: Session, Id(id): Id, _: Posted) -> Reply {
    session.redirect_with_outcome(WAITING, orders::dismiss(&session.app, &session.actor, id).await, |_| {
        "It is dismissed.".into()
    })
}

pub async fn dismiss_event(session: Session, Id(id): Id, _: Posted) -> Reply {
    session.redirect_with_outcome(WAITING, orders::dismiss_event(&session.app, &session.actor, id).await, |_| {
        "It is dismissed.".into()
    })
}

pub async fn retry(session: Session, Id(id): Id, _: Posted) -> Reply {
    let event = orders::retry(&session.app, &session.actor, id).await?;
    Ok(session
        .page
        .done(&Form::default().with_some("order", event.order_id).link(PATH), "The event is read again in a moment."))
}
