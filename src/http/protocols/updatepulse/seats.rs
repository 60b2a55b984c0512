//! The License API's public actions, for which the key is the credential.

use axum::http::StatusCode;
use serde_json::{Value, json};

use super::reply::{Answer, Fault, Stopwatch, output};
use crate::domain::event::Actor;
use crate::domain::refusal::Refusal;
use crate::domain::seat::Via;
use crate::formats::php::form::{Form, Numbers};
use crate::formats::updatepulse::{input, record};
use crate::service::licensing::look_up::{self, Found, Presented};
use crate::service::licensing::seats::{self, Action, Outcome};
use crate::service::{App, Error};

pub struct PublicActions<'a> {
    pub app: &'a App,
    pub actor: Actor,
    pub form: &'a Form<'a>,
    pub stopwatch: Stopwatch,
}

impl PublicActions<'_> {
    pub async fn check(&self) -> Answer {
        let Found { license, now, .. } = self.find(None).await?;
        self.stopwatch.succeed(output(self.app, &license, record::checked(&license, now)))
    }

    pub async fn activate(&self) -> Answer {
        let (domain, Outcome { found, verdict }) = self.request(Action::activate("")).await?;
        let seating = verdict.map_err(|refusal| refused(refusal, &found, "activated"))?;
        let license = self.describe(&found, Some(&seating.name));
        if seating.repeated {
            // A reinstalled site gets its signature back this way.
            let message = "The license is already activated for the specified domain(s).";
            return Err(conflict("license_already_activated", message, &domain, license));
        }
        self.stopwatch.succeed(license)
    }

    pub async fn deactivate(&self) -> Answer {
        let (domain, Outcome { found, verdict }) = self.request(Action::Deactivate).await?;
        match verdict {
            Ok(freed) => self.stopwatch.succeed(self.describe(&found, Some(&freed.name))),
            Err(Refusal::NotSeated) => {
                let message = "The license is already deactivated for the specified domain.";
                Err(conflict("license_already_deactivated", message, &domain, self.describe(&found, None)))
            }
            Err(refusal) => Err(refused(refusal, &found, "deactivated")),
        }
    }

    fn key(&self) -> &str {
        self.form.text("license_key").unwrap_or_default()
    }

    async fn find(&self, product: Option<&str>) -> Result<Found, Fault> {
        let found = look_up::presented(self.app, &self.actor, Presented { key: self.key(), product }).await;
        found.map_err(|error| self.failed(error))
    }

    async fn request(&self, action: Action) -> Result<(String, Outcome), Fault> {
        let product = Some(self.form.text("package_slug").unwrap_or_default());
        let sent = self.form.get("allowed_domains").map_or_else(|| json!([]), |field| field.to_json(Numbers::AsText));
        let domain = match input::domain(&sent) {
            Ok(domain) => domain,
            // A wrong key is reported first.
            Err(bad) => return self.find(product).await.and(Err(bad.into())),
        };
        let presented = Presented { key: self.key(), product };
        let outcome = seats::request_and_list(self.app, &self.actor, presented, &domain, Via::Site, action).await;
        Ok((domain, outcome.map_err(|error| self.failed(error))?))
    }

    fn failed(&self, error: Error) -> Fault {
        match error {
            Error::NotFound(_) => Fault::bad_request("invalid_license_key", "The provided license key is invalid.")
                .with("data", json!({ "license_key": self.key() })),
            other => other.into(),
        }
    }

    fn describe(&self, Found { license, now, .. }: &Found, signed_for: Option<&str>) -> Value {
        let mut extra = json!({
            "id": license.id.to_string(),
            "max_allowed_domains": license.seat_limit.to_string(),
            "num_allowed_domains": license.seat_counts().held(),
            "allowed_domains": record::domains(license),
            "txn_id": license.order_ref,
        });
        if let Some(domain) = signed_for {
            extra["license_signature"] = record::signature(license, domain).into();
            extra["next_deactivate"] = license.next_deactivation.unwrap_or(*now).timestamp().into();
        }
        json!(output(self.app, license, record::public(license, *now, extra)))
    }
}

/// Clients take `data.license` for a success.
fn conflict(code: &'static str, message: &str, domain: &str, license: Value) -> Fault {
    let data = json!({ "allowed_domains": [domain], "domain": domain, "license": license });
    Fault::new(StatusCode::CONFLICT, code, message).with("data", data)
}

fn refused(refusal: Refusal, Found { license, now, .. }: &Found, verb: &str) -> Fault {
    let (status, code, message, data) = match refusal {
        Refusal::Revoked | Refusal::Suspended | Refusal::Expired => {
            let mut data = json!({ "status": record::status(license, *now) });
            if data["status"] == "expired" {
                data["date_expiry"] = record::date(license.expires_at).into();
            }
            let message = format!("The license cannot be {verb} due to its current status.");
            (StatusCode::FORBIDDEN, "illegal_license_status", message, data)
        }
        Refusal::NoSeatFree | Refusal::SeatReserved => (
            StatusCode::UNPROCESSABLE_ENTITY,
            "max_domains_reached",
            "The license has reached the maximum allowed activations for domains.".into(),
            json!({ "max_allowed_domains": license.seat_limit }),
        ),
        Refusal::TooEarly { until } => (
            StatusCode::FORBIDDEN,
            "too_early_deactivation",
            "The license cannot be deactivated before the specified date.".into(),
            json!({ "next_deactivate": until.timestamp().to_string() }),
        ),
        other => return Error::from(other).into(),
    };
    Fault::new(status, code, message).with("data", data)
}
