//! Changes that a retry must not repeat. The reply is stored in the change's own transaction, so
//! no crash can leave one without the other.

use serde::Serialize;
use serde_json::{Value, json};

use super::change::Change;
use super::view::LicenseView;
use crate::domain::api_key::ApiKeyDraft;
use crate::domain::customer::Contact;
use crate::domain::event::Actor;
use crate::domain::license::LicenseRef;
use crate::domain::plan::{FlatPlan, Plan};
use crate::domain::product::ProductDraft;
use crate::domain::release::Channel;
use crate::domain::text;
use crate::domain::time::Time;
use crate::domain::webhook::WebhookDraft;
use crate::formats::packages::Package;
use crate::service::access::api_keys;
use crate::service::catalog::products;
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::licenses::{self, Renewal};
use crate::service::notifications::webhooks;
use crate::service::releases::publishing::{self, Link};
use crate::service::sales::customers;
use crate::service::{App, Error, Result};
use crate::store;

pub enum Task {
    Product(ProductDraft),
    Plan(Plan),
    Customer { external_id: Option<String>, contact: Contact },
    License(Box<NewLicense>),
    Renewal { license_id: i64, renewal: Renewal },
    Link(Link),
    Package { package: Box<Package>, channel: Channel, released_at: Option<Time> },
    ApiKey(ApiKeyDraft),
    Webhook(WebhookDraft),
}

/// What makes a request recognisable when it comes again.
pub struct IdempotentRequest {
    /// Chosen by the caller. Each actor has keys of its own.
    pub key: String,
    /// The request, in any form that is the same for a retry.
    pub request: String,
}

pub struct Reply {
    /// What was made, as operators see it.
    pub document: Value,
    /// An earlier request made it, and this one changed nothing.
    pub is_replay: bool,
}

/// A task that fails leaves its key unused.
pub async fn perform(app: &App, actor: &Actor, idempotent: Option<IdempotentRequest>, task: Task) -> Result<Reply> {
    let mut change = Change::begin(app, actor).await?;
    if let Some(idempotent) = &idempotent
        && let Some(document) = claim(&mut change, idempotent).await?
    {
        return Ok(Reply { document, is_replay: true });
    }
    let document = Box::pin(run(&mut change, task)).await?;
    if let Some(idempotent) = &idempotent {
        let sealed = app.sealer.seal(&place(actor, idempotent), document.to_string().as_bytes());
        store::idempotency_keys::fill(change.conn(), &actor.name, &idempotent.key, &sealed).await?;
    }
    change.commit().await?;
    Ok(Reply { document, is_replay: false })
}

/// The earlier reply, if the idempotent has one.
async fn claim(change: &mut Change<'_>, idempotent: &IdempotentRequest) -> Result<Option<Value>> {
    text::check_name("Idempotency-Key", &idempotent.key)?;
    let (app, actor, now) = (change.app, change.actor.clone(), change.now);
    let tag = app.sealer.tag("idempotent request", idempotent.request.as_bytes());
    let Some(earlier) = store::idempotency_keys::claim(change.conn(), &actor.name, &idempotent.key, &tag, now).await?
    else {
        return Ok(None);
    };
    if earlier.request_tag != tag {
        return Err(reused_key());
    }
    serde_json::from_slice(&app.unseal(&place(&actor, idempotent), &earlier.sealed_reply)?)
        .map(Some)
        .map_err(Error::internal)
}

pub(in crate::service) fn reused_key() -> Error {
    Error::Conflict("this Idempotency-Key was used for another request".to_owned())
}

fn place(actor: &Actor, idempotent: &IdempotentRequest) -> String {
    format!("reply:{}\0{}", actor.name, idempotent.key)
}

async fn run(change: &mut Change<'_>, task: Task) -> Result<Value> {
    Ok(match task {
        Task::Product(draft) => json!(products::create_in(change, &draft).await?),
        Task::Plan(plan) => {
            products::create_plan_in(change, &plan).await?;
            json!(FlatPlan::from(plan))
        }
        Task::Customer { external_id, contact } => {
            json!(customers::add_in(change, external_id.as_deref(), &contact).await?)
        }
        Task::License(new) => json!(LicenseView::new(&issuing::issue_in(change, *new).await?, change.now)),
        Task::Renewal { license_id, renewal } => {
            json!(LicenseView::new(&licenses::renew_in(change, LicenseRef::Id(license_id), renewal).await?, change.now))
        }
        Task::Link(link) => json!(publishing::add_in(change, link).await?),
        Task::Package { package, channel, released_at } => {
            json!(publishing::publish_in(change, *package, channel, released_at).await?)
        }
        Task::ApiKey(draft) => {
            let key = api_keys::create_in(change, draft).await?;
            with_secret(&key, &key.secret)
        }
        Task::Webhook(draft) => with_secret(&webhooks::create_in(change, &draft).await?, &draft.secret),
    })
}

/// The JSON of a new API key or webhook: the only place that shows its secret.
pub fn with_secret(owner: &impl Serialize, secret: &str) -> Value {
    let mut document = json!(owner);
    document["secret"] = secret.into();
    document
}
