//! The bodies that issue and edit a license.

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::input::{End, clearable};
use crate::domain::customer::CustomerRef;
use crate::domain::license::{License, State};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::text::Problem;
use crate::domain::time::Time;
use crate::service::licensing::issuing;

/// Needs a `plan`, or for a license without one a `product`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({ "plan": "calcpro-yearly", "name": "Acme Ltd", "email": "it@acme.example", "order": "1042" })))]
pub struct NewLicense {
    /// The plan whose terms it copies.
    plan: Option<String>,
    /// An unknown product is created.
    product: Option<String>,
    /// By default a random one.
    key: Option<String>,
    /// The customer, by Keystead's number.
    customer_id: Option<i64>,
    /// The customer, by your own id. An unknown one is created.
    customer_external_id: Option<String>,
    /// By default the customer's.
    name: Option<String>,
    /// By default the customer's.
    email: Option<String>,
    company: Option<String>,
    /// Your order or transaction number.
    order: Option<String>,
    /// Instead of the plan's number.
    #[schema(minimum = 1)]
    seats: Option<i32>,
    /// Instead of the plan's: RFC 3339, or a date, which counts whole.
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    expires_at: Option<End>,
    /// Instead of the plan's: the end of the update window.
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    updates_until: Option<End>,
    /// Signed into Engine v1 payloads, where the customer can read them.
    notes: Option<String>,
    /// Your own fields.
    #[schema(value_type = Option<Object>)]
    data: Option<Map<String, Value>>,
}

impl TryFrom<NewLicense> for issuing::NewLicense {
    type Error = Problem;

    fn try_from(new: NewLicense) -> Result<Self, Problem> {
        let customer = match (new.customer_id, new.customer_external_id) {
            (Some(_), Some(_)) => {
                return Err(Problem::new("customer_id", "and customer_external_id exclude each other"));
            }
            (id, external_id) => id.map(CustomerRef::Id).or(external_id.map(CustomerRef::External)),
        };
        let fields = LicenseEdit {
            plan: new.plan,
            product: new.product,
            owner_name: new.name,
            email: new.email,
            company: new.company,
            order_ref: new.order,
            seat_limit: new.seats,
            expires_at: new.expires_at.map(|End(end)| Some(end)),
            updates_until: new.updates_until.map(|End(end)| Some(end)),
            notes: new.notes.map(Some),
            data: new.data,
            ..LicenseEdit::default()
        };
        Ok(Self { key: new.key, customer, fields })
    }
}

/// What is absent stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = LicenseEdit, examples(json!({ "seats": 5, "expires_at": "2030-12-31" })))]
pub struct Edit {
    /// Copies this plan's terms and seats as they are now. Dates stay.
    plan: Option<String>,
    /// `active` also lifts a block or a marked expiry. Nothing leads out of `revoked`.
    state: Option<State>,
    name: Option<String>,
    email: Option<String>,
    company: Option<String>,
    order: Option<String>,
    /// May be fewer than are in use: nobody is evicted.
    #[schema(minimum = 1)]
    seats: Option<i32>,
    /// RFC 3339, or a date, which counts whole. Null: never.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    expires_at: Option<Option<End>>,
    /// The end of the update window. Null: for as long as the license runs.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    updates_until: Option<Option<End>>,
    /// Null removes them.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>)]
    notes: Option<Option<String>>,
    /// Replaces all of your own fields.
    #[schema(value_type = Option<Object>)]
    data: Option<Map<String, Value>>,
}

impl Edit {
    pub fn of(self, license: &License) -> LicenseEdit {
        LicenseEdit {
            plan: self.plan,
            state: self.state,
            owner_name: self.name,
            email: self.email,
            company: self.company,
            order_ref: self.order,
            seat_limit: self.seats,
            expires_at: self.expires_at.map(|sent| unless_echoed(sent, license.expires_at)),
            updates_until: self.updates_until.map(|sent| unless_echoed(sent, license.updates_until)),
            notes: self.notes,
            data: self.data,
            ..LicenseEdit::default()
        }
    }
}

/// Replies show whole seconds, so a time that is only sent back keeps the stored instant.
fn unless_echoed(sent: Option<End>, stored: Option<Time>) -> Option<Time> {
    sent.map(|End(sent)| stored.filter(|stored| stored.timestamp() == sent.timestamp()).unwrap_or(sent))
}
