//! The bodies that issue and edit a license.

use axum::extract::{FromRequest, Request};
use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::input::{End, clearable, drop_unchanged, parse_body, read_json};
use crate::domain::amount::Amount;
use crate::domain::customer::CustomerRef;
use crate::domain::ledger::Price;
use crate::domain::license::{License, State};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::seat::SeatLimit;
use crate::domain::text::Problem;
use crate::domain::time::Time;
use crate::http::server::rejection::Rejection;
use crate::service::admin_tasks::Task;
use crate::service::licensing::issuing;
use crate::service::runtime::view::LicenseView;
use crate::service::{App, Error};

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
    /// By default the customer's. With no customer named, the license goes to the one who has it, or to a new one.
    email: Option<String>,
    company: Option<String>,
    /// Your order or transaction number.
    order: Option<String>,
    /// Instead of the plan's: a number, or `unlimited`.
    seats: Option<SeatLimit>,
    /// Instead of the plan's: RFC 3339, or a date, meaning the end of that day.
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    expires_at: Option<End>,
    /// Instead of the plan's: the end of the update window.
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    updates_until: Option<End>,
    /// Signed into Engine v1 payloads, where the customer can read them.
    notes: Option<String>,
    /// For your staff alone: no customer, app or webhook is sent them.
    staff_notes: Option<String>,
    /// Your own fields.
    #[schema(value_type = Option<Object>)]
    data: Option<Map<String, Value>>,
    /// What the buyer paid, to book as revenue. By default nothing is booked.
    amount: Option<Amount>,
    /// Of the amount. By default the plan's.
    currency: Option<String>,
    /// Mails the key to `email`.
    #[serde(default)]
    send_mail: bool,
}

pub fn customer_ref(id: Option<i64>, external_id: Option<String>) -> Result<Option<CustomerRef>, Problem> {
    if id.is_some() && external_id.is_some() {
        return Err(Problem::new("customer_id", "and customer_external_id exclude each other"));
    }
    Ok(id.map(CustomerRef::Id).or(external_id.map(CustomerRef::External)))
}

impl TryFrom<NewLicense> for Task {
    type Error = Problem;

    fn try_from(new: NewLicense) -> Result<Self, Problem> {
        let customer = customer_ref(new.customer_id, new.customer_external_id)?;
        let fields = LicenseEdit {
            plan: new.plan,
            product: new.product,
            owner_name: new.name,
            email: new.email,
            company: new.company,
            order_ref: new.order,
            seat_limit: new.seats.map(|limit| limit.0),
            expires_at: new.expires_at.map(|End(end)| Some(end)),
            updates_until: new.updates_until.map(|End(end)| Some(end)),
            notes: new.notes.map(Some),
            staff_notes: new.staff_notes.map(Some),
            data: new.data,
            ..LicenseEdit::default()
        };
        let (price, send_mail) = (Price::new(new.amount, new.currency)?, new.send_mail);
        Ok(Self::License { new: Box::new(issuing::NewLicense { key: new.key, customer, fields }), price, send_mail })
    }
}

/// What is absent stays as it is. A license that was read can be sent back whole, with its `id` or `key`.
#[derive(Clone, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = LicenseEdit, examples(json!({ "seats": 5, "expires_at": "2030-12-31" })))]
pub struct Edit {
    /// Copies this plan's terms and seats as they are now. The dates follow from the two plans, unless they are given too.
    plan: Option<String>,
    /// `active` also lifts a block or a marked expiry. Nothing leads out of `revoked`.
    state: Option<State>,
    name: Option<String>,
    email: Option<String>,
    company: Option<String>,
    order: Option<String>,
    /// A number, or `unlimited`. It may be fewer than are in use: nobody is evicted.
    seats: Option<SeatLimit>,
    /// RFC 3339, or a date, meaning the end of that day. Null: never.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    expires_at: Option<Option<End>>,
    /// The end of the update window. Null: for as long as the license runs.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>, examples("2030-12-31"))]
    updates_until: Option<Option<End>>,
    /// Signed into Engine v1 payloads, where the customer can read them. Null removes them.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>)]
    notes: Option<Option<String>>,
    /// For your staff alone. Null removes them.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>)]
    staff_notes: Option<Option<String>>,
    /// Replaces all of your own fields.
    #[schema(value_type = Option<Object>)]
    data: Option<Map<String, Value>>,
}

/// Members of a license that follow from others, or that change by themselves.
const DERIVED: [&str; 8] =
    ["kind", "renewed_at", "seats_taken", "activations", "reserved_for", "transfers_left", "features", "issued_at"];

/// A license that is sent back brings its `data` and its activations.
const MAX_RECORD_BYTES: usize = 1 << 20;

/// The body of an edit: some fields, or a whole license that is sent back.
pub enum SentEdit {
    Fields(Box<Edit>),
    Record(Map<String, Value>),
}

impl FromRequest<App> for SentEdit {
    type Rejection = Rejection;

    async fn from_request(request: Request, app: &App) -> Result<Self, Rejection> {
        let (members, sent): (Map<String, Value>, _) = read_json(app, request, MAX_RECORD_BYTES).await?;
        if members.contains_key("id") || members.contains_key("key") {
            return Ok(Self::Record(members));
        }
        Ok(Self::Fields(parse_body(sent.to_string().as_bytes())?))
    }
}

impl SentEdit {
    /// Of a whole license, only what differs is changed.
    pub fn of(&self, license: &License, now: Time) -> Result<LicenseEdit, Error> {
        let mut sent = match self {
            Self::Fields(edit) => return Ok(edit.clone().of(license)),
            Self::Record(sent) => sent.clone(),
        };
        drop_unchanged(&mut sent, &LicenseView::new(license, now));
        sent.retain(|name, _| !DERIVED.contains(&name.as_str()));
        // In a license, null is how unlimited seats read.
        if let Some(seats @ Value::Null) = sent.get_mut("seats") {
            *seats = "unlimited".into();
        }
        let unchangeable = |error| Problem { field: "body", message: format!("The body is not valid: {error}") };
        Ok(Edit::deserialize(Value::from(sent)).map_err(unchangeable)?.of(license))
    }
}

impl Edit {
    fn of(self, license: &License) -> LicenseEdit {
        LicenseEdit {
            plan: self.plan,
            state: self.state,
            owner_name: self.name,
            email: self.email,
            company: self.company,
            order_ref: self.order,
            seat_limit: self.seats.map(|limit| limit.0),
            expires_at: self.expires_at.map(|sent| unless_echoed(sent, license.expires_at)),
            updates_until: self.updates_until.map(|sent| unless_echoed(sent, license.updates_until)),
            notes: self.notes,
            staff_notes: self.staff_notes,
            data: self.data,
            ..LicenseEdit::default()
        }
    }
}

/// Replies show whole seconds, so a time that is only sent back keeps the stored instant.
fn unless_echoed(sent: Option<End>, stored: Option<Time>) -> Option<Time> {
    sent.map(|End(sent)| stored.filter(|stored| stored.timestamp() == sent.timestamp()).unwrap_or(sent))
}
