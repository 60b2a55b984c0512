use super::Context;
use super::output::{self, Output};
use crate::domain::page::PageRequest;
use crate::domain::store::{Provider, StoreDraft};
use crate::service::runtime::catalog_cache;
use crate::service::sales::orders::{self, EventFilter, OrderFilter};
use crate::service::sales::stores::{self, StoreView};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add a store, and show its URL and the events to select at the provider
    #[command(after_help = "Example:\n  keystead store add main --provider stripe")]
    Add {
        id: String,
        /// stripe, paddle or woocommerce
        #[arg(long)]
        provider: Provider,
        /// The secret that signs its events
        #[arg(long)]
        secret: Option<String>,
        /// Take Stripe's test events instead of live ones
        #[arg(long)]
        test: bool,
    },
    /// Set a store's secret
    #[command(after_help = "Example:\n  keystead store edit main --secret whsec_...")]
    Edit {
        id: String,
        #[arg(long)]
        secret: String,
    },
    /// Say which plan a price sells; an empty plan means no license
    #[command(after_help = "Example:\n  keystead store map main price_123 pro")]
    Map { id: String, price: String, plan: String },
    /// List stores
    #[command(after_help = "Example:\n  keystead store list")]
    List,
    /// List the orders, newest first
    #[command(after_help = "Example:\n  keystead store orders --attention")]
    Orders {
        /// A whole email address, or the provider's id
        #[arg(long)]
        search: Option<String>,
        /// Only those that wait for something
        #[arg(long)]
        attention: bool,
        #[arg(long, default_value_t = 100)]
        limit: u32,
    },
    /// List the events that stores have sent, newest first
    #[command(after_help = "Example:\n  keystead store events --order 42")]
    Events {
        #[arg(long)]
        order: Option<i64>,
        /// Only those that were not understood
        #[arg(long)]
        attention: bool,
        #[arg(long, default_value_t = 100)]
        limit: u32,
    },
    /// Have a running server read an event again, with the present mapping
    #[command(after_help = "Example:\n  keystead store retry 1042")]
    Retry { event: i64 },
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let blank = StoreDraft::default();
        Ok(match self {
            Self::Add { id, provider, secret, test } => describe(
                stores::add(
                    app,
                    actor,
                    &StoreDraft { id, provider: Some(provider), secret, is_test: Some(test), ..blank },
                )
                .await?,
            ),
            Self::Edit { id, secret } => {
                describe(stores::edit(app, actor, &StoreDraft { id, secret: Some(secret), ..blank }).await?)
            }
            Self::Map { id, price, plan } => describe(
                stores::edit(app, actor, &StoreDraft { id, plans: [(price, Some(plan))].into(), ..blank }).await?,
            ),
            Self::List => {
                let stores: Vec<_> = catalog_cache::current(app)
                    .await?
                    .stores
                    .values()
                    .map(|store| StoreView::new(app, store))
                    .collect();
                Output::list(&stores, ["id", "provider", "url"], |store| {
                    [store.id.clone(), store.provider.to_string(), store.url.clone()]
                })
            }
            Self::Orders { search, attention, limit } => {
                let page = orders::list(
                    app,
                    &OrderFilter { store: None, search, needs_attention: attention },
                    PageRequest::first(limit),
                )
                .await?;
                Output::list(&page.items, ["id", "store", "reference", "email", "attention"], |order| {
                    [
                        order.id.to_string(),
                        order.store.clone(),
                        order.reference.clone(),
                        order.email.clone(),
                        order.attention.clone().unwrap_or_default(),
                    ]
                })
                .with_more(page.next)
            }
            Self::Events { order, attention, limit } => {
                let page = orders::events(
                    app,
                    &EventFilter { store: None, order_id: order, has_problem: attention },
                    PageRequest::first(limit),
                )
                .await?;
                Output::list(&page.items, ["id", "store", "event", "received", "problem"], |event| {
                    [
                        event.id.to_string(),
                        event.store.clone(),
                        event.kind.clone(),
                        output::time(event.received_at),
                        event.problem.clone().unwrap_or_default(),
                    ]
                })
                .with_more(page.next)
            }
            Self::Retry { event } => {
                Output::new(&orders::retry(app, actor, event).await?, format!("Event {event} is queued again."))
            }
        })
    }
}

fn describe(store: StoreView) -> Output {
    let secret = if store.has_secret { "set" } else { "not set; use `keystead store edit`" };
    let prices = store.plans.iter().map(|(price, plan)| ("Price", format!("{price} = {plan:?}")));
    let fields = [("URL", store.url.clone()), ("Events", store.events.join(", ")), ("Secret", secret.to_owned())];
    Output::new(&store, output::fields(fields.into_iter().chain(prices)))
}
