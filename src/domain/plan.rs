//! What a sale grants.

use std::collections::BTreeMap;

use chrono::Datelike;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize, de::Error as _};
use serde_json::Value;

use super::amount::Amount;
use super::seat::SeatLimit;
use super::text::{self, Problem};
use super::text_enum;
use super::time::{Time, start_of_day};

const MAX_DAYS: u32 = 36_500;
const MAX_FEATURES: usize = 200;

text_enum! {
    #[derive(Default)]
    Kind { Trial = "trial", #[default] Perpetual = "perpetual", Subscription = "subscription" }
}

text_enum! {
    /// A calendar period, in UTC.
    Period { Day = "day", Month = "month", Year = "year" }
}

impl Period {
    pub fn start(self, now: Time) -> Time {
        let today = now.date_naive();
        let first = match self {
            Self::Day => None,
            Self::Month => today.with_day(1),
            Self::Year => today.with_ordinal(1),
        };
        start_of_day(first.unwrap_or(today))
    }
}

/// How long an app may run offline, and how often a license may move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    pub check_interval_days: u32,
    pub warn_after_days: u32,
    pub max_offline_days: u32,
    pub max_transfers: u32,
}

impl Default for Policy {
    fn default() -> Self {
        Self { check_interval_days: 30, warn_after_days: 180, max_offline_days: 365, max_transfers: 2 }
    }
}

/// Written as `true`, as an amount, or as `{ amount, reset }`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Flag,
    Metered { total: Decimal, reset: Option<Period> },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ResettingMeter {
    amount: Amount,
    reset: Option<Period>,
}

impl Serialize for Feature {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Flag => true.serialize(serializer),
            Self::Metered { total, reset: None } => Amount(total).serialize(serializer),
            Self::Metered { total, reset } => ResettingMeter { amount: Amount(total), reset }.serialize(serializer),
        }
    }
}

/// Reads a table of features, leaving out those set to `false`.
pub fn deserialize_features<'de, D: serde::Deserializer<'de>>(input: D) -> Result<BTreeMap<String, Feature>, D::Error> {
    let mut features = BTreeMap::new();
    for (id, value) in BTreeMap::<String, Value>::deserialize(input)? {
        let feature = match value {
            Value::Bool(false) => continue,
            Value::Bool(true) => Ok(Feature::Flag),
            Value::Object(_) => ResettingMeter::deserialize(value)
                .map(|meter| Feature::Metered { total: meter.amount.0, reset: meter.reset })
                .map_err(|error| error.to_string()),
            amount => Amount::from_json(&amount).map(|amount| Feature::Metered { total: amount.0, reset: None }),
        };
        let feature = feature.map_err(|fault| D::Error::custom(format_args!("feature {id:?}: {fault}")))?;
        features.insert(id, feature);
    }
    Ok(features)
}

