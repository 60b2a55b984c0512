use serde_json::json;

use super::Context;
use super::output::{self, Output};
use crate::crypto::random;
use crate::domain::page::PageRequest;
use crate::domain::webhook::{DeliveryStatus, WebhookDraft};
use crate::service::admin_tasks;
use crate::service::notifications::webhooks;
use crate::service::runtime::catalog_cache;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add an endpoint, or give one a new secret and events; the secret is shown once
    #[command(after_help = "Example:\n  keystead webhook add https://shop.example/hook --event license")]
    Add {
        url: String,
        /// A family (license, package, transfer, customer) or one event; may be repeated
        #[arg(long = "event", value_name = "EVENT", required = true, value_delimiter = ',')]
        events: Vec<String>,
    },
    /// List endpoints
    #[command(after_help = "Example:\n  keystead webhook list")]
    List,
    /// Delete an endpoint, with its retries and its log
    #[command(after_help = "Example:\n  keystead webhook delete 3")]
    Delete { id: i64 },
    /// Show the delivery log, newest first
    #[command(after_help = "Example:\n  keystead webhook deliveries --status failed")]
    Deliveries {
        /// An endpoint's id
        #[arg(long)]
        webhook: Option<i64>,
        /// pending, delivered or failed
        #[arg(long)]
        status: Option<DeliveryStatus>,
        #[arg(long, default_value_t = 100)]
        limit: u32,
    },
    /// Have a running server send a delivery again
    #[command(after_help = "Example:\n  keystead webhook replay 1042")]
    Replay { delivery: i64 },
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        match self {
            Self::Add { url, events } => {
                let webhook =
                    webhooks::save(app, actor, &WebhookDraft { url, secret: random::secret(), events }).await?;
                let document = admin_tasks::with_secret(&webhook, &webhook.secret);
                Ok(Output::new(
                    &document,
                    output::fields([("Id", webhook.id.to_string()), ("URL", webhook.url), ("Secret", webhook.secret)]),
                ))
            }
            Self::List => {
                Ok(Output::list(&catalog_cache::current(app).await?.webhooks, ["id", "url", "events"], |webhook| {
                    [webhook.id.to_string(), webhook.url.clone(), webhook.events.join(", ")]
                }))
            }
            Self::Delete { id } => {
                webhooks::delete(app, actor, id).await?;
                Ok(Output::new(&json!({ "deleted": id }), format!("Deleted webhook {id}.")))
            }
            Self::Deliveries { webhook, status, limit } => {
                let page = webhooks::deliveries(app, webhook, status, PageRequest::first(limit)).await?;
                let table = Output::list(
                    &page.items,
                    ["id", "webhook", "event", "created", "status", "attempts", "error"],
                    |delivery| {
                        [
                            delivery.id.to_string(),
                            delivery.webhook_id.to_string(),
                            delivery.topic.to_string(),
                            output::time(delivery.created_at),
                            delivery.status.to_string(),
                            delivery.attempts.to_string(),
                            delivery.error.clone().unwrap_or_default(),
                        ]
                    },
                );
                Ok(table.with_more(page.next))
            }
            Self::Replay { delivery } => Ok(Output::new(
                &webhooks::replay(app, actor, delivery).await?,
                format!("Delivery {delivery} is queued again."),
            )),
        }
    }
}
