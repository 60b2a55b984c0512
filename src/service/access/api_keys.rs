//! API keys: making, revoking and checking them.

use std::net::IpAddr;
use std::sync::Arc;

use serde_json::json;

use crate::crypto::sealing::same_secret;
use crate::domain::api_key::{ApiKey, ApiKeyDraft, Scope};
use crate::domain::event::{Actor, EventKind};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::runtime::change::Change;
use crate::service::runtime::rate_limit;
use crate::service::runtime::secrets::seal_api_key;
use crate::service::{App, Entity, Error, Result};
use crate::store;

/// An unknown key, a wrong secret, a missing scope and a foreign address are all just `Denied`.
pub async fn authenticate(
    app: &App,
    address: IpAddr,
    id: &str,
    secret: &str,
    scope: Scope,
) -> Result<(Actor, Arc<Catalog>)> {
    rate_limit::limited(app, Some(address), &format!("{id}\0{secret}"), async {
        let catalog = catalog_cache::current(app).await?;
        let is_good =
            |key: &ApiKey| same_secret(&key.secret, secret) && key.works_from(Some(address)) && key.grants(scope);
        if !catalog.api_keys.get(id).is_some_and(is_good) {
            return Err(Error::Denied);
        }
        Ok((Actor::api_key(id, Some(address)), catalog))
    })
    .await
}

pub async fn create(app: &App, actor: &Actor, key: &ApiKeyDraft) -> Result<ApiKey> {
    let mut change = Change::begin(app, actor).await?;
    let key = create_in(&mut change, key.clone()).await?;
    change.commit().await?;
    Ok(key)
}

pub(in crate::service) async fn create_in(change: &mut Change<'_>, key: ApiKeyDraft) -> Result<ApiKey> {
    key.check()?;
    let (app, now) = (change.app, change.now);
    if !store::api_keys::insert(change.conn(), &key, &seal_api_key(app, &key), now).await? {
        return Err(taken(&key.id));
    }
    audit_save(change, &key);
    let ApiKeyDraft { id, secret, scopes, allowed_ips } = key;
    Ok(ApiKey { id, secret, scopes, allowed_ips, created_at: now, revoked_at: None })
}

/// For good, and with every token that it made. It may be repeated.
pub async fn revoke(app: &App, actor: &Actor, id: &str) -> Result<ApiKey> {
    find(app, id).await?;
    let mut change = Change::begin(app, actor).await?;
    let now = change.now;
    if store::api_keys::revoke(change.conn(), id, now).await? {
        change.audit(EventKind::ApiKeyRevoked, id, json!({}));
    }
    change.commit().await?;
    find(app, id).await
}

pub async fn find(app: &App, id: &str) -> Result<ApiKey> {
    catalog_cache::current(app).await?.api_keys.get(id).cloned().ok_or(Error::NotFound(Entity::ApiKey))
}

/// Creates or updates a key, and says whether anything differed. A revoked key comes back only with a new secret.
pub(in crate::service) async fn save(change: &mut Change<'_>, key: &ApiKeyDraft) -> Result<bool> {
    let (app, catalog, now) = (change.app, change.catalog.clone(), change.now);
    match catalog.api_keys.get(&key.id).filter(|stored| same_secret(&stored.secret, &key.secret)) {
        Some(stored) if stored.scopes == key.scopes && stored.allowed_ips == key.allowed_ips => return Ok(false),
        Some(_) => store::api_keys::update_access(change.conn(), key).await?,
        None if store::api_keys::replace(change.conn(), key, &seal_api_key(app, key), now).await? => {}
        None => return Err(taken(&key.id)),
    }
    audit_save(change, key);
    Ok(true)
}

fn taken(id: &str) -> Error {
    Error::Conflict(format!("an API key named {id} already exists"))
}

fn audit_save(change: &mut Change, key: &ApiKeyDraft) {
    change.audit(EventKind::ApiKeySaved, &key.id, json!({ "scopes": key.scopes, "allowed_ips": key.allowed_ips }));
}
