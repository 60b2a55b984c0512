//! Staff accounts: who has one, in which role, and the links with which they choose a password.

use std::net::IpAddr;

use serde_json::json;

use super::sign_in::{self, SessionToken};
use crate::crypto::{password, random};
use crate::domain::event::{Actor, EventKind};
use crate::domain::mail::MailKind;
use crate::domain::staff::{DEMO_EMAIL, Purpose, Role, Staff, StaffDraft, check_password, fold_email};
use crate::service::runtime::change::Change;
use crate::service::{App, Entity, Error, Result};
use crate::store::{self, connection};

pub(in crate::service) const UNKNOWN: Error = Error::NotFound(Entity::StaffAccount);
pub(in crate::service) const DEAD_LINK: Error = Error::NotFound(Entity::Link);

/// What a link that is still good lets its holder do.
pub enum Link {
    FirstAdmin,
    Password(Staff),
}

pub async fn list(app: &App) -> Result<Vec<Staff>> {
    Ok(store::staff::list(&app.pool).await?)
}

pub async fn find(app: &App, email: &str) -> Result<Staff> {
    Ok(store::staff::find(&app.pool, &fold_email(email)).await?.ok_or(UNKNOWN)?.staff)
}

/// A new link that creates the first admin, unless there is a real account already.
pub async fn first_admin_link(app: &App) -> Result<Option<String>> {
    if list(app).await?.iter().any(|staff| staff.email != DEMO_EMAIL) {
        return Ok(None);
    }
    new_link(app, &app.pool, Purpose::FirstAdmin, None).await.map(Some)
}

pub async fn open_link(app: &App, token: &str) -> Result<Link> {
    if store::staff::admits_first_admin(&app.pool, token, app.now()).await? {
        return Ok(Link::FirstAdmin);
    }
    sign_in::holder(app, token, Purpose::Password).await?.map(Link::Password).ok_or(DEAD_LINK)
}

pub async fn create_first_admin(
    app: &App,
    address: Option<IpAddr>,
    token: &str,
    draft: &StaffDraft,
    password: &str,
) -> Result<SessionToken> {
    draft.check()?;
    let hash = hash_new(password).await?;
    let mut change = begin(app, &Actor::staff(&fold_email(&draft.email), address)).await?;
    if !store::staff::admits_first_admin(change.conn(), token, app.now()).await? {
        return Err(DEAD_LINK);
    }
    let staff = insert(&mut change, draft).await?;
    store::staff::set_password(change.conn(), staff.id, Some(&hash)).await?;
    sign_in::admit(change, &staff).await
}

/// Uses a link up. Two-step sign-in still asks for its code.
pub async fn choose_password(app: &App, address: Option<IpAddr>, token: &str, password: &str) -> Result<SessionToken> {
    let Link::Password(staff) = open_link(app, token).await? else { return Err(DEAD_LINK) };
    let hash = hash_new(password).await?;
    let mut change = Change::begin(app, &Actor::staff(&staff.email, address)).await?;
    let staff = lock(&mut change, staff.id).await?;
    if !store::staff::delete_token(change.conn(), token).await? {
        return Err(DEAD_LINK);
    }
    set_password(&mut change, &staff, &hash).await?;
    sign_in::admit(change, &staff).await
}

/// Adds an account, and returns the link with which its owner chooses a password.
pub async fn invite(app: &App, actor: &Actor, draft: &StaffDraft) -> Result<(Staff, String)> {
    draft.check()?;
    let mut change = begin(app, actor).await?;
    let staff = insert(&mut change, draft).await?;
    let link = new_link(app, change.conn(), Purpose::Password, Some(staff.id)).await?;
    change.mail(MailKind::Invitation, &staff.email, None, &[("name", staff.name.clone()), ("link", link.clone())]);
    change.commit().await?;
    Ok((staff, link))
}

