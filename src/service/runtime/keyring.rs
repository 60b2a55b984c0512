//! The Ed25519 keys that sign licenses.

use ed25519_dalek::SigningKey;

use crate::crypto::sealing::Sealer;
use crate::crypto::signing;
use crate::domain::time::Time;
use crate::service::{App, Entity, Error, Result};
use crate::store::signing_keys::SealedSigningKey;

pub struct Key {
    pub id: String,
    pub secret: SigningKey,
    pub created_at: Time,
    pub active_from: Time,
    pub retired_at: Option<Time>,
}

impl Key {
    /// The 32 bytes in standard base64.
    pub fn public_key(&self) -> String {
        signing::encode_public_key(&self.secret.verifying_key())
    }
}

/// In the order in which they come into use.
pub struct Keyring(pub Vec<Key>);

impl Keyring {
    /// The key that signs now, and that a new product is pinned to.
    pub fn current(&self, now: Time) -> Result<&Key> {
        let mut usable = self.published();
        // The first serves even a node whose clock lags behind the one that made it.
        let first = usable.next();
        usable.rfind(|key| key.active_from <= now).or(first).ok_or_else(|| Error::internal("there is no signing key"))
    }

    /// The newest key in use among those that an app can verify, so that a rotation never locks out a shipped app.
    pub fn for_app(&self, trusted: &[String], now: Time) -> Result<&Key> {
        let known = || self.published().filter(|key| trusted.contains(&key.id));
        known().rfind(|key| key.active_from <= now).or_else(|| known().next()).map_or_else(|| self.current(now), Ok)
    }

    pub fn published(&self) -> impl DoubleEndedIterator<Item = &Key> {
        self.0.iter().filter(|key| key.retired_at.is_none())
    }

    pub fn get(&self, id: &str) -> Result<&Key> {
        self.0.iter().find(|key| key.id == id).ok_or(Error::NotFound(Entity::SigningKey))
    }
}

pub(in crate::service) fn generate(sealer: &Sealer, now: Time, active_from: Time) -> SealedSigningKey {
    seal(sealer, &SigningKey::from_bytes(&rand::random()), now, active_from)
}

pub(in crate::service) fn seal(sealer: &Sealer, secret: &SigningKey, now: Time, active_from: Time) -> SealedSigningKey {
    let public = secret.verifying_key();
    let id = signing::key_id(&public);
    let sealed_secret = sealer.seal(&place(&id), secret.as_bytes());
    SealedSigningKey {
        id,
        public_key: public.to_bytes().into(),
        sealed_secret,
        created_at: now,
        active_from,
        retired_at: None,
    }
}

pub(in crate::service) fn unseal(app: &App, sealed: Vec<SealedSigningKey>) -> Result<Keyring> {
    let open = |key: SealedSigningKey| {
        let secret = SigningKey::try_from(app.unseal(&place(&key.id), &key.sealed_secret)?.as_slice())
            .map_err(Error::internal)?;
        Ok(Key {
            id: key.id,
            secret,
            created_at: key.created_at,
            active_from: key.active_from,
            retired_at: key.retired_at,
        })
    };
    sealed.into_iter().map(open).collect::<Result<_>>().map(Keyring)
}

fn place(id: &str) -> String {
    format!("signing_key:{id}")
}
