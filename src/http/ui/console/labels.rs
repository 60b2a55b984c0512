//! How the console words the model.

use rust_decimal::Decimal;
use serde_json::Value;

use crate::domain::customer::Customer;
use crate::domain::license::License;
use crate::domain::seat::Via;
use crate::domain::staff::Role;
use crate::domain::webhook::{Delivery, DeliveryStatus};
use crate::http::server::rejection::sentence;
use crate::http::ui::ShowNumber;
use crate::http::ui::badge::Badge;
pub use crate::http::ui::badge::{standing, transfer_status};
use crate::service::reports::overview::COUNT_CAP;
use crate::service::runtime::catalog_cache::Catalog;

pub const PASSWORD_HINT: &str = "At least 12 characters. A few words make a good one.";
pub const SEARCH_HINT: &str = "Text matches the start of a key, email, name, machine's name, site, fingerprint or order, \
                               and also a key's last five characters or an email's domain.";
pub const WRONG_CODE: &str = "This code is wrong, or was used already. Wait for the next one.";

/// The value and the text of each option of a `<select>`.
pub type Choices = Vec<(String, String)>;

/// Checkboxes under one heading: each value, and what it means.
pub struct Checks {
    pub title: &'static str,
    pub items: Vec<(&'static str, &'static str)>,
}

pub fn choices(values: &[impl ToString]) -> Choices {
    values.iter().map(|value| (value.to_string(), label(&value.to_string()))).collect()
}

pub fn product_choices(catalog: &Catalog) -> Choices {
    catalog.products.values().map(|product| (product.id.clone(), product.name.clone())).collect()
}

pub fn plan_choices(catalog: &Catalog) -> Choices {
    catalog.plans.keys().map(|id| (id.clone(), id.clone())).collect()
}

/// `api_key_saved` reads as "API key saved".
pub fn label(name: &str) -> String {
    let words = name.replace("api_", "API ").replace('_', " ");
    sentence(&words).trim_end_matches('.').to_owned()
}

pub fn delivery_status(delivery: &Delivery) -> Badge {
    let (tone, text) = match delivery.status {
        DeliveryStatus::Pending if delivery.attempts == 0 => ("", "Waiting"),
        DeliveryStatus::Pending => ("warn", "Retrying"),
        DeliveryStatus::Delivered => ("good", "Delivered"),
        DeliveryStatus::Failed => ("bad", "Failed"),
    };
    Badge { tone, text }
}

pub fn role(role: &Role) -> &'static str {
    match role {
        Role::Admin => "Does everything, including the catalog, secrets, staff and exports.",
        Role::Support => "Helps customers: seats, renewals, new keys, transfers and meters. Cannot issue or revoke.",
        Role::ReadOnly => "Looks things up, and changes nothing.",
    }
}

/// Who did something, from the name that the audit trail keeps.
pub fn actor(name: &str) -> String {
    match name.split_once(':').unwrap_or((name, "")) {
        ("staff", email) => email.to_owned(),
        ("api", key) => format!("the API key {key}"),
        ("store", store) => format!("the store {store}"),
        ("cli", "") => "the command line".to_owned(),
        ("cli", user) => format!("{user} on the command line"),
        ("system", "") => "Keystead".to_owned(),
        ("portal", "") => "the customer, in the portal".to_owned(),
        ("client", "") => "the app".to_owned(),
        ("engine", "") => "the app (Engine v1)".to_owned(),
        ("updatepulse", "") => "the site (UpdatePulse)".to_owned(),
        _ => name.to_owned(),
    }
}

/// The start of a long hash is enough to tell machines apart. A site's name stays whole.
pub fn fingerprint(name: &str) -> String {
    let digits = name.rsplit(':').next().unwrap_or(name);
    let is_hash = digits.len() > 24 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_hash { format!("{}…", &name[..name.len() - digits.len() + 12]) } else { name.to_owned() }
}

/// A license may name a product that the catalog does not have.
pub fn product_name<'a>(catalog: &'a Catalog, id: &'a str) -> &'a str {
    catalog.products.get(id).map_or(id, |product| &product.name)
}

pub fn via(via: &Via) -> &'static str {
    match via {
        Via::Client => "Client API",
        Via::Site => "Site",
        Via::Engine => "Engine v1",
        Via::Plesk => "Plesk",
        Via::Offline => "Activated offline",
    }
}

pub fn holder(license: &License) -> String {
    let name = if license.owner_name.is_empty() { &license.company } else { &license.owner_name };
    let parts: Vec<_> = [name.as_str(), &license.email].into_iter().filter(|part| !part.is_empty()).collect();
    if parts.is_empty() { "No owner".to_owned() } else { parts.join(" · ") }
}

pub fn customer(customer: &Customer) -> String {
    let names = [Some(&customer.name), Some(&customer.email), customer.external_id.as_ref()];
    let name = names.into_iter().flatten().find(|name| !name.is_empty());
    name.cloned().unwrap_or_else(|| format!("Customer {}", customer.id))
}

pub fn no_expiry(license: &License) -> &'static str {
    if license.started { "Never" } else { "Not started" }
}

/// With at least two decimals, and never rounded.
pub fn money(amount: &Decimal) -> String {
    let mut amount = amount.normalize();
    amount.rescale(amount.scale().max(2));
    amount.grouped()
}

/// A count that stops at [`COUNT_CAP`].
pub fn capped(count: &i64) -> String {
    if *count < COUNT_CAP { count.grouped() } else { format!("{}+", (COUNT_CAP - 1).grouped()) }
}

/// One of the vendor's own fields, exactly as it is stored.
pub fn own_field(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