/// The part of a plan that a license copies at issue. Its JSON is a stored format that leaves
/// defaults out, so a default can never change.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Terms {
    pub kind: Kind,
    #[serde(skip_serializing_if = "is_default")]
    pub duration_days: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub updates_days: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub grace_days: u32,
    /// Makes seats float: each is held only this long after its last heartbeat.
    #[serde(skip_serializing_if = "is_default")]
    pub lease_seconds: Option<u32>,
    /// A new machine may take the oldest machine's seat, which counts as a transfer.
    #[serde(skip_serializing_if = "is_default")]
    pub allow_rebind: bool,
    /// Customers may not free seats in the portal.
    #[serde(skip_serializing_if = "is_default")]
    pub no_self_service: bool,
    /// Staging and local sites take no seat.
    #[serde(skip_serializing_if = "is_default")]
    pub free_staging: bool,
    /// How many seats a license's holders may free in a calendar month.
    #[serde(skip_serializing_if = "is_default")]
    pub deactivations_per_month: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub policy: Policy,
    #[serde(skip_serializing_if = "is_default", deserialize_with = "deserialize_features")]
    pub features: BTreeMap<String, Feature>,
    /// How many days before an expiry its holder is reminded. Licenses do not copy this, nor what follows.
    #[serde(skip_serializing_if = "is_default")]
    pub reminder_days: Vec<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub renew_url: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub edd_price_id: Option<String>,
    /// An app may start this trial by itself.
    #[serde(skip_serializing_if = "is_default")]
    pub self_trial: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub archived: bool,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Terms {
    /// Without what is always read from the plan as it now is.
    pub fn for_license(&self) -> Self {
        Self {
            reminder_days: Vec::new(),
            renew_url: None,
            edd_price_id: None,
            self_trial: false,
            archived: false,
            ..self.clone()
        }
    }

    pub fn check(&self) -> Result<(), Problem> {
        let policy = self.policy;
        for (field, value, min, max) in [
            ("duration_days", self.duration_days, 1, MAX_DAYS),
            ("updates_days", self.updates_days, 0, MAX_DAYS),
            ("grace_days", Some(self.grace_days), 0, MAX_DAYS),
            ("lease_seconds", self.lease_seconds, 1, 366 * 86_400),
            ("check_interval_days", Some(policy.check_interval_days), 0, MAX_DAYS),
            ("warn_after_days", Some(policy.warn_after_days), 0, MAX_DAYS),
            ("max_offline_days", Some(policy.max_offline_days), 0, MAX_DAYS),
            ("deactivations_per_month", self.deactivations_per_month, 0, 1_000_000),
            ("max_transfers", Some(policy.max_transfers), 0, 1_000_000),
        ] {
            if value.is_some_and(|value| !(min..=max).contains(&value)) {
                return Err(Problem::new(field, format_args!("must be from {min} to {max}")));
            }
        }
        if self.reminder_days.len() > 10 || self.reminder_days.iter().any(|days| !(1..=365).contains(days)) {
            return Err(Problem::new("reminder_days", "must be at most 10 numbers from 1 to 365"));
        }
        self.renew_url.iter().try_for_each(|url| text::check_url("renew_url", url))?;
        self.edd_price_id.iter().try_for_each(|id| text::check_name("edd_price_id", id))?;
        if self.kind == Kind::Trial && self.duration_days.is_none() {
            return Err(Problem::new("duration_days", "is required for a trial"));
        }
        if self.self_trial && self.kind != Kind::Trial {
            return Err(Problem::new("self_trial", "is only for a trial"));
        }
        if self.features.len() > MAX_FEATURES {
            return Err(Problem::new("features", format_args!("must be at most {MAX_FEATURES}")));
        }
        for (id, feature) in &self.features {
            if text::check_name("features", id).is_err() {
                return Err(Problem::new("features", "need ids of 1 to 255 characters, without control characters"));
            }
            if matches!(feature, Feature::Metered { total, .. } if *total < Decimal::ZERO) {
                return Err(Problem::new("features", format_args!("cannot be negative, as {id:?} is")));
            }
        }
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    pub id: String,
    pub product: String,
    pub seats: i32,
    pub price: Decimal,
    pub currency: String,
    pub terms: Terms,
}

impl Plan {
    pub fn ensure_for(&self, product: &str) -> Result<(), Problem> {
        if self.product == product { Ok(()) } else { Err(Problem::new("plan", "belongs to another product")) }
    }

    pub fn check(&self) -> Result<(), Problem> {
        text::check_slug("id", &self.id)?;
        text::check_name("product", &self.product)?;
        if self.seats < 1 {
            return Err(Problem::new("seats", "must be at least 1"));
        }
        if self.price < Decimal::ZERO {
            return Err(Problem::new("price", "must not be negative"));
        }
        check_currency(&self.currency)?;
        self.terms.check()
    }
}

pub fn check_currency(code: &str) -> Result<(), Problem> {
    if code.len() == 3 && code.bytes().all(|letter| letter.is_ascii_uppercase()) {
        return Ok(());
    }
    Err(Problem::new("currency", "must be three capital letters, like USD"))
}

/// A plan as the catalog file and the admin API write it: flat, with defaults.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Plan, description = "What a sale grants. A license copies these terms when it is issued.")]
#[schema(examples(json!({ "id": "calcpro-yearly", "product": "calcpro", "kind": "subscription", "duration_days": 365, "price": "99" })))]
pub struct FlatPlan {
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length = 200)]
    pub id: String,
    pub product: String,
    pub kind: Kind,
    /// By default 1.
    #[serde(default = "one_seat")]
    pub seats: SeatLimit,
    /// Null: it never expires. A trial needs one.
    #[schema(minimum = 1, maximum = 36500)]
    pub duration_days: Option<u32>,
    /// The update window. Null: for as long as the license runs.
    #[schema(maximum = 36500)]
    pub updates_days: Option<u32>,
    /// How long it keeps working after its expiry.
    #[serde(default)]
    #[schema(maximum = 36500)]
    pub grace_days: u32,
    /// Makes seats float: each is held only this long after its last heartbeat.
    #[schema(minimum = 1)]
    pub lease_seconds: Option<u32>,
    /// A new machine may take the oldest machine's seat, which counts as a transfer.
    #[serde(default)]
    pub allow_rebind: bool,
    /// Customers may free seats in the portal.
    #[serde(default = "yes")]
    pub self_service: bool,
    /// Staging and local sites activate, but take no seat.
    #[serde(default)]
    pub free_staging: bool,
    /// How many seats a license's holders may free in a calendar month. Null: any number.
    #[schema(maximum = 1000000)]
    pub deactivations_per_month: Option<u32>,
    #[serde(default)]
    pub price: Amount,
    /// By default `USD`.
    #[serde(default = "dollars")]
    #[schema(pattern = "^[A-Za-z]{3}$")]
    pub currency: String,
    #[serde(default)]
    pub policy: Policy,
    /// Each is `true`, an amount, or `{"amount": "100", "reset": "month"}`.
    #[serde(default, deserialize_with = "deserialize_features")]
    #[schema(value_type = Object)]
    pub features: BTreeMap<String, Feature>,
    /// How many days before an expiry that nothing will renew its holder is mailed.
    #[serde(default)]
    pub reminder_days: Vec<u32>,
    /// Where customers renew. Reminders and the portal link to it.
    pub renew_url: Option<String>,
    /// The `price_id` in EDD Software Licensing's replies.
    pub edd_price_id: Option<String>,
    /// An app may start this trial by itself, once for each machine.
    #[serde(default)]
    pub self_trial: bool,
    /// It takes no new licenses. Saving the plan can archive it, but only unarchiving ends that.
    #[serde(default)]
    pub archived: bool,
}

