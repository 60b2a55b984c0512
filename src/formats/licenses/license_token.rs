//! The claims of the client API's tokens. Times are Unix seconds.

use std::collections::BTreeMap;

use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::domain::amount::Amount;
use crate::domain::license::{License, Standing};
use crate::domain::plan::{Feature, Kind};
use crate::domain::seat::Seat;
use crate::domain::time::Time;

/// Long past, so that no JWT library takes a refusal for a license. Some read 0 as "no expiry".
const BORN_EXPIRED: i64 = 1;

/// Ties a signed statement to the request that it answers.
#[derive(Serialize)]
pub struct Binding<'a> {
    aud: &'a str,
    sub: &'a str,
    key_sha256: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    nonce: Option<&'a str>,
}

impl<'a> Binding<'a> {
    pub fn new(key: &str, product: &'a str, fingerprint: &'a str, nonce: Option<&'a str>) -> Self {
        Self { aud: product, sub: fingerprint, key_sha256: hex::encode(Sha256::digest(key)), nonce }
    }
}

#[derive(Serialize)]
pub struct LicenseClaims<'a> {
    #[serde(flatten)]
    binding: Binding<'a>,
    iat: i64,
    exp: i64,
    status: &'static str,
    plan: Option<&'a str>,
    features: BTreeMap<&'a str, Grant>,
    expires_at: Option<i64>,
    updates_until: Option<i64>,
    policy: OfflinePolicy,
    #[serde(skip_serializing_if = "Option::is_none")]
    lease_seconds: Option<u32>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Grant {
    Flag(bool),
    Limit(Amount),
}

#[derive(Serialize)]
struct OfflinePolicy {
    check_interval_days: u32,
    warn_after_days: u32,
    max_offline_days: u32,
}

impl<'a> LicenseClaims<'a> {
    /// Only for a license that may run.
    pub fn new(binding: Binding<'a>, license: &'a License, seat: &Seat, now: Time) -> Self {
        let terms = &license.terms;
        let grant = |feature: &Feature| match *feature {
            Feature::Flag => Grant::Flag(true),
            Feature::Metered { total, .. } => Grant::Limit(Amount(total)),
        };
        Self {
            binding,
            iat: now.timestamp(),
            exp: license.offline_until(seat, now).timestamp(),
            status: match (license.kind(), license.standing(now)) {
                (Kind::Trial, _) => "trial",
                (_, Standing::Grace) => "grace",
                _ => "active",
            },
            plan: license.plan.as_deref(),
            features: terms.features.iter().map(|(id, feature)| (id.as_str(), grant(feature))).collect(),
            expires_at: license.expires_at.map(|time| time.timestamp()),
            updates_until: license.updates_end(now).map(|time| time.timestamp()),
            policy: OfflinePolicy {
                check_interval_days: terms.policy.check_interval_days,
                warn_after_days: terms.policy.warn_after_days,
                max_offline_days: terms.policy.max_offline_days,
            },
            lease_seconds: seat.lease_until.and(terms.lease_seconds),
        }
    }
}

#[derive(Serialize)]
pub struct RefusalClaims<'a> {
    #[serde(flatten)]
    binding: Binding<'a>,
    iat: i64,
    exp: i64,
    code: &'a str,
}

impl<'a> RefusalClaims<'a> {
    pub fn new(binding: Binding<'a>, code: &'a str, now: Time) -> Self {
        Self { binding, iat: now.timestamp(), exp: BORN_EXPIRED, code }
    }
}
