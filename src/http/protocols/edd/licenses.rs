//! `activate_license`, `check_license` and `deactivate_license`.

use std::borrow::Cow;
use std::collections::BTreeMap;

use axum::response::Response;
use md5::{Digest, Md5};
use serde::Serialize;
use serde_json::Value;

use super::request::{Fields, SentItem};
use crate::domain::edd::{Mismatch, date_text};
use crate::domain::event::Actor;
use crate::domain::license::License;
use crate::domain::refusal::Refusal;
use crate::domain::seat::UNLIMITED;
use crate::formats::php::json::write_string;
use crate::http::server::json;
use crate::http::server::rejection::sentence;
use crate::service::licensing::edd_sites::{self, Denial, SiteLicense};
use crate::service::licensing::look_up::Found;
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::{App, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LicenseAction {
    Activate,
    Check,
    Deactivate,
}

#[derive(Serialize)]
struct Reply<'a> {
    #[serde(flatten)]
    verdict: Verdict,
    item_id: Value,
    item_name: &'a str,
    checksum: String,
    #[serde(flatten)]
    details: Option<Details<'a>>,
}

#[derive(Default, Serialize)]
struct Verdict {
    success: bool,
    license: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'static str>,
    /// A cause for which EDD has no code.
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_sites: Option<i32>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    is_local: bool,
}

#[derive(Serialize)]
struct Details<'a> {
    expires: Value,
    payment_id: u64,
    customer_name: &'a str,
    customer_email: &'a str,
    price_id: Value,
    #[serde(flatten)]
    seats: Option<Seats>,
    #[serde(flatten)]
    vendors_fields: BTreeMap<&'a str, Value>,
}

#[derive(Serialize)]
struct Seats {
    license_limit: i32,
    site_count: i32,
    activations_left: Value,
}

pub async fn answer(app: &App, actor: &Actor, action: LicenseAction, fields: Fields<'_>) -> Result<Response> {
    let (key, url, sent) = (fields.key(), fields.url(), fields.item("item_name"));
    let checksum = checksum(action, &sent, &key, &url, fields.environment());
    let reply = |catalog: &Catalog, verdict, details: Option<Details>| {
        let title = || Some(catalog.edd_product(sent.id?)?.name.as_str());
        let item_name = sent.name().or_else(title).unwrap_or_default();
        json::reply(&Reply {
            verdict,
            item_id: sent.id.map_or(false.into(), Value::from),
            item_name,
            checksum,
            details,
        })
    };
    let Some(mut site) = edd_sites::by_key(app, actor, &key, &url).await? else {
        return reply(&*catalog_cache::current(app).await?, unknown_key(action), None);
    };
    let item = sent.as_item();
    let verdict = match action {
        LicenseAction::Check => checked(site.check(item), &site.found.license),
        LicenseAction::Activate => {
            let claims_staging = fields.environment() != "production";
            activated(Box::pin(site.activate(app, actor, &key, item, claims_staging)).await?, &site)
        }
        LicenseAction::Deactivate => deactivated(Box::pin(site.deactivate(app, actor, &key, item)).await?),
    };
    reply(&site.found.catalog, verdict, Some(details(action, &site)))
}

fn unknown_key(action: LicenseAction) -> Verdict {
    let license = if action == LicenseAction::Deactivate { "failed" } else { "invalid" };
    Verdict { license, error: (action == LicenseAction::Activate).then_some("missing"), ..Verdict::default() }
}

fn code(denial: &Denial) -> &'static str {
    match denial {
        Denial::Bundle => "license_not_activable",
        Denial::NoSite => "missing_url",
        Denial::OtherProduct(Mismatch::Id) => "invalid_item_id",
        Denial::OtherProduct(Mismatch::Name) => "item_name_mismatch",
        Denial::Refused(Refusal::Revoked | Refusal::Suspended) => "disabled",
        Denial::Refused(Refusal::Expired) => "expired",
        Denial::Refused(Refusal::NoSeatFree | Refusal::SeatReserved) => "no_activations_left",
        Denial::Refused(Refusal::NotSeated) => "site_inactive",
        Denial::Refused(other) => other.code(),
    }
}

