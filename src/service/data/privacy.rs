//! Privacy requests: showing a customer what is held about them, and erasing it.

use serde::Serialize;
use serde_json::{Value, json};

use crate::domain::customer::{Customer, CustomerRef};
use crate::domain::event::{Actor, EventKind};
use crate::domain::privacy::{self, Person};
use crate::domain::seat::SeatQuery;
use crate::service::runtime::change::Change;
use crate::service::runtime::idempotency;
use crate::service::runtime::view::LicenseView;
use crate::service::sales::customers;
use crate::service::sales::orders::erased::email_tag;
use crate::service::{App, Result};
use crate::store;
use crate::store::licenses::Selection;
use crate::store::privacy::Traces;

const RECORDS_AT_ONCE: usize = 1000;

/// One JSON document. Other customers with their email count as them, and so does a license with it and no customer.
pub async fn export(app: &App, actor: &Actor, customer: &CustomerRef) -> Result<Value> {
    let (customer, now) = (customers::find(app, customer).await?, app.now());
    let traces = store::privacy::traces(&app.pool, &customer).await?;
    let mut licenses = store::licenses::by_ids(&app.pool, &traces.licenses, &SeatQuery::ALL, now).await?;
    licenses.sort_by_key(|license| license.id);
    let licenses: Vec<_> = licenses.iter().map(|license| LicenseView::new(license, now)).collect();
    let mut document = json!({ "exported_at": now, "customer": customer, "licenses": licenses });
    document["with_the_same_email"] = json!(also_covered(app, &customer).await?);
    for (name, rows) in store::privacy::read(&app.pool, &traces).await? {
        document[name] = rows.into();
    }
    let mut told = Vec::new();
    for id in traces.store_events {
        let event = store::store_events::find(&app.pool, id).await?;
        told.extend(
            event.map(|it| json!({ "store": it.store, "kind": it.kind, "at": it.received_at, "body": it.body })),
        );
    }
    document["store_events"] = told.into();

    let mut change = Change::begin(app, actor).await?;
    change.audit(
        EventKind::CustomerExported,
        &customer.label(),
        json!({ "customer_id": customer.id, "licenses": licenses.len() }),
    );
    change.commit().await?;
    Ok(document)
}

/// The other customers whom an export or an erasure of this one covers too.
pub async fn also_covered(app: &App, customer: &Customer) -> Result<Vec<Customer>> {
    let mut alike = store::privacy::same_person(&app.pool, customer).await?;
    alike.retain(|other| other.id != customer.id);
    Ok(alike)
}

/// How many records of each kind were rid of the customer's details.
#[derive(Debug, Serialize, utoipa::ToSchema)]
pub struct Erasure {
    /// The ids of the other customers who had the same email, and were erased too.
    pub with_the_same_email: Vec<i64>,
    pub licenses: usize,
    pub events: usize,
    pub deliveries: usize,
    pub orders: usize,
    pub store_events: usize,
    /// These are deleted, sent or not.
    pub mails: usize,
}

