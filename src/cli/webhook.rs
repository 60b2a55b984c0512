use serde_json::json;

use super::Context;
use super::output::{self, Output, printable};
use crate::crypto::random;
use crate::domain::page::PageRequest;
use crate::domain::webhook::{DeliveryStatus, Webhook, WebhookChanges, WebhookDraft};
use crate::service::admin_tasks;
use crate::service::notifications::webhooks::{self, DeliveryDetail};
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
    /// Change an endpoint's URL, events or secret; it keeps its log
    #[command(after_help = "Example:\n  keystead webhook edit 3 --url https://shop.example/hooks/keystead")]
    Edit {
        id: i64,
        #[arg(long)]
        url: Option<String>,
        /// Replaces its events; may be repeated
        #[arg(long = "event", value_name = "EVENT", value_delimiter = ',')]
        events: Option<Vec<String>>,
        /// Make a new secret, and show it once
        #[arg(long)]
        new_secret: bool,
    },
    /// Have a running server send a test, and show the answer
    #[command(after_help = "Example:\n  keystead webhook test 3")]
    Test { id: i64 },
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
    /// Show one delivery, with its payload and the latest answer
    #[command(after_help = "Example:\n  keystead webhook delivery 1042")]
    Delivery { delivery: i64 },
    /// Have a running server send a delivery again
    #[command(after_help = "Example:\n  keystead webhook replay 1042")]
    Replay { delivery: i64 },
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        match self {
            Self::Add { url, events } => {
                let draft = WebhookDraft { url, secret: random::secret(), events };
                Ok(with_secret(webhooks::save(app, actor, &draft).await?))
            }
            Self::Edit { id, url, events, new_secret } => {
                let changes = WebhookChanges { url, secret: new_secret.then(random::secret), events };
                let webhook = webhooks::edit(app, actor, id, changes).await?;
                Ok(if new_secret {
                    with_secret(webhook)
                } else {
                    Output::new(&webhook, format!("Saved webhook {id}."))
                })
            }
            Self::Test { id } => Ok(in_full(&webhooks::send_test(app, actor, id).await?)),
            Self::Delivery { delivery } => Ok(in_full(&webhooks::delivery(app, delivery).await?)),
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

fn with_secret(webhook: Webhook) -> Output {
    Output::new(
        &admin_tasks::with_secret(&webhook, &webhook.secret),
        output::fields([("Id", webhook.id.to_string()), ("URL", webhook.url), ("Secret", webhook.secret)]),
    )
}

fn in_full(detail: &DeliveryDetail) -> Output {
    let DeliveryDetail { delivery, payload, response_body } = detail;
    let status = match delivery.status {
        DeliveryStatus::Pending if delivery.attempts == 0 => {
            "pending, until a running server has its answer".to_owned()
        }
        status => status.to_string(),
    };
    let facts = output::fields([
        ("Delivery", delivery.id.to_string()),
        ("Event", delivery.topic.to_string()),
        ("Status", status),
        ("Attempts", delivery.attempts.to_string()),
        ("HTTP status", delivery.response_status.map_or_else(|| "none".to_owned(), |status| status.to_string())),
        ("Error", delivery.error.clone().unwrap_or_else(|| "none".to_owned())),
    ]);
    let block = |text: &str| text.lines().map(printable).collect::<Vec<_>>().join("\n");
    let (payload, answer) = (block(&format!("{payload:#}")), block(response_body.as_deref().unwrap_or("(no body)")));
    Output::new(detail, format!("{}\n\nPayload:\n{payload}\n\nAnswer:\n{answer}", facts.trim_end()))
}
