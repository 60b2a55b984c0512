//! What the admin API creates or renews, carried out once however often the request is sent.

use serde::Serialize;
use serde_json::{Value, json};

use super::access::api_keys;
use super::catalog::products;
use super::licensing::issuing::{self, NewLicense};
use super::licensing::licenses::{self, Renewal};
use super::licensing::reissuing::{self, Reissue};
use super::notifications::mail::keys;
use super::notifications::webhooks;
use super::releases::publishing::{self, Link};
use super::releases::view::ReleaseView;
use super::runtime::change::Change;
use super::runtime::idempotency::{self, IdempotentRequest};
use super::runtime::view::LicenseView;
use super::sales::{customers, revenue};
use super::{App, Result};
use crate::domain::api_key::ApiKeyDraft;
use crate::domain::customer::Contact;
use crate::domain::event::Actor;
use crate::domain::ledger::Price;
use crate::domain::license::LicenseRef;
use crate::domain::plan::{FlatPlan, Plan};
use crate::domain::product::ProductDraft;
use crate::domain::webhook::WebhookDraft;

pub enum Task {
    Product(ProductDraft),
    Plan(Plan),
    Customer { external_id: Option<String>, contact: Contact },
    License { new: Box<NewLicense>, price: Option<Price>, send_mail: bool },
    Batch { new: Box<NewLicense>, count: u32 },
    Reissue { license_id: i64, how: Reissue },
    GrantTransfer { license_id: i64 },
    Renewal { license_id: i64, renewal: Renewal, price: Option<Price> },
    Link(Link),
    ApiKey(ApiKeyDraft),
    Webhook(WebhookDraft),
}

pub struct Reply {
    /// What was made, as operators see it.
    pub document: Value,
    /// An earlier request made it, and this one changed nothing.
    pub is_replay: bool,
}

pub async fn perform(app: &App, actor: &Actor, idempotent: Option<IdempotentRequest>, task: Task) -> Result<Reply> {
    let mut change = Change::begin(app, actor).await?;
    if let Some(document) = idempotency::claim(&mut change, idempotent.as_ref()).await? {
        return Ok(Reply { document, is_replay: true });
    }
    let document = Box::pin(run(&mut change, task)).await?;
    idempotency::remember(&mut change, idempotent.as_ref(), &document).await?;
    change.commit().await?;
    Ok(Reply { document, is_replay: false })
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
        Task::License { new, price, send_mail } => {
            let license = issuing::issue_in(change, *new).await?;
            if let Some(price) = price {
                revenue::book_price(change, &license, price).await?;
            }
            if send_mail {
                keys::send_in(change, &license)?;
            }
            json!(LicenseView::new(&license, change.now))
        }
        Task::Batch { new, count } => {
            let licenses = issuing::issue_batch_in(change, *new, count).await?;
            licenses.iter().map(|license| json!(LicenseView::new(license, change.now))).collect()
        }
        Task::Reissue { license_id, how } => {
            json!(LicenseView::new(&reissuing::reissue_in(change, LicenseRef::Id(license_id), how).await?, change.now))
        }
        Task::GrantTransfer { license_id } => {
            json!(LicenseView::new(&licenses::grant_transfer_in(change, LicenseRef::Id(license_id)).await?, change.now))
        }
        Task::Renewal { license_id, renewal, price } => {
            json!(LicenseView::new(
                &licenses::renew_in(change, LicenseRef::Id(license_id), renewal, price).await?,
                change.now
            ))
        }
        Task::Link(link) => {
            let release = publishing::add_in(change, link).await?;
            json!(ReleaseView::new(&change.catalog, &release))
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
