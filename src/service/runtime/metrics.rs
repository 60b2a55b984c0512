//! What this node has done, for Prometheus.

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::rate_limit;
use crate::crypto::sealing::same_secret;
use crate::service::{App, Entity, Error, Result};
use crate::store;

/// Labels come from the router's patterns and from constants, never from a request.
type Labels<const N: usize> = [(&'static str, &'static str); N];

pub struct Metrics {
    registry: Registry,
    requests: Family<Labels<2>, Counter>,
    durations: Family<Labels<1>, Histogram>,
    batch_sizes: Family<Labels<1>, Histogram>,
    pool: Family<Labels<1>, Gauge>,
    database_up: Gauge,
    webhook_backlog: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("keystead"),
            requests: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 8))),
            batch_sizes: Family::new_with_constructor(|| Histogram::new(exponential_buckets(1.0, 2.0, 9))),
            pool: Family::default(),
            database_up: Gauge::default(),
            webhook_backlog: Gauge::default(),
        };
        let registry = &mut metrics.registry;
        registry.register("requests", "HTTP requests by route and outcome", metrics.requests.clone());
        registry.register("request_duration_seconds", "Time until a reply begins", metrics.durations.clone());
        registry.register("batch_size", "Requests that shared one query or commit", metrics.batch_sizes.clone());
        registry.register("pool_connections", "Connections to PostgreSQL", metrics.pool.clone());
        registry.register("database_up", "Whether PostgreSQL answered this scrape", metrics.database_up.clone());
        registry.register("webhook_backlog", "Deliveries that are yet to succeed", metrics.webhook_backlog.clone());
        metrics
    }
}

impl Metrics {
    pub fn count_request(&self, route: &'static str, outcome: &'static str, took: std::time::Duration) {
        self.requests.get_or_create(&[("route", route), ("outcome", outcome)]).inc();
        self.durations.get_or_create(&[("route", route)]).observe(took.as_secs_f64());
    }

    pub(in crate::service) fn count_batch(&self, queue: &'static str, size: usize) {
        self.batch_sizes.get_or_create(&[("queue", queue)]).observe(size as f64);
    }
}

/// Without a `metrics_token` there is nothing to find.
pub async fn scrape(app: &App, address: std::net::IpAddr, token: &str) -> Result<String> {
    let expected = app.settings.metrics_token.as_ref().ok_or(Error::NotFound(Entity::Page))?;
    rate_limit::limited(app, Some(address), token, async {
        same_secret(token, expected).then_some(()).ok_or(Error::Denied)
    })
    .await?;
    render(app).await
}

/// It answers with the database away too, which is when it is needed most.
async fn render(app: &App) -> Result<String> {
    let metrics = &app.metrics;
    let busy = (app.pool.num_busy() + app.lane_pool.num_busy()) as i64;
    let idle = (app.pool.num_idle() + app.lane_pool.num_idle()) as i64;
    let limit = app.settings.database_connections + app.queues.connections;
    for (state, count) in [("busy", busy), ("idle", idle), ("limit", limit.into())] {
        metrics.pool.get_or_create(&[("state", state)]).set(count);
    }
    let backlog = tokio::time::timeout(std::time::Duration::from_secs(3), store::deliveries::backlog(&app.pool)).await;
    metrics.database_up.set(matches!(backlog, Ok(Ok(_))).into());
    if let Ok(Ok(backlog)) = backlog {
        metrics.webhook_backlog.set(backlog);
    }
    let mut text = String::new();
    encode(&mut text, &metrics.registry).map_err(Error::internal)?;
    Ok(text)
}
