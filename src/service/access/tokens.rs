//! Making, checking and ending tokens.

use std::net::IpAddr;

use sha2::{Digest, Sha256};

use crate::crypto::random;
use crate::domain::api_key::{ApiKey, Scope};
use crate::domain::token::{Api, Token, TokenRequest};
use crate::service::runtime::{catalog_cache, rate_limit};
use crate::service::{App, Entity, Error, Result};
use crate::store;

const UNKNOWN: Error = Error::NotFound(Entity::Token);

/// A live token, and its key as it is now.
pub struct Bearer {
    pub token: Token,
    key: Option<ApiKey>,
}

impl Bearer {
    pub fn key_for(&self, api: Api, scope: Scope) -> Result<&ApiKey> {
        self.key.as_ref().filter(|key| self.token.api == Some(api) && key.grants(scope)).ok_or(Error::Denied)
    }

    /// Without a key it was made by an operator, who may open any package.
    pub fn may_download(&self, kind: &str, slug: &str) -> bool {
        self.token.names_download(kind, slug) && self.key.as_ref().is_none_or(|key| key.grants(Scope::PackageSignedUrl))
    }
}

/// Makes a token for a caller who claims a key. `prove` checks their signature, and gives what it covers.
pub async fn mint_for_caller(
    app: &App,
    address: IpAddr,
    key_id: &str,
    prove: impl FnOnce(&ApiKey) -> Option<TokenRequest>,
) -> Result<(String, Token)> {
    rate_limit::limited(app, Some(address), &format!("{key_id}\0"), async {
        let catalog = catalog_cache::current(app).await?;
        let key = catalog.api_keys.get(key_id).filter(|key| key.works_from(Some(address))).ok_or(Error::Denied)?;
        mint(app, Some(key), prove(key).ok_or(Error::Denied)?).await
    })
    .await
}

/// The token's value is returned this once; only its hash is stored.
pub async fn mint(app: &App, key: Option<&ApiKey>, request: TokenRequest) -> Result<(String, Token)> {
    let token = Token::new(request, key, app.now());
    let value = random::hex::<16>();
    store::tokens::insert(&app.pool, &Sha256::digest(&value), &token).await?;
    Ok((value, token))
}

/// Checks a token, and spends a true nonce whatever comes of the request. `None` if it is not good.
pub async fn present(app: &App, address: Option<IpAddr>, value: &str) -> Result<Option<Bearer>> {
    let token = match inspect(app, value).await {
        Err(Error::NotFound(_)) => return Ok(None),
        found => found?,
    };
    if token.single_use && !store::tokens::delete(&app.pool, &Sha256::digest(value)).await? {
        return Ok(None);
    }
    let Some(id) = &token.api_key else { return Ok(Some(Bearer { token, key: None })) };
    let key = catalog_cache::current(app).await?.api_keys.get(id).filter(|key| key.works_from(address)).cloned();
    Ok(key.is_some().then_some(Bearer { token, key }))
}

/// Reads a token that has not expired, without spending it.
pub async fn inspect(app: &App, value: &str) -> Result<Token> {
    let token = store::tokens::find(&app.pool, &Sha256::digest(value)).await?;
    token.filter(|token| token.expires_at.is_none_or(|expiry| expiry > app.now())).ok_or(UNKNOWN)
}

pub async fn delete(app: &App, value: &str) -> Result<()> {
    store::tokens::delete(&app.pool, &Sha256::digest(value)).await?.then_some(()).ok_or(UNKNOWN)
}

/// Returns how many there were.
pub async fn delete_expired(app: &App) -> Result<u64> {
    let mut total = 0;
    while let count @ 1.. = store::tokens::delete_expired(&app.pool, app.now(), store::DELETE_STEP).await? {
        total += count;
    }
    Ok(total)
}
