//! The signatures that desktop updaters check: minisign's for Tauri, and plain Ed25519 for Sparkle.

use std::io::{self, Read};

use base64::prelude::*;
use blake2::{Blake2b512, Digest};
use ed25519_dalek::{Signature, VerifyingKey};

#[derive(Debug, thiserror::Error)]
pub enum SignatureError {
    #[error("its signature cannot be read")]
    Malformed,
    #[error("it was signed with another key than the product's")]
    OtherKey,
    #[error("its signature does not match: it changed after it was signed, or the key is not the product's")]
    Mismatch,
    #[error("it cannot be read: {0}")]
    Io(#[from] io::Error),
}

fn decode<const N: usize>(text: &str) -> Option<[u8; N]> {
    BASE64_STANDARD.decode(text.trim()).ok()?.try_into().ok()
}

/// Tauri wraps minisign's text files in base64.
fn unwrap_text(text: &str) -> Option<String> {
    String::from_utf8(BASE64_STANDARD.decode(text.trim()).ok()?).ok()
}

/// Holds one block in memory, however large the file.
fn each_block(mut file: impl Read, mut consume: impl FnMut(&[u8])) -> io::Result<()> {
    let mut buffer = vec![0; 128 << 10];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(()),
            count => consume(&buffer[..count]),
        }
    }
}

fn verify_whole(key: &VerifyingKey, signature: &Signature, file: impl Read) -> Result<(), SignatureError> {
    let mut verifier = key.verify_stream(signature).map_err(|_| SignatureError::Mismatch)?;
    each_block(file, |block| verifier.update(block))?;
    verifier.finalize_and_verify().map_err(|_| SignatureError::Mismatch)
}

/// An app's `SUPublicEDKey`.
pub struct SparkleKey(VerifyingKey);

impl SparkleKey {
    pub fn parse(text: &str) -> Option<Self> {
        VerifyingKey::from_bytes(&decode(text)?).ok().map(Self)
    }

    pub fn verify(&self, signature: &str, file: impl Read) -> Result<(), SignatureError> {
        verify_whole(&self.0, &Signature::from_bytes(&decode(signature).ok_or(SignatureError::Malformed)?), file)
    }
}

pub fn is_sparkle_signature(text: &str) -> bool {
    decode::<64>(text).is_some()
}

/// The text of a Tauri `.sig` file.
pub struct TauriSignature {
    is_of_hash: bool,
    key_id: [u8; 8],
    of_file: Signature,
    comment: String,
    of_comment: Signature,
}

impl TauriSignature {
    pub fn parse(text: &str) -> Option<Self> {
        let text = unwrap_text(text)?;
        let mut lines = text.lines().skip(1);
        let bytes = decode::<74>(lines.next()?)?;
        Some(Self {
            is_of_hash: [b"Ed", b"ED"].iter().position(|algorithm| bytes.starts_with(*algorithm))? == 1,
            key_id: bytes[2..10].try_into().ok()?,
            of_file: Signature::from_slice(&bytes[10..]).ok()?,
            comment: lines.next()?.strip_prefix("trusted comment: ")?.to_owned(),
            of_comment: Signature::from_bytes(&decode(lines.next()?)?),
        })
    }

    /// Older signers name none.
    pub fn version(&self) -> Option<&str> {
        self.comment.split('\t').find_map(|field| field.strip_prefix("version:"))
    }
}

/// An app's `pubkey`.
pub struct TauriKey {
    id: [u8; 8],
    key: VerifyingKey,
}

impl TauriKey {
    pub fn parse(text: &str) -> Option<Self> {
        let bytes = decode::<42>(unwrap_text(text)?.lines().nth(1)?)?;
        let (id, key) = bytes.strip_prefix(b"Ed")?.split_first_chunk()?;
        Some(Self { id: *id, key: VerifyingKey::try_from(key).ok()? })
    }

    pub fn verify(&self, signature: &str, file: impl Read) -> Result<(), SignatureError> {
        let signature = TauriSignature::parse(signature).ok_or(SignatureError::Malformed)?;
        if signature.key_id != self.id {
            return Err(SignatureError::OtherKey);
        }
        let commented = [&signature.of_file.to_bytes()[..], signature.comment.as_bytes()].concat();
        verify_whole(&self.key, &signature.of_comment, &commented[..])?;
        if !signature.is_of_hash {
            return verify_whole(&self.key, &signature.of_file, file);
        }
        let mut hash = Blake2b512::new();
        each_block(file, |block| hash.update(block))?;
        verify_whole(&self.key, &signature.of_file, &hash.finalize()[..])
    }
}
