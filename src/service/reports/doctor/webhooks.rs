//! Webhooks whose deliveries fail.

use super::Finding;
use crate::service::App;
use crate::store::webhook_health::{self, WebhookHealth};

const CHECK: &str = "webhooks";

pub async fn check(app: &App) -> anyhow::Result<Vec<Finding>> {
    let findings: Vec<_> = webhook_health::all(&app.pool).await?.iter().filter_map(judge).collect();
    Ok(if findings.is_empty() { vec![Finding::ok(CHECK, "No webhook is failing.")] } else { findings })
}

fn judge(webhook: &WebhookHealth) -> Option<Finding> {
    // The rest of a URL may hold a secret.
    let origin = url::Url::parse(&webhook.url).map(|url| url.origin().ascii_serialization()).unwrap_or_default();
    let name = format!("Webhook {} ({origin})", webhook.id);
    if webhook.is_failing {
        let answer =
            webhook.response_status.map_or_else(|| "no answer".to_owned(), |status| format!("status {status}"));
        let message = format!(
            "{name} is failing with {answer}; mend or remove the receiver, and see `keystead webhook deliveries`."
        );
        return Some(Finding::fault(CHECK, message));
    }
    let message = format!(
        "{name} works, but has missed deliveries ({}); find them with `keystead webhook deliveries --status failed` and \
         send them with `keystead webhook replay`.",
        webhook.given_up
    );
    (webhook.given_up > 0).then(|| Finding::warning(CHECK, message))
}
