//! A license as operators see it: in commands, the admin API and hooks.

use chrono::{DateTime, SubsecRound, Utc};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::domain::amount;
use crate::domain::license::License;
use crate::domain::plan::Feature;
use crate::domain::seat::{Seat, SeatLimit};
use crate::domain::time::Time;

/// A license at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[schema(as = License)]
#[non_exhaustive]
pub struct LicenseView {
    pub id: i64,
    pub key: String,
    pub product: String,
    pub plan: Option<String>,
    /// `trial`, `perpetual` or `subscription`.
    pub kind: &'static str,
    /// `active`, `grace`, `suspended`, `expired`, `blocked` or `revoked`.
    pub state: &'static str,
    pub customer_id: Option<i64>,
    /// The vendor's own id for the customer.
    pub customer_external_id: Option<String>,
    pub name: String,
    pub email: String,
    pub company: String,
    pub order: String,
    pub issued_at: DateTime<Utc>,
    pub renewed_at: Option<DateTime<Utc>>,
    /// Absent when it never expires, or is a trial that has not begun.
    pub expires_at: Option<DateTime<Utc>>,
    /// Absent when updates last as long as the license.
    pub updates_until: Option<DateTime<Utc>>,
    /// The seat limit. Unlimited is `i32::MAX` here, and null in JSON.
    #[serde(serialize_with = "as_seat_limit")]
    #[schema(value_type = Option<i32>, required)]
    pub seats: i32,
    /// Held and reserved seats that count against the limit, which staging sites do not.
    pub seats_taken: i32,
    pub activations: Vec<Activation>,
    /// Machines that an approved transfer keeps a seat for.
    pub reserved_for: Vec<String>,
    pub transfers_left: u32,
    pub features: Vec<FeatureUsage>,
    /// Signed into Engine v1 payloads, so the customer can read them.
    pub notes: Option<String>,
    /// For the vendor's staff; no customer, app or webhook is sent them.
    pub staff_notes: Option<String>,
    /// The vendor's own fields.
    #[schema(value_type = Object)]
    pub data: Map<String, Value>,
}

/// A seat in use.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Activation {
    /// The machine's fingerprint, or the site.
    pub fingerprint: String,
    pub label: String,
    /// `site`, `client`, `engine`, `plesk` or `offline`.
    pub via: &'static str,
    pub activated_at: DateTime<Utc>,
    /// When a floating seat lapses without a heartbeat.
    pub lease_until: Option<DateTime<Utc>>,
    /// When it last activated, validated or looked for an update, to within an hour.
    pub last_seen_at: Option<DateTime<Utc>>,
    /// A staging site, which takes no seat.
    pub staging: bool,
}

/// A feature that a license grants. A flag has no amounts; a meter has exact decimals.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct FeatureUsage {
    pub id: String,
    pub total: Option<String>,
    pub used: Option<String>,
    /// `day`, `month` or `year`, if the meter starts over.
    pub reset: Option<&'static str>,
}

fn whole_seconds(time: Time) -> Time {
    time.trunc_subsecs(0)
}

fn as_seat_limit<S: serde::Serializer>(seats: &i32, serializer: S) -> Result<S::Ok, S::Error> {
    SeatLimit(*seats).serialize(serializer)
}

impl Activation {
    pub(crate) fn new(seat: &Seat) -> Self {
        Self {
            fingerprint: seat.name.clone(),
            label: seat.label.clone(),
            via: seat.via.as_str(),
            activated_at: whole_seconds(seat.activated_at),
            lease_until: seat.lease_until.map(whole_seconds),
            last_seen_at: seat.last_seen_at.map(whole_seconds),
            staging: seat.staging,
        }
    }
}

impl LicenseView {
    /// It lists the seats that were read.
    pub(crate) fn new(license: &License, now: Time) -> Self {
        let feature = |(id, feature): (&String, &Feature)| {
            let allocation = license.allocation(id, now);
            FeatureUsage {
                id: id.clone(),
                total: allocation.map(|allocation| amount::format(allocation.total, 0)),
                used: allocation.map(|allocation| amount::format(allocation.used, 0)),
                reset: match feature {
                    Feature::Metered { reset, .. } => reset.map(|period| period.as_str()),
                    Feature::Flag => None,
                },
            }
        };
        Self {
            id: license.id,
            key: license.key.clone(),
            product: license.product.clone(),
            plan: license.plan.clone(),
            kind: license.kind().as_str(),
            state: license.standing(now).as_str(),
            customer_id: license.customer_id,
            customer_external_id: license.customer_external_id.clone(),
            name: license.owner_name.clone(),
            email: license.email.clone(),
            company: license.company.clone(),
            order: license.order_ref.clone(),
            issued_at: whole_seconds(license.issued_at),
            renewed_at: license.renewed_at.map(whole_seconds),
            expires_at: license.expires_at.map(whole_seconds),
            updates_until: license.updates_until.map(whole_seconds),
            seats: license.seat_limit,
            seats_taken: license.seat_counts().taken(),
            activations: license.held_seats().map(Activation::new).collect(),
            reserved_for: license.seats.iter().filter(|seat| seat.reserved).map(|seat| seat.name.clone()).collect(),
            transfers_left: license.transfers_left(),
            features: license.terms.features.iter().map(feature).collect(),
            notes: license.notes.clone(),
            staff_notes: license.staff_notes.clone(),
            data: license.data.clone(),
        }
    }
}
