//! Who holds licenses.

use super::license::License;
use super::text::{self, MAX_NAME, Problem};
use super::time::Time;

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
pub struct Customer {
    pub id: i64,
    /// The vendor's own id. It never changes.
    pub external_id: Option<String>,
    pub name: String,
    pub email: String,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
}

impl Customer {
    /// What events and webhooks call them.
    pub fn label(&self) -> String {
        self.external_id.clone().unwrap_or_else(|| self.id.to_string())
    }
}

impl License {
    pub fn set_customer(&mut self, customer: Option<&Customer>) {
        self.customer_id = customer.map(|customer| customer.id);
        self.customer_external_id = customer.and_then(|customer| customer.external_id.clone());
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CustomerRef {
    Id(i64),
    External(String),
}

impl CustomerRef {
    pub fn check(&self) -> Result<(), Problem> {
        match self {
            Self::Id(_) => Ok(()),
            Self::External(id) => text::check_name("customer_id", id),
        }
    }

    pub fn names(&self, customer: &Customer) -> bool {
        match self {
            Self::Id(id) => customer.id == *id,
            Self::External(id) => customer.external_id.as_ref() == Some(id),
        }
    }
}

/// What to set of a customer; what is absent stays.
#[derive(Clone, Debug, Default)]
pub struct Contact {
    pub name: Option<String>,
    pub email: Option<String>,
}

impl Contact {
    pub fn check(&self) -> Result<(), Problem> {
        text::check_free("name", self.name.as_deref().unwrap_or_default(), MAX_NAME)?;
        text::check_free("email", self.email.as_deref().unwrap_or_default(), MAX_NAME)
    }
}
