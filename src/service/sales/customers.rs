//! Customers, and the licenses that they hold.

use std::collections::{BTreeMap, HashMap};

use serde_json::json;

use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::domain::event::{Actor, EventKind};
use crate::domain::license::License;
use crate::domain::page::{Page, PageRequest};
use crate::domain::seat::SeatQuery;
use crate::domain::text::make_storable;
use crate::domain::webhook::Topic;
use crate::service::licensing::licenses::differences;
use crate::service::runtime::batch::{self, Batched, Lane};
use crate::service::runtime::change::Change;
use crate::service::runtime::idempotency::{self, IdempotentRequest};
use crate::service::{App, Entity, Error, Result};
use crate::store;
use crate::store::licenses::Selection;

pub(in crate::service) const UNKNOWN: Error = Error::NotFound(Entity::Customer);

pub async fn find(app: &App, customer: &CustomerRef) -> Result<Customer> {
    customer.check()?;
    store::customers::find(&app.pool, &[customer]).await?.pop().ok_or(UNKNOWN)
}

/// `search` is the start of an external id, a name or an email, or an email's domain.
pub async fn list(app: &App, search: Option<&str>, page: PageRequest) -> Result<Page<Customer>> {
    let search = search.map(str::trim).filter(|text| !text.is_empty()).map(|text| make_storable(text, 255));
    Ok(store::customers::list(&app.pool, search.as_deref(), page).await?)
}

/// Those that may run now, oldest first, in one query.
pub async fn live_licenses(app: &App, customer: &CustomerRef) -> Result<Vec<License>> {
    customer.check()?;
    let mut licenses = batch::submit(app, customer.clone()).await?.ok_or(UNKNOWN)?;
    let now = app.now();
    licenses.retain(|license| license.ensure_usable(now).is_ok());
    Ok(licenses)
}

impl Batched for CustomerRef {
    type Output = Option<Vec<License>>;
    const NAME: &'static str = "holdings";

    async fn run(app: &App, lane: &mut Lane, customers: &[Self]) -> Result<Vec<Self::Output>> {
        Ok(store::licenses::of_customers(lane.connection(app).await?, customers, app.now()).await?)
    }
}

pub async fn add(app: &App, actor: &Actor, external_id: Option<&str>, contact: &Contact) -> Result<Customer> {
    add_once(app, actor, None, external_id, contact).await
}

/// A retry gets the customer that the first request added.
pub async fn add_once(
    app: &App,
    actor: &Actor,
    idempotent: Option<&IdempotentRequest>,
    external_id: Option<&str>,
    contact: &Contact,
) -> Result<Customer> {
    let mut change = Change::begin(app, actor).await?;
    if let Some(id) = idempotency::claim(&mut change, idempotent).await? {
        return lock_or_add(&mut change, &CustomerRef::Id(id), contact).await;
    }
    let customer = add_in(&mut change, external_id, contact).await?;
    idempotency::remember(&mut change, idempotent, &customer.id).await?;
    change.commit().await?;
    Ok(customer)
}

pub(in crate::service) async fn add_in(
    change: &mut Change<'_>,
    external_id: Option<&str>,
    contact: &Contact,
) -> Result<Customer> {
    let taken = || Error::Conflict("a customer with this id already exists".to_owned());
    insert(change, external_id, contact).await?.ok_or_else(taken)
}

/// Sets a customer's contact, creating them if it is an unknown external id. Their licenses follow,
/// unless one was given a name or an email of its own.
pub async fn save(app: &App, actor: &Actor, customer: &CustomerRef, contact: &Contact) -> Result<Customer> {
    let mut change = Change::begin(app, actor).await?;
    let before = lock_or_add(&mut change, customer, contact).await?;
    let name = contact.name.clone().unwrap_or_else(|| before.name.clone());
    let customer =
        Customer { name, email: contact.email.clone().unwrap_or_else(|| before.email.clone()), ..before.clone() };
    if customer != before {
        store::customers::update(change.conn(), &customer).await?;
        record(&mut change, EventKind::CustomerEdited, Topic::CustomerEdit, "edited", &customer);
        for held in lock_licenses(&mut change, &customer).await? {
            let mut license = held.clone();
            if license.owner_name == before.name {
                license.owner_name.clone_from(&customer.name);
            }
            if license.email == before.email {
                license.email.clone_from(&customer.email);
            }
            change.edit(EventKind::Edited, &license, differences(&held, &license, change.now))?;
        }
    }
    change.commit().await?;
    Ok(customer)
}

