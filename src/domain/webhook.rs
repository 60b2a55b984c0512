//! Endpoints that hear of changes, and the deliveries owed to them.

use chrono::TimeDelta;

use super::staff::{Permission, Role};
use super::text::{self, Problem};
use super::text_enum;
use super::time::Time;

text_enum! {
    /// The part before the underscore is the family.
    Topic {
        LicenseAdd = "license_add",
        LicenseEdit = "license_edit",
        LicenseActivate = "license_activate",
        LicenseDeactivate = "license_deactivate",
        LicenseDelete = "license_delete",
        LicenseUsage = "license_usage",
        PackageUpdated = "package_updated",
        PackageDeleted = "package_deleted",
        PackageDownloaded = "package_downloaded",
        TransferRequested = "transfer_requested",
        TransferApproved = "transfer_approved",
        TransferRejected = "transfer_rejected",
        CustomerAdd = "customer_add",
        CustomerEdit = "customer_edit",
        /// Sent only when an operator asks, and only once.
        Test = "webhook_test",
    }
}

impl Topic {
    /// Those that an endpoint can subscribe to.
    pub fn offered() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|topic| *topic != Self::Test)
    }

    pub fn family(self) -> &'static str {
        self.as_str().split('_').next().unwrap_or_default()
    }

    fn is_named_by(self, subscription: &str) -> bool {
        subscription == self.as_str() || subscription == self.family()
    }
}

#[derive(Clone, PartialEq, serde::Serialize, utoipa::ToSchema)]
pub struct Webhook {
    pub id: i64,
    pub url: String,
    #[serde(skip)]
    pub secret: String,
    /// Families and single topics.
    pub events: Vec<String>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
}

impl Webhook {
    pub fn wants(&self, topic: Topic) -> bool {
        self.events.iter().any(|subscription| topic.is_named_by(subscription))
    }
}

/// Receivers keep tokens in a URL's user name, path or query, so most roles see only where it leads.
pub fn url_shown_to(role: Role, url: &str) -> String {
    if role.may(Permission::Secrets) {
        return url.to_owned();
    }
    match url::Url::parse(url).map(|url| url.origin().ascii_serialization()) {
        Ok(origin) if url.trim_end_matches('/') == origin => origin,
        Ok(origin) => format!("{origin}/…"),
        Err(_) => "…".to_owned(),
    }
}

/// What is `None` stays as it is.
#[derive(Clone, Default)]
pub struct WebhookChanges {
    pub url: Option<String>,
    pub secret: Option<String>,
    pub events: Option<Vec<String>>,
}

#[derive(Clone)]
pub struct WebhookDraft {
    pub url: String,
    pub secret: String,
    pub events: Vec<String>,
}

impl WebhookDraft {
    pub fn check(&self) -> Result<(), Problem> {
        text::check_url("url", &self.url)?;
        super::api_key::check_secret(&self.secret)?;
        if self.events.is_empty() {
            return Err(Problem::new("events", "must name at least one event or family"));
        }
        match self.events.iter().find(|name| !Topic::offered().any(|topic| topic.is_named_by(name))) {
            Some(unknown) => Err(Problem::new(
                "events",
                format_args!("must be license, package, transfer, customer or one of their events, not {unknown:?}"),
            )),
            None => Ok(()),
        }
    }
}

text_enum! {
    DeliveryStatus { Pending = "pending", Delivered = "delivered", Failed = "failed" }
}

impl DeliveryStatus {
    /// For webhooks and mail alike: the status after an attempt, and when it is due. Without a retry, a failure is final.
    pub fn after_attempt(succeeded: bool, retry_at: Option<Time>, due_at: Time) -> (Self, Time) {
        match (succeeded, retry_at) {
            (true, _) => (Self::Delivered, due_at),
            (false, Some(retry_at)) => (Self::Pending, retry_at),
            (false, None) => (Self::Failed, due_at),
        }
    }
}

#[derive(Clone, Debug, serde::Serialize, utoipa::ToSchema)]
pub struct Delivery {
    pub id: i64,
    pub webhook_id: i64,
    /// Sent as `X-Keystead-Delivery`, the same on every attempt.
    pub public_id: String,
    #[serde(rename = "event")]
    pub topic: Topic,
    pub description: String,
    /// Holds the license's own signature keys, so lists leave it out.
    #[serde(skip)]
    pub content: serde_json::Value,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    pub status: DeliveryStatus,
    pub attempts: i32,
    #[schema(value_type = String, format = DateTime)]
    pub due_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub attempted_at: Option<Time>,
    pub response_status: Option<i32>,
    /// May repeat the URL or the content, so lists leave it out too.
    #[serde(skip)]
    pub response_body: Option<String>,
    pub error: Option<String>,
}

/// What a receiver answered.
pub struct Answer {
    pub status: u16,
    /// At most [`Self::KEPT_BYTES`] of it.
    pub body: Vec<u8>,
}

impl Answer {
    pub const KEPT_BYTES: usize = 2048;
}

/// Quick at first, for a receiver that is restarting; about three days in all.
const RETRY_SECONDS: [i64; 14] = [2, 5, 10, 30, 60, 300, 900, 1800, 3600, 10_800, 21_600, 43_200, 86_400, 86_400];

/// The wait after `attempts` failures, or `None` to give up. `jitter`, from 0 to 1, adds up to a fifth.
pub fn retry_delay(attempts: i32, jitter: f64) -> Option<TimeDelta> {
    let seconds = *RETRY_SECONDS.get(usize::try_from(attempts).ok()?.checked_sub(1)?)?;
    Some(TimeDelta::milliseconds(seconds * 1000 + (seconds as f64 * 200.0 * jitter) as i64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_admin_sees_more_of_a_url_than_its_origin() {
        for (url, shown) in [
            ("https://shop.example", "https://shop.example"),
            ("https://shop.example/", "https://shop.example"),
            ("https://shop.example/T01/B02/token", "https://shop.example/…"),
            ("http://shop.example:8080?token=a", "http://shop.example:8080/…"),
            ("https://user:token@shop.example", "https://shop.example/…"),
            ("https://shop.example#token", "https://shop.example/…"),
            ("token", "…"),
        ] {
            assert_eq!(url_shown_to(Role::Admin, url), url);
            assert_eq!([Role::Support, Role::ReadOnly].map(|role| url_shown_to(role, url)), [shown; 2]);
        }
    }
}
