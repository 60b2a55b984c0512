//! Archiving and deleting plans and products.

use super::products::PATH;
use super::session::{Id, Reply, Session};
use crate::http::ui::Posted;
use crate::service::catalog::withdrawing;

fn said(id: &str, archived: bool) -> String {
    if archived { format!("Archived {id}. It takes no new licenses.") } else { format!("Unarchived {id}.") }
}

pub async fn archive_product(session: Session, Id(id): Id<String>, Posted(form): Posted) -> Reply {
    let archived = form.optional("undo").is_none();
    let outcome = withdrawing::archive_product(&session.app, &session.actor, &id, archived).await;
    session.redirect_with_outcome(PATH, outcome, |_| said(&id, archived))
}

pub async fn archive_plan(session: Session, Id(id): Id<String>, Posted(form): Posted) -> Reply {
    let archived = form.optional("undo").is_none();
    let outcome = withdrawing::archive_plan(&session.app, &session.actor, &id, archived).await;
    session.redirect_with_outcome(PATH, outcome, |_| said(&id, archived))
}

pub async fn delete_product(session: Session, Id(id): Id<String>, _: Posted) -> Reply {
    let outcome = withdrawing::delete_product(&session.app, &session.actor, &id).await;
    session.redirect_with_outcome(PATH, outcome, |()| format!("Deleted {id}."))
}

pub async fn delete_plan(session: Session, Id(id): Id<String>, _: Posted) -> Reply {
    let outcome = withdrawing::delete_plan(&session.app, &session.actor, &id).await;
    session.redirect_with_outcome(PATH, outcome, |()| format!("Deleted {id}."))
}
