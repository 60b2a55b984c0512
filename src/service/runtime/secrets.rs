//! Sealing and opening stored secrets. Each is bound to its place, so that it opens in no other row.

use crate::domain::api_key::{ApiKey, ApiKeyDraft, parse_network};
use crate::domain::mail::{Mail, Values};
use crate::domain::store::Store;
use crate::domain::webhook::{Webhook, WebhookDraft};
use crate::service::{App, Error, Result};
use crate::store::api_keys::SealedApiKey;
use crate::store::stores::SealedStore;
use crate::store::webhooks::SealedWebhook;

impl App {
    pub(in crate::service) fn unseal(&self, place: &str, sealed: &[u8]) -> Result<Vec<u8>> {
        self.sealer
            .open(place, sealed)
            .ok_or_else(|| Error::internal("a stored secret does not open with the sealing key"))
    }

    pub(in crate::service) fn unseal_text(&self, place: &str, sealed: &[u8]) -> Result<String> {
        String::from_utf8(self.unseal(place, sealed)?).map_err(Error::internal)
    }
}

pub fn seal_api_key(app: &App, key: &ApiKeyDraft) -> Vec<u8> {
    app.sealer.seal(&api_key_place(&key.id), key.secret.as_bytes())
}

pub fn unseal_api_key(app: &App, key: SealedApiKey) -> Result<ApiKey> {
    Ok(ApiKey {
        secret: app.unseal_text(&api_key_place(&key.id), &key.sealed_secret)?,
        // During an upgrade a newer node may have stored a scope that this one does not know.
        scopes: key.scopes.iter().filter_map(|scope| scope.parse().ok()).collect(),
        allowed_ips: key
            .allowed_ips
            .iter()
            .map(|network| parse_network(network))
            .collect::<Result<_, _>>()
            .map_err(Error::Internal)?,
        id: key.id,
        created_at: key.created_at,
        revoked_at: key.revoked_at,
    })
}

fn api_key_place(id: &str) -> String {
    format!("api_key:{id}")
}

pub fn seal_webhook(app: &App, webhook: &WebhookDraft) -> Vec<u8> {
    app.sealer.seal(&webhook_place(&webhook.url), webhook.secret.as_bytes())
}

pub fn unseal_webhook(app: &App, webhook: SealedWebhook) -> Result<Webhook> {
    let secret = app.unseal_text(&webhook_place(&webhook.url), &webhook.sealed_secret)?;
    Ok(Webhook { id: webhook.id, url: webhook.url, secret, events: webhook.events, created_at: webhook.created_at })
}

fn webhook_place(url: &str) -> String {
    format!("webhook:{url}")
}

pub fn seal_store(app: &App, store: &Store) -> Vec<u8> {
    app.sealer.seal(&store_place(&store.id), store.secret.as_bytes())
}

pub fn unseal_store(app: &App, store: SealedStore) -> Result<Store> {
    let SealedStore { id, provider, sealed_secret, is_test, plans, revision } = store;
    Ok(Store { secret: app.unseal_text(&store_place(&id), &sealed_secret)?, id, provider, is_test, plans, revision })
}

fn store_place(id: &str) -> String {
    format!("store:{id}")
}

pub fn seal_mail(app: &App, recipient: &str, values: &[(&str, String)]) -> Vec<u8> {
    let values: serde_json::Value = values.iter().cloned().collect();
    app.sealer.seal(&mail_place(recipient), values.to_string().as_bytes())
}

pub fn unseal_mail(app: &App, mail: &Mail) -> Result<Values> {
    serde_json::from_slice(&app.unseal(&mail_place(&mail.recipient), &mail.sealed_values)?).map_err(Error::internal)
}

fn mail_place(recipient: &str) -> String {
    format!("mail:{recipient}")
}