fn message(denial: &Denial) -> Option<String> {
    let Denial::Refused(refusal) = denial else { return None };
    (code(denial) == refusal.code()).then(|| sentence(refusal))
}

/// `success` says only that the key is known.
fn checked(outcome: Result<(), Denial>, license: &License) -> Verdict {
    let license = match outcome {
        Ok(()) => "valid",
        Err(Denial::Refused(Refusal::NotSeated)) if license.seat_counts().held() == 0 => "inactive",
        Err(denial) => code(&denial),
    };
    Verdict { success: true, license, ..Verdict::default() }
}

fn activated(outcome: Result<(), Denial>, site: &SiteLicense) -> Verdict {
    let Err(denial) = outcome else {
        let is_local = site.seat().is_ok_and(|seat| seat.staging);
        return Verdict { success: true, license: "valid", is_local, ..Verdict::default() };
    };
    let is_full = matches!(denial, Denial::Refused(Refusal::NoSeatFree | Refusal::SeatReserved));
    let max_sites = is_full.then(|| site.found.license.seat_counts().taken());
    Verdict {
        license: "invalid",
        error: Some(code(&denial)),
        message: message(&denial),
        max_sites,
        ..Verdict::default()
    }
}

fn deactivated(outcome: Result<(), Denial>) -> Verdict {
    match outcome {
        Ok(()) => Verdict { success: true, license: "deactivated", ..Verdict::default() },
        Err(denial) => Verdict { license: "failed", message: message(&denial), ..Verdict::default() },
    }
}

fn details(action: LicenseAction, site: &SiteLicense) -> Details<'_> {
    let Found { license, catalog, now } = &site.found;
    // A trial that waits for its first use has no expiry yet, but must not pass for a lifetime license.
    let mut running = Cow::Borrowed(license);
    if !license.started {
        running.to_mut().start(*now);
    }
    let price_id = catalog.edd_price_id(license);
    let tables = site.edd().into_iter().flat_map(|edd| edd.fields_for(price_id));
    let is_unlimited = license.seat_limit == UNLIMITED;
    Details {
        expires: match running.ends_at(*now) {
            None => "lifetime".into(),
            Some(end) if action == LicenseAction::Deactivate => end.timestamp().into(),
            Some(end) => date_text(end).into(),
        },
        payment_id: license.order_ref.parse().unwrap_or_default(),
        customer_name: &license.owner_name,
        customer_email: &license.email,
        price_id: price_id.map_or(false.into(), Value::from),
        seats: (action != LicenseAction::Deactivate).then(|| Seats {
            license_limit: if is_unlimited { 0 } else { license.seat_limit },
            site_count: license.seat_counts().taken(),
            activations_left: if is_unlimited { "unlimited".into() } else { license.free_seats().into() },
        }),
        vendors_fields: tables.flat_map(|fields| fields.of(license)).collect(),
    }
}

/// The MD5 of the request's values as PHP's JSON list, longest first.
fn checksum(action: LicenseAction, item: &SentItem, key: &str, url: &str, environment: &str) -> String {
    #[derive(Clone, Copy)]
    enum Part<'a> {
        Text(&'a str),
        Number(&'a str),
        Absent,
    }
    let digits = item.id.map(|id| id.to_string());
    let id = digits.as_deref().map_or(Part::Absent, Part::Number);
    let name = item.name().map_or(Part::Absent, Part::Text);
    let [key, url, environment] = [key, url, environment].map(Part::Text);
    let parts: &mut [Part] = match action {
        LicenseAction::Activate => &mut [name, key, url, id, environment],
        LicenseAction::Check => &mut [id, name, key, url],
        LicenseAction::Deactivate => &mut [id, name, key, url, environment],
    };
    parts.sort_by_key(|part| match part {
        Part::Text(text) | Part::Number(text) => std::cmp::Reverse(text.len()),
        Part::Absent => std::cmp::Reverse(0),
    });
    let mut list = String::with_capacity(160);
    for part in parts {
        list.push(if list.is_empty() { '[' } else { ',' });
        match part {
            Part::Text(text) => write_string(&mut list, text),
            Part::Number(digits) => list.push_str(digits),
            Part::Absent => list.push_str("false"),
        }
    }
    list.push(']');
    hex::encode(Md5::digest(list))
}
