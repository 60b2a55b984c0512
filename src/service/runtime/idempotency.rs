//! Changes that a retry must not repeat. The reply is stored in the change's own transaction, so
//! no crash can leave one without the other.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::change::Change;
use crate::domain::text;
use crate::service::{Error, Result};
use crate::store;

/// What makes a request recognisable when it comes again.
pub struct IdempotentRequest {
    /// Chosen by the caller. Each actor has keys of its own.
    pub key: String,
    /// The request, in any form that is the same for a retry.
    pub request: String,
}

/// Takes the request's key for this change, or returns the reply that an earlier change left under it.
/// A change that fails leaves the key unused.
pub async fn claim<T: DeserializeOwned>(
    change: &mut Change<'_>,
    idempotent: Option<&IdempotentRequest>,
) -> Result<Option<T>> {
    let Some(idempotent) = idempotent else { return Ok(None) };
    text::check_name("Idempotency-Key", &idempotent.key)?;
    let (app, actor, now) = (change.app, change.actor.clone(), change.now);
    let tag = app.sealer.tag("idempotent request", idempotent.request.as_bytes());
    let Some(earlier) = store::idempotency_keys::claim(change.conn(), &actor.name, &idempotent.key, &tag, now).await?
    else {
        return Ok(None);
    };
    if earlier.request_tag != tag {
        return Err(reused_key());
    }
    serde_json::from_slice(&app.unseal(&place(&actor.name, &idempotent.key), &earlier.sealed_reply)?)
        .map(Some)
        .map_err(Error::internal)
}

/// Stores the reply under the key that this change has claimed.
pub async fn remember(
    change: &mut Change<'_>,
    idempotent: Option<&IdempotentRequest>,
    reply: &impl Serialize,
) -> Result<()> {
    let Some(idempotent) = idempotent else { return Ok(()) };
    let (actor, reply) = (change.actor.clone(), serde_json::to_vec(reply).map_err(Error::internal)?);
    let sealed = change.app.sealer.seal(&place(&actor.name, &idempotent.key), &reply);
    Ok(store::idempotency_keys::fill(change.conn(), &actor.name, &idempotent.key, &sealed).await?)
}

pub fn reused_key() -> Error {
    Error::Conflict("this Idempotency-Key was used for another request".to_owned())
}

/// Lets `rewrite` replace any stored reply, which it gets as JSON text.
pub async fn rewrite_replies(change: &mut Change<'_>, rewrite: impl Fn(&str) -> Option<String>) -> Result<()> {
    let (mut owner, mut key) = (String::new(), String::new());
    loop {
        let replies = store::idempotency_keys::after(change.conn(), &owner, &key, 50).await?;
        if replies.is_empty() {
            return Ok(());
        }
        for (next_owner, next_key, sealed) in replies {
            (owner, key) = (next_owner, next_key);
            let place = place(&owner, &key);
            if let Some(reply) = rewrite(&change.app.unseal_text(&place, &sealed)?) {
                let sealed = change.app.sealer.seal(&place, reply.as_bytes());
                store::idempotency_keys::fill(change.conn(), &owner, &key, &sealed).await?;
            }
        }
    }
}

fn place(owner: &str, key: &str) -> String {
    format!("reply:{owner}\0{key}")
}
