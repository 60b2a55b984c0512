//! The mail log, and sending a key again.

use askama::Template;

use super::paging::{self, Pager};
use super::session::{Id, Reply, Session};
use super::{labels, license};
use crate::domain::license::LicenseRef;
use crate::domain::mail::Mail;
use crate::domain::staff::Permission;
use crate::http::ui::{Posted, Queried, ShowTime};
use crate::service::notifications::mail::{keys, outbox};

const PATH: &str = "/admin/mail";

#[derive(Template)]
#[template(path = "console/mail.html")]
struct Log<'a> {
    session: &'a Session,
    mails: Vec<Mail>,
    pager: Pager,
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let found = outbox::list(&session.app, query.get("status").parse().ok(), paging::requested(&query)).await?;
    session.show(PATH, "Mail", &Log { session: &session, mails: found.items, pager: Pager::new(&query, found.next) })
}

pub async fn send_again(session: Session, Id(id): Id, _: Posted) -> Reply {
    let outcome = outbox::send_again(&session.app, &session.actor, id).await;
    session.redirect_with_outcome(PATH, outcome, |mail| format!("The message is queued again for {}.", mail.recipient))
}

pub async fn send_key(session: Session, Id(id): Id, _: Posted) -> Reply {
    let outcome = keys::send(&session.app, &session.actor, LicenseRef::Id(id)).await;
    session.redirect_with_outcome(&license::path(id), outcome, |license| {
        format!("The key is on its way to {}.", license.email)
    })
}
