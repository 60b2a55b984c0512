//! The audit log.

use askama::Template;

use super::entry::{self, Entry};
use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::session::{Reply, Session};
use crate::domain::event::{EventFilter, EventKind};
use crate::http::ui::{Form, Queried, ShowTime};
use crate::service::reports::audit;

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
    let mut kinds: Choices =
        EventKind::ALL.iter().map(|kind| (kind.to_string(), entry::title(kind.as_str()))).collect();
    kinds.sort_by(|(_, one), (_, other)| one.cmp(other));
    let (entries, pager) = (Entry::all(found.items, session.staff.role, &[]), Pager::new(&query, found.next));
    session.show("/admin/audit", "Audit log", &Log { session: &session, query: &query, kinds, entries, pager })
}
