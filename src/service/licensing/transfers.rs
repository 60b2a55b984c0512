//! Moving a seat to another machine: the customer asks, and an operator decides.

use serde_json::{Value, json};

use super::look_up::{self, Presented};
use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseRef};
use crate::domain::mail::MailKind;
use crate::domain::page::{Page, PageRequest};
use crate::domain::text::{self, Problem, make_storable};
use crate::domain::transfer::{Transfer, TransferId, TransferRequest, TransferStatus};
use crate::domain::webhook::Topic;
use crate::formats::updatepulse::record;
use crate::service::notifications::mail::keys;
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
use crate::store;

/// So that one key cannot flood the queue.
const MAX_OPEN: usize = 50;
const UNKNOWN: Error = Error::NotFound(Entity::Transfer);

/// Who is mailed a decision.
#[derive(Clone, Copy, PartialEq)]
pub enum Tell {
    Holder,
    Nobody,
}

/// Rebinds nothing. While a request is open, asking for the same move returns it again.
pub async fn request(app: &App, actor: &Actor, presented: Presented<'_>, request: TransferRequest) -> Result<Transfer> {
    text::check_name("from", &request.from)?;
    text::check_name("to", &request.to)?;
    if request.from == request.to {
        return Err(Problem { field: "to", message: "the new machine is the same as the old one".to_owned() }.into());
    }
    let request = TransferRequest {
        reason: make_storable(&request.reason, 2000),
        contact: make_storable(&request.contact, 1000),
        ..request
    };
    let id = look_up::presented(app, actor, presented).await?.license.id;

    let mut change = Change::begin(app, actor).await?;
    let license = change.lock_with_seats(LicenseRef::Id(id), &[&request.from, &request.to]).await?;
    let now = change.now;
    license.ensure_transferable(&request.from, &request.to, now)?;
    let open = store::transfers::open_for(change.conn(), id).await?;
    if let Some(same) = open.iter().find(|open| open.from == request.from && open.to == request.to) {
        return Ok(same.clone());
    }
    if open.len() >= MAX_OPEN {
        let message = format!("the license already has {MAX_OPEN} open transfer requests");
        return Err(Problem { field: "to", message }.into());
    }
    let transfer = store::transfers::insert(change.conn(), id, &request, now).await?;
    finish(change, &license, transfer, Tell::Nobody).await
}

/// Frees the old machine's seat and reserves it for the new one.
pub async fn approve(app: &App, actor: &Actor, id: TransferId, tell: Tell) -> Result<Transfer> {
    let (mut change, mut license, transfer) = close(app, actor, id, TransferStatus::Approved).await?;
    let freed = license.transfer(&transfer.from, &transfer.to, change.now)?;
    change.stage(&license)?;
    change.seat_moved(EventKind::Deactivated, &license, &freed.name, json!({ "request_id": id }));
    finish(change, &license, id, tell).await
}

/// A rejection does not count against the license's limit.
pub async fn reject(app: &App, actor: &Actor, id: TransferId, tell: Tell) -> Result<Transfer> {
    let (change, license, _) = close(app, actor, id, TransferStatus::Rejected).await?;
    finish(change, &license, id, tell).await
}

pub async fn find(app: &App, id: TransferId) -> Result<Transfer> {
    store::transfers::find(&app.pool, id).await?.ok_or(UNKNOWN)
}

pub async fn list(
    app: &App,
    status: Option<TransferStatus>,
    license_id: Option<i64>,
    page: PageRequest,
) -> Result<Page<Transfer>> {
    Ok(store::transfers::list(&app.pool, status, license_id, page).await?)
}

async fn close<'a>(
    app: &'a App,
    actor: &Actor,
    id: TransferId,
    status: TransferStatus,
) -> Result<(Change<'a>, License, Transfer)> {
    let transfer = find(app, id).await?;
    let mut change = Change::begin(app, actor).await?;
    let license = change.lock_with_seats(LicenseRef::Id(transfer.license_id), &[&transfer.from, &transfer.to]).await?;
    let now = change.now;
    if !store::transfers::close(change.conn(), id, status, now).await? {
        return Err(Error::Conflict(format!("{id} is no longer open")));
    }
    Ok((change, license, transfer))
}

async fn finish(mut change: Change<'_>, license: &License, id: TransferId, tell: Tell) -> Result<Transfer> {
    let transfer = store::transfers::find(change.conn(), id).await?.ok_or(UNKNOWN)?;
    let (kind, topic, verb) = match transfer.status {
        TransferStatus::Open => (EventKind::TransferRequested, Topic::TransferRequested, "requested"),
        TransferStatus::Approved => (EventKind::TransferApproved, Topic::TransferApproved, "approved"),
        TransferStatus::Rejected => (EventKind::TransferRejected, Topic::TransferRejected, "rejected"),
    };
    let mut detail = json!({ "request_id": id, "from": transfer.from, "to": transfer.to });
    // The seat goes with an approval, and its name with it.
    if let Some(label) = &transfer.from_label {
        detail["label"] = json!(label);
    }
    change.audit_license(kind, license, detail);
    change.announce(topic, || (format!("Transfer {id} of license {} was {verb}.", license.key), announced(&transfer)));
    if tell == Tell::Holder {
        let kind = if transfer.status == TransferStatus::Approved {
            MailKind::TransferApproved
        } else {
            MailKind::TransferRejected
        };
        let details = [("transfer", id.to_string()), ("from", transfer.from.clone()), ("to", transfer.to.clone())];
        keys::queue(&mut change, kind, license, &details);
    }
    change.commit().await?;
    Ok(transfer)
}

/// Without the machines' names, which no other webhook carries either.
fn announced(transfer: &Transfer) -> Value {
    let mut content = record::object(json!(transfer));
    content.retain(|name, _| !name.ends_with("_label"));
    content.into()
}
