//! How deliveries to each webhook have lately gone.

use super::rows::from_row;
use super::{Db, Result};

pub struct WebhookHealth {
    pub id: i64,
    pub url: String,
    /// Whether the latest attempt failed.
    pub is_failing: bool,
    pub response_status: Option<i32>,
    /// Deliveries that have run out of attempts. A test is not one that the receiver missed.
    pub given_up: i64,
}

from_row!(WebhookHealth { id, url, is_failing, response_status, given_up });

/// Leaves out webhooks that nothing was sent to yet.
pub async fn all(db: impl Db<'_>) -> Result<Vec<WebhookHealth>> {
    sqlx::query_as(
        "SELECT webhooks.id, url, status IN ('pending', 'failed') AS is_failing, response_status,
                (SELECT count(*) FROM deliveries
                 WHERE webhook_id = webhooks.id AND status = 'failed' AND topic <> 'webhook_test') AS given_up
         FROM webhooks, LATERAL (SELECT status, response_status FROM deliveries
                                 WHERE webhook_id = webhooks.id AND attempted_at IS NOT NULL
                                 ORDER BY attempted_at DESC, id DESC LIMIT 1) AS latest
         ORDER BY webhooks.id",
    )
    .fetch_all(db)
    .await
}
