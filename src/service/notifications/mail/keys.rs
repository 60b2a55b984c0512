//! Mail about a license, to the address on it.

use std::net::IpAddr;

use chrono::TimeDelta;
use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::license::{License, LicenseRef};
use crate::domain::mail::{MailKind, check_address};
use crate::domain::seat::{SeatLimit, SeatQuery};
use crate::service::runtime::change::Change;
use crate::service::runtime::rate_limit;
use crate::service::{App, Error, Result};
use crate::store::{self, connection};

const MOST_KEYS: i64 = 100;
/// So that nobody can have a customer's inbox flooded.
const LOST_KEY_MAILS_AN_HOUR: i64 = 3;

/// `more` fills placeholders that the license does not.
pub(in crate::service) fn queue(change: &mut Change, kind: MailKind, license: &License, more: &[(&str, String)]) {
    let catalog = change.catalog.clone();
    let values = [
        ("name", license.owner_name.clone()),
        ("key", license.key.clone()),
        ("product", catalog.product_name(&license.product).to_owned()),
        ("plan", license.plan.clone().unwrap_or_default()),
        ("seats", SeatLimit(license.seat_limit).to_string()),
        ("expires", license.expires_at.map(|at| at.format("%-d %B %Y").to_string()).unwrap_or_default()),
        ("renew_url", catalog.renew_url(license).unwrap_or_default().to_owned()),
    ];
    change.mail(kind, &license.email, Some(license.id), &[&values, more].concat());
}

/// Sends a key to its holder, because an operator asks.
pub async fn send(app: &App, actor: &Actor, license: LicenseRef<'_>) -> Result<License> {
    let mut change = Change::begin(app, actor).await?;
    let license = change.lock(license).await?;
    send_in(&mut change, &license)?;
    change.commit().await?;
    Ok(license)
}

pub(in crate::service) fn send_in(change: &mut Change, license: &License) -> Result<()> {
    super::ensure_on(change.app)?;
    license.ensure_not_revoked()?;
    check_address("email", &license.email)?;
    queue(change, MailKind::Key, license, &[]);
    change.audit_license(EventKind::KeyMailed, license, json!({ "to": license.email }));
    Ok(())
}

/// Mails an address its keys. The outcome is the same whether or not it has any.
pub async fn send_lost(app: &App, address: IpAddr, email: &str) -> Result<()> {
    super::ensure_on(app)?;
    check_address("email", email)?;
    // Every request counts as a failed guess, or the limit itself would tell which addresses are known.
    let guess = async { queue_lost(app, address, email).await.and(Err::<(), _>(Error::Denied)) };
    match rate_limit::limited(app, Some(address), "\0lost key", guess).await {
        Err(Error::Denied) => Ok(()),
        other => other,
    }
}

async fn queue_lost(app: &App, address: IpAddr, email: &str) -> Result<()> {
    let mut change = Change::begin(app, &Actor::new("portal", Some(address))).await?;
    let now = change.now;
    connection::advisory_lock_with_timeout(change.conn(), &format!("lost key:{}", email.to_lowercase())).await?;
    let sent = store::mails::count_lost_key_mails(change.conn(), email, now - TimeDelta::hours(1)).await?;
    let ids = store::mails::licenses_of(change.conn(), email, MOST_KEYS).await?;
    let licenses = store::licenses::by_ids(change.conn(), &ids, &SeatQuery::COUNTS, now).await?;
    if let Some(first) = licenses.first().filter(|_| sent < LOST_KEY_MAILS_AN_HOUR) {
        let entry = |license: &License| {
            let note = if license.ensure_usable(now).is_ok() {
                String::new()
            } else {
                format!(" ({})", license.standing(now))
            };
            format!("{}{note}\n{}", change.catalog.product_name(&license.product), license.key)
        };
        let keys = licenses.iter().map(entry).collect::<Vec<_>>().join("\n\n");
        change.mail(MailKind::LostKey, &first.email, None, &[("keys", keys)]);
    }
    change.commit().await
}
