//! Engine v1's signed license payload, which is also the license body that Plesk stores.

use base64::prelude::*;
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde_json::{Map, Value, json};

use crate::domain::license::{License, Standing};
use crate::domain::plan::Kind;
use crate::domain::time::{Time, rfc3339};

/// Shipped verifiers drop exactly these before they check.
const UNSIGNED: [&str; 4] = ["signature", "signature_alg", "signature_kid", "schema_version"];

/// The payload has no way to say "never".
pub const NEVER: Time = Time::from_timestamp(7_258_118_400, 0).expect("the first instant of 2200");

pub fn status(license: &License, now: Time) -> &'static str {
    let is_trial = license.kind() == Kind::Trial;
    match license.standing(now) {
        Standing::Active | Standing::Grace if is_trial => "TRIAL",
        Standing::Active | Standing::Grace => "ACTIVE",
        Standing::Expired if is_trial => "TRIAL_EXPIRED",
        Standing::Expired => "EXPIRED",
        Standing::Suspended => "SUSPENDED",
        Standing::Blocked | Standing::Revoked => "REVOKED",
    }
}

pub fn end_time(end: Option<Time>) -> String {
    rfc3339(end.unwrap_or(NEVER))
}

/// `fingerprint` is the machine that the payload is for; without one it is unbound.
pub fn signed(license: &License, fingerprint: Option<&str>, key_id: &str, key: &SigningKey, now: Time) -> Value {
    let mut payload = json!({
        "schema_version": 1,
        "license_id": license.key,
        "product_id": license.product,
        "customer": {
            "customer_id": license.customer_external_id.as_deref().unwrap_or_default(),
            "name": license.owner_name,
        },
        "plan": license.kind(),
        "status": status(license, now),
        "issued_at": rfc3339(license.issued_at),
        "expires_at": end_time(license.ends_at(now)),
        "updates_until": end_time(license.updates_end(now)),
        "trial": { "trial_days": license.terms.duration_days.filter(|_| license.kind() == Kind::Trial) },
        "fingerprint": { "mode": "machine", "bound": fingerprint.is_some(), "fingerprint_hash": fingerprint },
        "policy": license.terms.policy,
        "meta": { "notes": license.notes },
    });
    if let Value::Object(members) = &mut payload {
        if license.standing(now) == Standing::Grace {
            members.insert("in_grace".into(), true.into());
        }
        let signature = BASE64_STANDARD.encode(key.sign(&signed_bytes(members)).to_bytes());
        members.insert("signature_alg".into(), "ed25519".into());
        members.insert("signature_kid".into(), key_id.into());
        members.insert("signature".into(), signature.into());
    }
    payload
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadPayload {
    #[error("it has no readable Ed25519 signature")]
    Unsigned,
    #[error("its signature does not match: it was changed, or signed with another key")]
    Forged,
}

pub fn verify(payload: &Map<String, Value>, key: &VerifyingKey) -> Result<(), BadPayload> {
    let bytes = payload.get("signature").and_then(Value::as_str).and_then(|text| BASE64_STANDARD.decode(text).ok());
    let signature = bytes.and_then(|bytes| Signature::from_slice(&bytes).ok()).ok_or(BadPayload::Unsigned)?;
    key.verify_strict(&signed_bytes(payload), &signature).map_err(|_| BadPayload::Forged)
}

/// RFC 8785 JSON as PHP writes it: the same, but with U+2028 and U+2029 escaped.
fn signed_bytes(payload: &Map<String, Value>) -> Vec<u8> {
    let text = serde_json::to_string(&Sorted::Object(payload, &UNSIGNED)).expect("JSON values always serialise");
    if text.is_ascii() {
        return text.into_bytes();
    }
    text.replace('\u{2028}', "\\u2028").replace('\u{2029}', "\\u2029").into_bytes()
}

/// Serialises with members sorted at every depth.
enum Sorted<'a> {
    /// Without the named members.
    Object(&'a Map<String, Value>, &'a [&'a str]),
    Value(&'a Value),
}

impl serde::Serialize for Sorted<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Object(members, left_out) => {
                let mut kept: Vec<_> = members.iter().filter(|(name, _)| !left_out.contains(&name.as_str())).collect();
                kept.sort_unstable_by_key(|(name, _)| *name);
                serializer.collect_map(kept.into_iter().map(|(name, value)| (name, Self::Value(value))))
            }
            Self::Value(Value::Object(members)) => Self::Object(members, &[]).serialize(serializer),
            Self::Value(Value::Array(items)) => serializer.collect_seq(items.iter().map(Self::Value)),
            Self::Value(scalar) => scalar.serialize(serializer),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signed_bytes_are_what_php_writes() {
        let payload =
            json!({"z": {"signature": "a/é\u{2028}\n", "a": null}, "schema_version": 1, "signature": "x", "b": 1});
        let text = String::from_utf8(signed_bytes(payload.as_object().unwrap())).unwrap();
        assert_eq!(text, r#"{"b":1,"z":{"a":null,"signature":"a/é\u2028\n"}}"#);
    }
}
