//! Payment providers' webhooks. A provider is one file: its signature, and its events as the facts of an order.

mod fields;
mod paddle;
mod signature;
mod stripe;
#[cfg(test)]
mod tests;
mod woocommerce;

use serde_json::Value;
use sha2::{Digest, Sha256};

use self::fields::Object;
pub use self::stripe::sign as sign_as_stripe;
use crate::domain::order::facts::Fact;
use crate::domain::store::{Provider, Store};
use crate::domain::time::Time;

pub struct Translator {
    pub signature_header: &'static str,
    /// The events to select at the provider.
    pub events: &'static [&'static str],
    /// Which of its ids are mapped to plans.
    pub price_hint: &'static str,
    /// Whether a header signs a body with a secret, at this time.
    pub verify: fn(header: &str, body: &[u8], secret: &str, now: Time) -> bool,
    /// Whether an unsigned body only asks if the URL answers.
    pub is_ping: fn(&[u8]) -> bool,
    /// The event's id, which may be empty, and its kind.
    identify: fn(Object) -> (String, String),
    /// No facts for an event that does not concern licenses.
    translate: fn(Object, &Store) -> Result<Vec<Fact>, String>,
}

pub fn translator(provider: Provider) -> &'static Translator {
    match provider {
        Provider::Stripe => &stripe::TRANSLATOR,
        Provider::Paddle => &paddle::TRANSLATOR,
        Provider::WooCommerce => &woocommerce::TRANSLATOR,
    }
}

#[derive(Clone, Debug)]
pub struct Reading {
    /// The same for a repeat.
    pub digest: Vec<u8>,
    pub kind: String,
    pub facts: Vec<Fact>,
    /// Why it could not be understood.
    pub problem: Option<String>,
}

pub fn read(store: &Store, body: &[u8]) -> Reading {
    let translator = translator(store.provider);
    let ((id, kind), facts) = match serde_json::from_slice::<Value>(body) {
        Ok(event) => ((translator.identify)(Object(&event)), (translator.translate)(Object(&event), store)),
        Err(error) => (Default::default(), Err(format!("The body is not JSON: {error}."))),
    };
    // A provider may change a counter in the envelope between two attempts.
    let identity =
        facts.as_ref().ok().filter(|_| !id.is_empty()).and_then(|facts| serde_json::to_vec(&(id, facts)).ok());
    Reading {
        digest: Sha256::digest(identity.as_deref().unwrap_or(body))[..16].to_vec(),
        kind: if kind.is_empty() { "unknown".to_owned() } else { kind },
        problem: facts.as_ref().err().cloned(),
        facts: facts.unwrap_or_default(),
    }
}
