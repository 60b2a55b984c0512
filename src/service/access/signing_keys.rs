//! Adding, promoting and retiring signing keys, and moving a product to another one.

use ed25519_dalek::SigningKey;
use serde_json::json;

use crate::domain::event::{Actor, EventKind};
use crate::domain::text::Problem;
use crate::domain::time::{Time, add_days};
use crate::service::runtime::change::Change;
use crate::service::runtime::keyring::{self, Key, Keyring};
use crate::service::{App, Error, Result};
use crate::store;

/// How long a new key is published before it signs, unless the vendor says otherwise.
pub const NOTICE_DAYS: u32 = 30;

/// When a key starts to sign tokens.
#[derive(Clone, Copy)]
pub enum Start {
    Now,
    At(Time),
    AfterNotice,
}

/// Publishes a new key, and returns its id.
pub async fn rotate(app: &App, actor: &Actor, start: Start) -> Result<String> {
    let (mut change, _) = begin(app, actor).await?;
    let id = add(&mut change, &SigningKey::from_bytes(&rand::random())).await?;
    schedule(&mut change, &id, start).await?;
    change.commit().await?;
    Ok(id)
}

/// Publishes the vendor's own key, pins `products` to it, and returns its id. Without `start` it stands by.
pub async fn import(
    app: &App,
    actor: &Actor,
    secret: &SigningKey,
    start: Option<Start>,
    products: &[String],
) -> Result<String> {
    let (mut change, keyring) = begin(app, actor).await?;
    let id = match keyring.0.iter().find(|key| key.secret == *secret) {
        Some(known) => unretired(known)?.id.clone(),
        None => add(&mut change, secret).await?,
    };
    if let Some(start) = start {
        schedule(&mut change, &id, start).await?;
    }
    for product in products {
        move_product(&mut change, product, &id).await?;
    }
    change.commit().await?;
    Ok(id)
}

/// Has a published key sign tokens from now on.
pub async fn promote(app: &App, actor: &Actor, id: &str) -> Result<()> {
    let (mut change, keyring) = begin(app, actor).await?;
    unretired(keyring.get(id)?)?;
    schedule(&mut change, id, Start::Now).await?;
    change.commit().await
}

/// Has a key sign a product's Engine v1 and Plesk payloads.
pub async fn pin(app: &App, actor: &Actor, id: &str, product: &str) -> Result<()> {
    let (mut change, keyring) = begin(app, actor).await?;
    unretired(keyring.get(id)?)?;
    move_product(&mut change, product, id).await?;
    change.commit().await
}

/// Stops publishing a key and signing with it, for good. A key that something depends on is refused.
pub async fn retire(app: &App, actor: &Actor, id: &str) -> Result<()> {
    let (mut change, keyring) = begin(app, actor).await?;
    if keyring.get(id)?.retired_at.is_some() {
        return Ok(());
    }
    if keyring.current(change.now)?.id == id {
        return Err(Error::Conflict(format!("key {id} signs tokens now; rotate to another key first")));
    }
    let products = store::products::all(change.conn()).await?;
    let mut pinned: Vec<_> =
        products.iter().filter(|product| product.signing_key == id).map(|product| &*product.id).collect();
    if !pinned.is_empty() {
        pinned.sort_unstable();
        let pinned = pinned.join(", ");
        return Err(Error::Conflict(format!(
            "key {id} signs the Engine v1 and Plesk payloads of {pinned}; pin each product to another key first"
        )));
    }
    let now = change.now;
    store::signing_keys::retire(change.conn(), id, now).await?;
    change.audit(EventKind::SigningKeyRetired, id, json!({}));
    change.commit().await
}

/// Takes turns with other changes to keys, and reads them as the last one left them.
async fn begin<'a>(app: &'a App, actor: &Actor) -> Result<(Change<'a>, Keyring)> {
    let mut change = Change::begin(app, actor).await?;
    store::signing_keys::lock(change.conn()).await?;
    change.now = app.now();
    let keyring = keyring::unseal(app, store::signing_keys::all(change.conn()).await?)?;
    Ok((change, keyring))
}

fn unretired(key: &Key) -> Result<&Key> {
    key.retired_at.map_or(Ok(key), |_| Err(Error::Conflict(format!("key {} is retired, for good", key.id))))
}

/// The key counts as older than every other, so it is published without becoming the current one.
async fn add(change: &mut Change<'_>, secret: &SigningKey) -> Result<String> {
    let key = keyring::seal(&change.app.sealer, secret, change.now, Time::UNIX_EPOCH);
    store::signing_keys::insert(change.conn(), &key).await?;
    change.audit(EventKind::SigningKeyAdded, &key.id, json!({}));
    Ok(key.id)
}

async fn schedule(change: &mut Change<'_>, id: &str, start: Start) -> Result<()> {
    let from = match start {
        Start::Now => change.now,
        Start::AfterNotice => add_days(change.now, NOTICE_DAYS),
        Start::At(time) if time < change.now => return Err(Problem::new("at", "must not be in the past").into()),
        Start::At(time) => time,
    };
    store::signing_keys::activate_from(change.conn(), id, from).await?;
    change.audit(EventKind::SigningKeyScheduled, id, json!({ "signs_from": from }));
    Ok(())
}

async fn move_product(change: &mut Change<'_>, product: &str, id: &str) -> Result<()> {
    if !store::products::pin_signing_key(change.conn(), product, id).await? {
        return Err(Problem::new("product", format_args!("{product:?} does not exist")).into());
    }
    change.audit(EventKind::SigningKeyPinned, id, json!({ "product": product }));
    Ok(())
}
