//! Signing in to the console, and what staff may change of their own sign-in.

use std::net::IpAddr;

use serde_json::json;

use super::staff;
use crate::crypto::totp::Totp;
use crate::crypto::{password, random};
use crate::domain::event::{Actor, EventKind};
use crate::domain::staff::{
    ATTEMPT_WINDOW, AttemptLimit, Purpose, RECOVERY_CODES, Staff, fold_email, fold_recovery_code,
};
use crate::domain::text::{MAX_NAME, make_storable};
use crate::service::runtime::change::Change;
use crate::service::runtime::rate_limit;
use crate::service::{App, Error, Result};
use crate::store;
use crate::store::staff::Account;

/// A token for the browser to keep: a session, or leave to enter a code.
pub struct SessionToken {
    pub token: String,
    pub purpose: Purpose,
}

/// What passes the second step.
#[derive(Clone, Copy)]
pub enum Code<'a> {
    Authenticator(&'a str),
    Recovery(&'a str),
}

/// An unknown email and a wrong password are both just `Denied`.
pub async fn with_password(app: &App, address: Option<IpAddr>, email: &str, password: &str) -> Result<SessionToken> {
    let (change, account) =
        verify_password(app, address, &make_storable(&fold_email(email), MAX_NAME), password).await?;
    admit(change, &account.staff).await
}

/// The second step. `token` is the pass that the password earned.
pub async fn with_code(app: &App, address: Option<IpAddr>, token: &str, code: Code<'_>) -> Result<SessionToken> {
    let staff = holder(app, token, Purpose::SecondStep).await?.ok_or(staff::UNKNOWN)?;
    let limit = [AttemptLimit::for_code()];
    count_attempt(app, &staff.email, &limit).await?;
    let mut change = Change::begin(app, &Actor::staff(&staff.email, address)).await?;
    let account = store::staff::lock(change.conn(), staff.id).await?.ok_or(staff::UNKNOWN)?;
    let is_right = match code {
        Code::Authenticator(code) => accept_code(&mut change, &account, code).await?,
        Code::Recovery(code) => accept_recovery_code(&mut change, &account.staff, code).await?,
    };
    if !is_right || !store::staff::delete_token(change.conn(), token).await? {
        return Err(Error::Denied);
    }
    uncount_attempt(&mut change, &staff.email, &limit).await?;
    start_session(change, &staff).await
}

pub async fn with_demo_link(app: &App, address: Option<IpAddr>, token: &str) -> Result<SessionToken> {
    let staff = holder(app, token, Purpose::Demo).await?.ok_or(staff::DEAD_LINK)?;
    admit(Change::begin(app, &Actor::staff(&staff.email, address)).await?, &staff).await
}

pub async fn holder(app: &App, token: &str, purpose: Purpose) -> Result<Option<Staff>> {
    Ok(store::staff::token_holder(&app.pool, token, purpose, app.now()).await?)
}

pub async fn sign_out(app: &App, token: &str) -> Result<()> {
    Ok(store::staff::delete_token(&app.pool, token).await.map(drop)?)
}

/// Ends every session of the account, and returns a new one.
pub async fn change_password(
    app: &App,
    address: Option<IpAddr>,
    staff: &Staff,
    old: &str,
    new: &str,
) -> Result<SessionToken> {
    let hash = staff::hash_new(new).await?;
    let (mut change, _) = verify_password(app, address, &staff.email, old).await?;
    staff::set_password(&mut change, staff, &hash).await?;
    finish(change, staff, Purpose::Session).await
}

/// Makes a secret for an authenticator app. It counts once [`turn_on_totp`] has seen a code from it.
pub async fn prepare_totp(app: &App, staff: &Staff) -> Result<()> {
    let mut transaction = store::connection::begin(&app.pool).await?;
    if store::staff::lock(&mut transaction, staff.id).await?.ok_or(staff::UNKNOWN)?.staff.has_totp {
        return Err(Error::Conflict("two-step sign-in is already on".to_owned()));
    }
    let sealed = app.sealer.seal(&totp_place(staff), Totp::generate().as_bytes());
    store::staff::set_totp(&mut *transaction, staff.id, Some(&sealed)).await?;
    Ok(transaction.commit().await?)
}

/// The secret that waits for its first code. One that is in use is never shown.
pub async fn prepared_totp(app: &App, staff: &Staff) -> Result<Option<Totp>> {
    let account = store::staff::find(&app.pool, &staff.email).await?.ok_or(staff::UNKNOWN)?;
    if account.staff.has_totp { Ok(None) } else { totp_of(app, &account) }
}

/// Returns the new recovery codes, or `None` if the code is wrong.
pub async fn turn_on_totp(
    app: &App,
    address: Option<IpAddr>,
    staff: &Staff,
    password: &str,
    code: &str,
) -> Result<Option<Vec<String>>> {
    let (mut change, account) = verify_password(app, address, &staff.email, password).await?;
    let mut codes = None;
    if !account.staff.has_totp && accept_code(&mut change, &account, code).await? {
        change.audit(EventKind::StaffEdited, &staff.email, json!({ "two_step": true }));
        codes = Some(new_recovery_codes(&mut change, staff).await?);
    }
    change.commit().await.map(|()| codes)
}

/// Ends the recovery codes that are left, and returns new ones.
pub async fn renew_recovery_codes(
    app: &App,
    address: Option<IpAddr>,
    staff: &Staff,
    password: &str,
) -> Result<Vec<String>> {
    let (mut change, account) = verify_password(app, address, &staff.email, password).await?;
    if !account.staff.has_totp {
        change.commit().await?;
        return Err(Error::Conflict("two-step sign-in is off, so there is nothing to recover".to_owned()));
    }
    let codes = new_recovery_codes(&mut change, staff).await?;
    change.audit(EventKind::RecoveryCodesRenewed, &staff.email, json!({}));
    change.commit().await.map(|()| codes)
}

/// Each has 80 random bits, so a fast hash is enough to store it.
async fn new_recovery_codes(change: &mut Change<'_>, staff: &Staff) -> Result<Vec<String>> {
    let code = |_| [(); 5].map(|()| random::hex::<2>()).join("-");
    let codes: Vec<_> = (0..RECOVERY_CODES).map(code).collect();
    let folded: Vec<_> = codes.iter().map(|code| fold_recovery_code(code)).collect();
    store::staff::set_recovery_codes(change.conn(), staff.id, &folded).await?;
    Ok(codes)
}

async fn accept_recovery_code(change: &mut Change<'_>, staff: &Staff, code: &str) -> Result<bool> {
    let is_right = store::staff::use_recovery_code(change.conn(), staff.id, &fold_recovery_code(code)).await?;
    if is_right {
        change.audit(EventKind::RecoveryCodeUsed, &staff.email, json!({ "codes_left": staff.recovery_codes_left - 1 }));
    }
    Ok(is_right)
}

pub async fn turn_off_totp(app: &App, address: Option<IpAddr>, staff: &Staff, password: &str) -> Result<()> {
    let (mut change, _) = verify_password(app, address, &staff.email, password).await?;
    store::staff::set_totp(change.conn(), staff.id, None).await?;
    change.audit(EventKind::StaffEdited, &staff.email, json!({ "two_step": false }));
    change.commit().await
}

/// Checks a password within the limits on guessing, and begins a change that holds the account.
async fn verify_password<'a>(
    app: &'a App,
    address: Option<IpAddr>,
    email: &str,
    password: &str,
) -> Result<(Change<'a>, Account)> {
    let limits = AttemptLimit::for_password(address.map(rate_limit::network_of));
    let proven = rate_limit::limited(app, address, &format!("{email}\0{password}"), async {
        count_attempt(app, email, &limits).await?;
        let account = store::staff::find(&app.pool, email).await?;
        let stored = account.as_ref().and_then(|account| account.password_hash.as_deref());
        let is_right = password::verify(password, stored).await.map_err(Error::unavailable)?;
        account.filter(|_| is_right).ok_or(Error::Denied)
    })
    .await?;

    let mut change = Change::begin(app, &Actor::staff(email, address)).await?;
    // The password may have been reset while it was being checked.
    let account = store::staff::lock(change.conn(), proven.staff.id).await?;
    let account = account.filter(|account| account.password_hash == proven.password_hash).ok_or(Error::Denied)?;
    uncount_attempt(&mut change, email, &limits).await?;
    Ok((change, account))
}

