//! The queue of transfer requests.

use askama::Template;
use askama::filters::HtmlSafe;

use super::labels;
use super::paging::{self, Pager, Tabs};
use super::session::{Id, Reply, Session};
use super::sign_in::is_console_path;
use crate::domain::staff::Permission;
use crate::domain::transfer::{Transfer, TransferId, TransferStatus};
use crate::http::ui::{Form, Posted, Queried, ShowTime};
use crate::service::licensing::transfers;
use crate::service::runtime::catalog_cache::Catalog;

const PATH: &str = "/admin/transfers";

#[derive(Template)]
#[template(path = "console/transfer_list.html")]
pub struct TransferList<'a> {
    pub session: &'a Session,
    pub catalog: &'a Catalog,
    pub transfers: Vec<Transfer>,
    /// The page to return to after a decision.
    pub back: String,
}

impl HtmlSafe for TransferList<'_> {}

#[derive(Template)]
#[template(path = "console/transfers.html")]
struct Queue<'a> {
    status: TransferStatus,
    tabs: Tabs,
    list: TransferList<'a>,
    pager: Pager,
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let status = query.get("status").parse().unwrap_or(TransferStatus::Open);
    let found = transfers::list(&session.app, Some(status), None, paging::requested(&query)).await?;
    let catalog = session.catalog().await?;
    let page = Queue {
        status,
        tabs: Tabs::new(&query, "status", status.to_string(), labels::choices(TransferStatus::ALL)),
        list: TransferList { session: &session, catalog: &catalog, transfers: found.items, back: query.link(PATH) },
        pager: Pager::new(&query, found.next),
    };
    session.show(PATH, "Transfers", &page)
}

pub async fn approve(session: Session, Id(id): Id<TransferId>, Posted(form): Posted) -> Reply {
    let outcome = transfers::approve(&session.app, &session.actor, id, transfers::Tell::Holder).await;
    session
        .redirect_with_outcome(back(&form), outcome, |_| format!("{id} is approved. The new machine can activate now."))
}

pub async fn reject(session: Session, Id(id): Id<TransferId>, Posted(form): Posted) -> Reply {
    session.redirect_with_outcome(
        back(&form),
        transfers::reject(&session.app, &session.actor, id, transfers::Tell::Holder).await,
        |_| format!("{id} is rejected."),
    )
}

fn back(form: &Form) -> &str {
    Some(form.get("back")).filter(|back| is_console_path(back)).unwrap_or(PATH)
}
