//! Changes that a retry must not repeat. The reply is stored in the change's own transaction, so
//! no crash can leave one without the other.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::change::Change;
use crate::domain::event::Actor;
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
    serde_json::from_slice(&app.unseal(&place(&actor, idempotent), &earlier.sealed_reply)?)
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
    let sealed = change.app.sealer.seal(&place(&actor, idempotent), &reply);
    Ok(store::idempotency_keys::fill(change.conn(), &actor.name, &idempotent.key, &sealed).await?)
}

pub fn reused_key() -> Error {
    Error::Conflict("this Idempotency-Key was used for another request".to_owned())
}

fn place(actor: &Actor, idempotent: &IdempotentRequest) -> String {
    format!("reply:{}\0{}", actor.name, idempotent.key)
}