/// An attempt is counted before it is judged, so that guesses sent together cannot outrun the limit.
async fn count_attempt(app: &App, email: &str, limits: &[AttemptLimit]) -> Result<()> {
    let now = app.now();
    for limit in limits {
        let (attempts, until) =
            store::staff::count_attempt(&app.pool, email, &limit.source, now, now + ATTEMPT_WINDOW).await?;
        if attempts > limit.attempts {
            return Err(Error::RateLimited { retry_after: (until - now).num_seconds().unsigned_abs().max(1) });
        }
    }
    Ok(())
}

async fn uncount_attempt(change: &mut Change<'_>, email: &str, limits: &[AttemptLimit]) -> Result<()> {
    for limit in limits {
        store::staff::take_attempt_back(change.conn(), email, &limit.source).await?;
    }
    Ok(())
}

async fn accept_code(change: &mut Change<'_>, account: &Account, code: &str) -> Result<bool> {
    match totp_of(change.app, account)?.and_then(|totp| totp.step_of(code, change.now)) {
        Some(step) => Ok(store::staff::advance_totp(change.conn(), account.staff.id, step).await?),
        None => Ok(false),
    }
}

fn totp_of(app: &App, account: &Account) -> Result<Option<Totp>> {
    let secret = account.sealed_totp.as_ref().map(|sealed| app.unseal(&totp_place(&account.staff), sealed));
    Ok(secret.transpose()?.and_then(|secret| Totp::from_bytes(&secret)))
}

fn totp_place(staff: &Staff) -> String {
    format!("staff_totp:{}", staff.id)
}

/// Commits, and lets in someone who has passed the first step.
pub(in crate::service) async fn admit(change: Change<'_>, staff: &Staff) -> Result<SessionToken> {
    if staff.has_totp { finish(change, staff, Purpose::SecondStep).await } else { start_session(change, staff).await }
}

async fn start_session(mut change: Change<'_>, staff: &Staff) -> Result<SessionToken> {
    let now = change.now;
    store::staff::set_signed_in(change.conn(), staff.id, now).await?;
    change.audit(EventKind::SignedIn, &staff.email, json!({}));
    finish(change, staff, Purpose::Session).await
}

async fn finish(mut change: Change<'_>, staff: &Staff, purpose: Purpose) -> Result<SessionToken> {
    let (token, now) = (random::secret(), change.now);
    store::staff::insert_token(change.conn(), &token, purpose, Some(staff.id), now).await?;
    change.commit().await?;
    Ok(SessionToken { token, purpose })
}
