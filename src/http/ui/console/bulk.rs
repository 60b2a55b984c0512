//! One action on the licenses that are selected in the list.

use std::collections::BTreeSet;

use axum::http::StatusCode;

use super::licenses::PATH;
use super::session::{self, Reply, Session};
use crate::domain::license::{License, LicenseRef, State};
use crate::domain::refusal::Refusal;
use crate::domain::staff::Permission;
use crate::domain::text_enum;
use crate::http::ui::{self, Failure, Form, Posted, Queried, counted};
use crate::service::licensing::licenses::{self, Renewal};
use crate::service::{self, Error};

/// The list's parameter for the ids of the licenses that an action skipped.
pub const SKIPPED: &str = "skipped";
/// A page of the list.
const SKIPPED_SHOWN: usize = 50;

text_enum! {
    Bulk { Renew = "renew", Suspend = "suspend", Resume = "resume", Revoke = "revoke" }
}

impl Bulk {
    pub fn needs(&self) -> Permission {
        if *self == Self::Revoke { Permission::Sell } else { Permission::Support }
    }

    pub fn tone(&self) -> &'static str {
        if *self == Self::Revoke { "danger" } else { "" }
    }

    pub fn consequence(&self) -> &'static str {
        match self {
            Self::Renew => "Each gets one more period of its plan. Time that is left is kept.",
            Self::Suspend => "Apps and sites are refused from their next check until you resume them.",
            Self::Resume => "Those that are suspended work again.",
            Self::Revoke => "They stop working everywhere, and nothing brings them back.",
        }
    }

    fn past(self) -> &'static str {
        match self {
            Self::Renew => "Renewed",
            Self::Suspend => "Suspended",
            Self::Resume => "Resumed",
            Self::Revoke => "Revoked",
        }
    }
}

/// Each license is changed by itself, so one that refuses does not hold up the rest.
pub async fn apply(session: Session, Queried(query): Queried, Posted(form): Posted) -> Reply {
    let action: Bulk = form.get("action").parse().map_err(|fault| Failure::new(StatusCode::BAD_REQUEST, fault))?;
    session::ensure(session.staff.role, action.needs())?;
    let ids: BTreeSet<i64> = form.all("id").filter_map(|id| id.parse().ok()).collect();
    if ids.is_empty() {
        return Ok(session.page.refused(&query.link(PATH), "Select at least one license first."));
    }
    let (app, actor) = (&session.app, &session.actor);
    let (mut skipped, mut reasons) = (Vec::new(), BTreeSet::new());
    for &id in &ids {
        let license = LicenseRef::Id(id);
        let outcome = match action {
            Bulk::Renew => licenses::renew(app, actor, license, Renewal::Period).await,
            Bulk::Suspend => licenses::suspend(app, actor, license, None).await,
            Bulk::Resume => licenses::resume(app, actor, license).await,
            Bulk::Revoke => licenses::revoke(app, actor, license, None).await,
        };
        reasons.insert(match outcome {
            Ok(license) if action == Bulk::Resume && license.has_run_out(session.now) => {
                "The license is not suspended now, but has expired.".to_owned()
            }
            Ok(_) => continue,
            Err(Error::Refused(Refusal::Revoked))
                if session.license(id).await.is_ok_and(|it| it.state == State::Blocked) =>
            {
                "The license is blocked; edit its status to lift that.".to_owned()
            }
            Err(Error::NotFound(_)) => "The license was deleted.".to_owned(),
            Err(error) => ui::reason(error)?,
        });
        skipped.push(id.to_string());
    }
    let done = format!("{} {}.", action.past(), counted(ids.len() - skipped.len(), "license"));
    if skipped.is_empty() {
        return Ok(session.page.done(&query.link(PATH), &done));
    }
    let said = format!("{done} Skipped {}, listed below. {}", skipped.len(), Vec::from_iter(reasons).join(" "));
    Ok(session.page.refused(&query.with(SKIPPED, skipped.join(" ")).link(PATH), &said))
}

/// The licenses that the list's query names as skipped. They travel as ids, because their keys would not fit a notice.
pub async fn skipped(session: &Session, query: &Form) -> service::Result<Vec<License>> {
    let mut licenses = Vec::new();
    for id in query.get(SKIPPED).split(' ').filter_map(|id| id.parse().ok()).take(SKIPPED_SHOWN) {
        match session.license(id).await {
            Err(Error::NotFound(_)) => {}
            found => licenses.push(found?),
        }
    }
    Ok(licenses)
}