fn one_seat() -> SeatLimit {
    SeatLimit(1)
}

fn yes() -> bool {
    true
}

fn dollars() -> String {
    "USD".to_owned()
}

impl From<FlatPlan> for Plan {
    fn from(flat: FlatPlan) -> Self {
        let terms = Terms {
            kind: flat.kind,
            duration_days: flat.duration_days,
            updates_days: flat.updates_days,
            grace_days: flat.grace_days,
            lease_seconds: flat.lease_seconds,
            allow_rebind: flat.allow_rebind,
            no_self_service: !flat.self_service,
            free_staging: flat.free_staging,
            deactivations_per_month: flat.deactivations_per_month,
            policy: flat.policy,
            features: flat.features,
            reminder_days: flat.reminder_days,
            renew_url: flat.renew_url,
            edd_price_id: flat.edd_price_id,
            self_trial: flat.self_trial,
            archived: flat.archived,
        };
        let currency = flat.currency.to_ascii_uppercase();
        Self { id: flat.id, product: flat.product, seats: flat.seats.0, price: flat.price.0, currency, terms }
    }
}

impl From<Plan> for FlatPlan {
    fn from(Plan { id, product, seats, price, currency, terms }: Plan) -> Self {
        Self {
            id,
            product,
            kind: terms.kind,
            seats: SeatLimit(seats),
            duration_days: terms.duration_days,
            updates_days: terms.updates_days,
            grace_days: terms.grace_days,
            lease_seconds: terms.lease_seconds,
            allow_rebind: terms.allow_rebind,
            self_service: !terms.no_self_service,
            free_staging: terms.free_staging,
            deactivations_per_month: terms.deactivations_per_month,
            price: Amount(price),
            currency,
            policy: terms.policy,
            features: terms.features,
            reminder_days: terms.reminder_days,
            renew_url: terms.renew_url,
            edd_price_id: terms.edd_price_id,
            self_trial: terms.self_trial,
            archived: terms.archived,
        }
    }
}