/// All or nothing, and it sends no webhook. Keys, seats, dates and the ledger stay as they are, and so do the ids by
/// which the vendor's systems and stores know the customer.
pub async fn erase(app: &App, actor: &Actor, wanted: &CustomerRef) -> Result<Erasure> {
    let customer = customers::find(app, wanted).await?;
    let traces = store::privacy::traces(&app.pool, &customer).await?;
    let mut person = Person::default();
    traces.customers.iter().for_each(|alike| person.learn(&alike.email, [&alike.name, ""]));
    for license in store::licenses::by_ids(&app.pool, &traces.licenses, &SeatQuery::COUNTS, app.now()).await? {
        person.learn(&license.email, [&license.owner_name, &license.company]);
    }

    // The slow parts come first, while no sale or activation waits for a lock.
    let mut change = Change::begin(app, actor).await?;
    erase_from_logs(&mut change, &person, &traces).await?;
    erase_from_replies(&mut change, &person, &traces).await?;
    store::orders::lock(change.conn()).await?;
    for alike in &traces.customers {
        let nameless = Customer { name: String::new(), email: String::new(), ..alike.clone() };
        store::customers::update(change.conn(), &nameless).await?;
    }
    change.lock_all(&Selection { ids: traces.licenses.clone(), ..Selection::default() }, &SeatQuery::COUNTS).await?;
    for mut license in change.held().cloned().collect::<Vec<_>>() {
        person.erase_from_license(&mut license);
        change.stage(&license)?;
    }
    erase_from_orders(&mut change, &traces).await?;
    store::privacy::erase_columns(change.conn(), &traces).await?;
    let tags: Vec<_> = person.emails().iter().map(|email| email_tag(app, email)).collect();
    store::privacy::remember_erased(change.conn(), &tags).await?;

    let erasure = Erasure {
        with_the_same_email: traces.customers.iter().map(|alike| alike.id).filter(|id| *id != customer.id).collect(),
        licenses: traces.licenses.len(),
        events: traces.events.len(),
        deliveries: traces.deliveries.len(),
        orders: traces.orders.len(),
        store_events: traces.store_events.len(),
        mails: traces.mails.len(),
    };
    for erased in &traces.customers {
        let detail = json!({ "customer_id": erased.id, "licenses": erasure.licenses });
        change.audit(EventKind::CustomerErased, &erased.label(), detail);
    }
    change.commit().await?;
    Ok(erasure)
}

async fn erase_from_logs(change: &mut Change<'_>, person: &Person, traces: &Traces) -> Result<()> {
    for ids in traces.events.chunks(RECORDS_AT_ONCE) {
        let mut events = store::privacy::events(change.conn(), ids).await?;
        events.iter_mut().for_each(|event| person.erase_from_event(&event.kind, &mut event.json));
        store::privacy::rewrite_events(change.conn(), &events, |event| privacy::is_vendors(&event.actor)).await?;
    }
    for ids in traces.deliveries.chunks(RECORDS_AT_ONCE) {
        let mut deliveries = store::privacy::deliveries(change.conn(), ids).await?;
        deliveries.iter_mut().for_each(|delivery| person.erase_from(&mut delivery.json));
        store::privacy::rewrite_deliveries(change.conn(), &deliveries).await?;
    }
    Ok(())
}

/// What the admin API keeps for a retry shows a whole license or customer.
async fn erase_from_replies(change: &mut Change<'_>, person: &Person, traces: &Traces) -> Result<()> {
    let is_theirs = |record: &Value| match record["key"].as_str() {
        Some(key) => traces.keys.iter().any(|own| own == key),
        None => {
            record.get("external_id").is_some() && traces.customers.iter().any(|customer| record["id"] == customer.id)
        }
    };
    let rewrite = |reply: &str| {
        let mut reply: Value = serde_json::from_str(reply).ok()?;
        let records = match &mut reply {
            Value::Array(records) => records.as_mut_slice(),
            record => std::slice::from_mut(record),
        };
        let erased = records.iter_mut().filter(|record| is_theirs(record)).map(|record| person.erase_from(record));
        (erased.count() > 0).then(|| reply.to_string())
    };
    idempotency::rewrite_replies(change, rewrite).await
}

async fn erase_from_orders(change: &mut Change<'_>, traces: &Traces) -> Result<()> {
    let mut orders = store::orders::by_ids(change.conn(), &traces.orders).await?;
    for order in &mut orders {
        (order.email, order.memo.erased) = (String::new(), true);
    }
    store::orders::save(change.conn(), &orders.iter().collect::<Vec<_>>()).await?;
    let mut holdings = store::orders::holdings(change.conn(), &traces.orders).await?;
    holdings.iter_mut().for_each(|holding| holding.forget_buyer());
    store::orders::save_holdings(change.conn(), &holdings.iter().collect::<Vec<_>>()).await?;
    Ok(store::privacy::erase_store_events(change.conn(), &traces.store_events, &traces.orders).await?)
}
