//! The audit log, and how an event reads.

use askama::Template;
use serde_json::Value;

use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::session::{Reply, Session};
use crate::domain::event::{Event, EventFilter, EventKind};
use crate::domain::text::make_storable;
use crate::http::ui::{Form, Queried, ShowTime};
use crate::service::reports::audit;

pub struct Entry {
    pub event: Event,
    pub title: String,
    pub tone: &'static str,
    pub detail: String,
}

impl Entry {
    pub fn new(event: Event) -> Self {
        use EventKind::*;
        let tone = match event.kind.parse() {
            Ok(Issued | Activated | Renewed | Resumed | TransferApproved | ReleasePublished) => "good",
            Ok(Suspended | Expired | ActivationRefused | TransferRequested | ReleaseYanked | PasswordReset) => "warn",
            Ok(Revoked | Deleted | PackageDeleted | ApiKeyRevoked | WebhookDeleted | StaffRemoved) => "bad",
            _ => "",
        };
        let fields = event.detail.as_object().into_iter().flatten().filter(|(_, value)| says_something(value));
        let fields = fields
            .map(|(name, value)| format!("{}: {}", labels::label(name), make_storable(&labels::plain(value), 300)));
        Self { title: labels::label(&event.kind), tone, detail: fields.collect::<Vec<_>>().join(" · "), event }
    }
}

fn says_something(value: &Value) -> bool {
    !value.is_null() && value != "" && value.as_array().is_none_or(|items| !items.is_empty())
}

#[derive(Template)]
#[template(path = "console/audit.html")]
struct Log<'a> {
    session: &'a Session,
    query: &'a Form,
    kinds: Choices,
    entries: Vec<Entry>,
    pager: Pager,
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let license_id = query.get("license").parse().ok();
    let filter = EventFilter { kind: query.optional("kind"), actor: query.optional("actor"), license_id };
    let found = audit::list(&session.app, &filter, paging::requested(&query)).await?;
    let mut kinds = labels::choices(EventKind::ALL);
    kinds.sort();
    let (entries, pager) = (found.items.into_iter().map(Entry::new).collect(), Pager::new(&query, found.next));
    session.show("/admin/audit", "Audit log", &Log { session: &session, query: &query, kinds, entries, pager })
}