/// Ends an account's password and sessions at once, and returns a link to choose a new password.
pub async fn reset(app: &App, actor: &Actor, id: i64, clear_totp: bool) -> Result<(Staff, String)> {
    let mut change = Change::begin(app, actor).await?;
    let mut staff = lock(&mut change, id).await?;
    store::staff::set_password(change.conn(), id, None).await?;
    staff.has_password = false;
    store::staff::forget_attempts(change.conn(), &staff.email).await?;
    if clear_totp {
        store::staff::set_totp(change.conn(), id, None).await?;
        (staff.has_totp, staff.recovery_codes_left) = (false, 0);
    }
    let link = new_link(app, change.conn(), Purpose::Password, Some(id)).await?;
    change.mail(MailKind::PasswordReset, &staff.email, None, &[("name", staff.name.clone()), ("link", link.clone())]);
    change.audit(EventKind::PasswordReset, &staff.email, json!({ "two_step": staff.has_totp }));
    change.commit().await?;
    Ok((staff, link))
}

pub async fn set_role(app: &App, actor: &Actor, id: i64, role: Role) -> Result<Staff> {
    let mut change = begin(app, actor).await?;
    let staff = lock(&mut change, id).await?;
    if staff.role != role {
        ensure_an_admin_stays(&mut change, &staff).await?;
        store::staff::set_role(change.conn(), id, role).await?;
        change.audit(EventKind::StaffEdited, &staff.email, json!({ "role": { "from": staff.role, "to": role } }));
    }
    change.commit().await?;
    Ok(Staff { role, ..staff })
}

pub async fn remove(app: &App, actor: &Actor, id: i64) -> Result<Staff> {
    let mut change = begin(app, actor).await?;
    let staff = lock(&mut change, id).await?;
    ensure_an_admin_stays(&mut change, &staff).await?;
    store::staff::delete(change.conn(), id).await?;
    change.audit(EventKind::StaffRemoved, &staff.email, json!({}));
    change.commit().await?;
    Ok(staff)
}

/// A change that has the list of accounts to itself.
async fn begin<'a>(app: &'a App, actor: &Actor) -> Result<Change<'a>> {
    let mut change = Change::begin(app, actor).await?;
    connection::advisory_lock(change.conn(), "staff").await?;
    Ok(change)
}

async fn lock(change: &mut Change<'_>, id: i64) -> Result<Staff> {
    Ok(store::staff::lock(change.conn(), id).await?.ok_or(UNKNOWN)?.staff)
}

pub(in crate::service) async fn insert(change: &mut Change<'_>, draft: &StaffDraft) -> Result<Staff> {
    let (email, now) = (fold_email(&draft.email), change.now);
    let taken = || Error::Conflict(format!("there is an account for {email} already"));
    let staff = store::staff::insert(change.conn(), draft, &email, now).await?.ok_or_else(taken)?;
    change.audit(EventKind::StaffAdded, &email, json!({ "name": staff.name, "role": staff.role }));
    Ok(staff)
}

async fn ensure_an_admin_stays(change: &mut Change<'_>, leaving: &Staff) -> Result<()> {
    let is_other_admin = |other: &Staff| other.id != leaving.id && other.role == Role::Admin;
    if leaving.role == Role::Admin && !store::staff::list(change.conn()).await?.iter().any(is_other_admin) {
        return Err(Error::Conflict(format!("there is no admin other than {}", leaving.email)));
    }
    Ok(())
}

pub(in crate::service) async fn hash_new(password: &str) -> Result<String> {
    check_password(password)?;
    password::hash(password).await.map_err(Error::unavailable)
}

pub(in crate::service) async fn set_password(change: &mut Change<'_>, staff: &Staff, hash: &str) -> Result<()> {
    store::staff::set_password(change.conn(), staff.id, Some(hash)).await?;
    change.audit(EventKind::PasswordChanged, &staff.email, json!({}));
    Ok(())
}

pub(in crate::service) async fn new_link(
    app: &App,
    db: impl store::Db<'_>,
    purpose: Purpose,
    id: Option<i64>,
) -> Result<String> {
    let token = random::secret();
    store::staff::insert_token(db, &token, purpose, id, app.now()).await?;
    let page = if purpose == Purpose::Demo { "demo" } else { "welcome" };
    Ok(format!("{}/admin/{page}?token={token}", app.public_url))
}
