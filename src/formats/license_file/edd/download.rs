//! A download's licensing settings, from its post and its post's meta.

use std::collections::{BTreeSet, HashMap};

use rust_decimal::Decimal;

use super::{Download, Offer, YEAR_DAYS};
use crate::domain::amount;
use crate::domain::seat::UNLIMITED;
use crate::formats::php::serialize::{Serialized, unserialize};

const MAX_DAYS: u32 = 100 * YEAR_DAYS;

pub const META_KEYS: [&str; 10] = [
    "_edd_sl_enabled",
    "_edd_sl_limit",
    "_edd_sl_exp_length",
    "_edd_sl_exp_unit",
    "_edd_sl_version",
    "edd_sl_download_lifetime",
    "_edd_product_type",
    "_variable_pricing",
    "edd_variable_prices",
    "edd_price",
];

pub struct Post {
    pub title: String,
    pub name: String,
    pub status: String,
}

pub type Meta = HashMap<&'static str, String>;

pub struct Settings {
    meta: Meta,
    /// Absent if it is not sold in tiers. An error says why they cannot be read.
    tiers: Option<Result<Vec<Offer>, String>>,
}

impl Settings {
    pub fn new(meta: Meta) -> Self {
        let mut settings = Self { meta, tiers: None };
        settings.tiers = is_on(settings.get("_variable_pricing")).then(|| settings.read_tiers());
        settings
    }

    fn get(&self, key: &str) -> &str {
        self.meta.get(key).map_or("", String::as_str)
    }

    pub fn is_licensed(&self) -> bool {
        is_on(self.get("_edd_sl_enabled"))
    }

    pub fn version(&self) -> Option<&str> {
        Some(self.get("_edd_sl_version").trim()).filter(|version| !version.is_empty())
    }

    fn read_tiers(&self) -> Result<Vec<Offer>, String> {
        let prices = match self.get("edd_variable_prices") {
            "" => Vec::new(),
            written => entries(unserialize(written).map_err(|error| error.to_string())?),
        };
        let tier = |(price_id, tier): (String, Serialized)| {
            let fields: HashMap<_, _> = entries(tier).into_iter().map(|(name, value)| (name, scalar(value))).collect();
            let get = |name: &str| fields.get(name).map_or("", String::as_str);
            Offer {
                price_id: Some(price_id),
                name: get("name").to_owned(),
                seats: seats(get("license_limit")),
                price: price(get("amount")),
                duration_days: (!is_on(get("is_lifetime"))).then(|| self.period_days()),
            }
        };
        Ok(prices.into_iter().filter(|(price_id, _)| price_id.parse::<u64>().is_ok()).map(tier).collect())
    }

    fn period_days(&self) -> u32 {
        let length = self.get("_edd_sl_exp_length").trim().parse().ok().filter(|length| *length > 0).unwrap_or(1);
        let length = MAX_DAYS.min(length);
        MAX_DAYS.min(match self.get("_edd_sl_exp_unit") {
            "days" => length,
            "weeks" => length * 7,
            "months" => length * YEAR_DAYS / 12,
            _ => length * YEAR_DAYS,
        })
    }

    /// The limit of a license that has none of its own, and no parent.
    pub fn limit(&self, price_id: Option<&str>) -> Result<i32, &str> {
        match (&self.tiers, price_id) {
            (Some(Err(damage)), Some(_)) => Err(damage),
            (Some(Ok(_)), Some(price_id)) => Ok(self.tier(price_id).map_or(UNLIMITED, |tier| tier.seats)),
            _ => Ok(seats(self.get("_edd_sl_limit"))),
        }
    }

    fn tier(&self, price_id: &str) -> Option<&Offer> {
        self.tiers.iter().flatten().flatten().find(|tier| tier.price_id.as_deref() == Some(price_id))
    }

    pub fn has_lost_tier(&self, price_id: &str) -> bool {
        matches!(self.tiers, Some(Ok(_))) && self.tier(price_id).is_none()
    }

    /// `sold` are the price ids of its licenses. Each gets an offer, even if the shop no longer lists it.
    pub fn download(&self, id: i64, post: Option<&Post>, sold: &BTreeSet<Option<String>>) -> Download {
        let unlisted = |price_id: Option<String>| Offer {
            // A plan must not sell unlimited seats only because its tier cannot be read.
            seats: self.limit(price_id.as_deref()).unwrap_or(1),
            price_id,
            name: String::new(),
            price: price(self.get("edd_price")),
            duration_days: (!is_on(self.get("edd_sl_download_lifetime"))).then(|| self.period_days()),
        };
        let mut wanted = sold.clone();
        wanted.extend(self.tiers.is_none().then_some(None));
        wanted.retain(|price_id| price_id.as_ref().is_none_or(|price_id| self.tier(price_id).is_none()));
        let more = wanted.into_iter().map(unlisted);
        Download {
            item: id.to_string(),
            id: Some(id),
            title: post.map(|post| post.title.clone()).unwrap_or_default(),
            post_name: post.map_or("", |post| post.name.trim_end_matches("__trashed")).to_owned(),
            is_bundle: self.get("_edd_product_type") == "bundle",
            offers: self.tiers.iter().flatten().flatten().cloned().chain(more).collect(),
        }
    }
}

/// As PHP reads text for a truth value.
pub fn is_on(value: &str) -> bool {
    !matches!(value, "" | "0")
}

/// As PHP reads text for a number: by its leading digits. 0, and so any other text, is unlimited.
pub fn seats(limit: &str) -> i32 {
    let digits = limit.trim().split(|other: char| !other.is_ascii_digit()).next().unwrap_or_default();
    digits.parse().ok().filter(|seats| *seats > 0).unwrap_or(UNLIMITED)
}

fn price(text: &str) -> Decimal {
    amount::parse(text.trim()).ok().filter(Decimal::is_sign_positive).unwrap_or_default()
}

fn entries(array: Serialized) -> Vec<(String, Serialized)> {
    let Serialized::Array(entries) = array else { return Vec::new() };
    entries.into_iter().map(|(key, value)| (scalar(key), value)).collect()
}

pub fn scalar(value: Serialized) -> String {
    match value {
        Serialized::Text(text) => text,
        Serialized::Integer(number) => number.to_string(),
        Serialized::Float(number) => number.to_string(),
        Serialized::Bool(true) => "1".to_owned(),
        Serialized::Bool(false) | Serialized::Null | Serialized::Array(_) => String::new(),
    }
}
