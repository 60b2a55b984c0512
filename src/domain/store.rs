//! A payment provider's account whose events become licenses.

use std::collections::BTreeMap;

use super::text::{self, Problem};
use super::text_enum;
use super::time::Time;

text_enum! {
    Provider { Stripe = "stripe", Paddle = "paddle", WooCommerce = "woocommerce" }
}

impl Provider {
    pub fn title(self) -> &'static str {
        match self {
            Self::Stripe => "Stripe",
            Self::Paddle => "Paddle",
            Self::WooCommerce => "WooCommerce",
        }
    }
}

/// In place of a plan: what is sold under this id needs no license.
pub const NO_PLAN: &str = "";

#[derive(Clone, PartialEq)]
pub struct Store {
    pub id: String,
    pub provider: Provider,
    /// Empty until the provider has shown it. No event is accepted until then.
    pub secret: String,
    pub is_test: bool,
    /// The provider's ids, and the plan that each sells.
    pub plans: BTreeMap<String, String>,
    /// Grows with every change.
    pub revision: i64,
}

/// What is absent stays as it is, and so do prices that it does not name.
#[derive(Clone, Default)]
pub struct StoreDraft {
    pub id: String,
    pub provider: Option<Provider>,
    pub secret: Option<String>,
    pub is_test: Option<bool>,
    /// `None` forgets an id.
    pub plans: BTreeMap<String, Option<String>>,
}

impl StoreDraft {
    pub fn check(&self) -> Result<(), Problem> {
        text::check_slug("id", &self.id)?;
        self.secret.as_ref().map_or(Ok(()), |secret| text::check_name("secret", secret))?;
        self.plans.keys().try_for_each(|price| text::check_name("plans", price))
    }

    pub fn apply(&self, stored: Option<&Store>) -> Result<Store, Problem> {
        let provider = self.provider.or(stored.map(|store| store.provider));
        let provider = provider.ok_or_else(|| Problem::new("provider", "is required"))?;
        let (id, secret, plans) = (self.id.clone(), String::new(), BTreeMap::new());
        let mut store = stored.cloned().unwrap_or(Store { id, provider, secret, is_test: false, plans, revision: 0 });
        if store.provider != provider {
            return Err(Problem::new(
                "provider",
                format_args!("of {} is {}, and cannot change", store.id, store.provider),
            ));
        }
        store.secret = self.secret.clone().unwrap_or(store.secret);
        store.is_test = self.is_test.unwrap_or(store.is_test);
        for (price, plan) in &self.plans {
            match plan {
                Some(plan) => store.plans.insert(price.clone(), plan.clone()),
                None => store.plans.remove(price),
            };
        }
        Ok(store)
    }
}

/// Something that a provider sent.
#[derive(Clone, Debug, serde::Serialize, utoipa::ToSchema)]
pub struct StoreEvent {
    pub id: i64,
    pub store: String,
    /// The provider's name for it.
    pub kind: String,
    #[schema(value_type = String, format = DateTime)]
    pub received_at: Time,
    /// Null if it concerns no order.
    pub order_id: Option<i64>,
    /// Stored, but not yet acted on.
    pub pending: bool,
    /// Why it had no effect.
    pub problem: Option<String>,
    /// As it was sent. Null in lists, and once it is past its retention.
    pub body: Option<String>,
}