/// Oldest first, without the revoked ones.
pub(in crate::service) async fn lock_licenses(change: &mut Change<'_>, customer: &Customer) -> Result<Vec<License>> {
    change
        .lock_all(&Selection { customers: vec![customer.id], ..Selection::default() }, &SeatQuery::SHORT_LIST)
        .await?;
    Ok(change.held().filter(|license| license.customer_id == Some(customer.id)).cloned().collect())
}

/// `contact` is only used for a customer who is new.
pub(in crate::service) async fn lock_or_add(
    change: &mut Change<'_>,
    customer: &CustomerRef,
    contact: &Contact,
) -> Result<Customer> {
    customer.check()?;
    contact.check()?;
    if let Some(found) = store::customers::lock(change.conn(), customer).await? {
        return Ok(found);
    }
    let CustomerRef::External(external_id) = customer else { return Err(UNKNOWN) };
    match insert(change, Some(external_id), contact).await? {
        Some(added) => Ok(added),
        // Another transaction has just added them.
        None => store::customers::lock(change.conn(), customer).await?.ok_or(UNKNOWN),
    }
}

/// The customer of each license's address. One who is new is added in that actor's name.
pub(super) async fn find_or_add_by_email(
    change: &mut Change<'_>,
    buyers: &[(Actor, &License)],
) -> Result<Vec<Customer>> {
    let emails: Vec<_> = buyers.iter().map(|(_, license)| license.email.as_str()).collect();
    let found = store::customers::by_email(change.conn(), &emails).await?;
    let mut known: HashMap<_, _> =
        found.into_iter().map(|customer| (customer.email.to_lowercase(), customer)).collect();
    let mut unknown: BTreeMap<_, _> = buyers.iter().rev().map(|buyer| (buyer.1.email.to_lowercase(), buyer)).collect();
    unknown.retain(|email, _| !known.contains_key(email));
    let contacts: Vec<_> =
        unknown.values().map(|(_, license)| (license.owner_name.as_str(), license.email.as_str())).collect();
    let now = change.now;
    for customer in store::customers::insert_all(change.conn(), &contacts, now).await? {
        let email = customer.email.to_lowercase();
        change.actor = unknown.get(&email).map_or(Actor::SYSTEM, |(actor, _)| actor.clone());
        record(change, EventKind::CustomerAdded, Topic::CustomerAdd, "added", &customer);
        known.insert(email, customer);
    }
    emails.iter().map(|email| known.get(&email.to_lowercase()).cloned().ok_or(UNKNOWN)).collect()
}

async fn insert(change: &mut Change<'_>, external_id: Option<&str>, contact: &Contact) -> Result<Option<Customer>> {
    external_id.map_or(Ok(()), |id| CustomerRef::External(id.to_owned()).check())?;
    contact.check()?;
    let now = change.now;
    let added = store::customers::insert(change.conn(), external_id, contact, now).await?;
    Ok(added.inspect(|customer| record(change, EventKind::CustomerAdded, Topic::CustomerAdd, "added", customer)))
}

fn record(change: &mut Change, kind: EventKind, topic: Topic, verb: &str, customer: &Customer) {
    let name = customer.label();
    change.audit(kind, &name, json!({ "customer_id": customer.id, "name": customer.name, "email": customer.email }));
    change.announce(topic, || (format!("Customer {name} was {verb}."), json!(customer)));
}
