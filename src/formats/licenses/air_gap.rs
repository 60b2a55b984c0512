//! The two files of an air-gapped activation: the machine's request, and the license that answers it.

use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::formats::text::{self, TextError};

pub const MAX_REQUEST_BYTES: usize = 64 << 10;

/// The body of `/v1/activate`, with a checksum.
///
/// The checksum catches damage and edits. A signature would add nothing: whoever has the key may activate any machine.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct RequestFile {
    pub key: String,
    pub product: String,
    pub fingerprint: String,
    pub nonce: Option<String>,
    pub name: Option<String>,
    pub trusted_keys: Option<Vec<String>>,
    checksum: String,
}

#[derive(Debug, thiserror::Error)]
pub enum RequestFileError {
    #[error("this is not a request file: it is larger than {} KiB", MAX_REQUEST_BYTES >> 10)]
    TooLarge,
    #[error("the request file cannot be read: {0}")]
    Encoding(#[from] TextError),
    #[error("this is a license file; it goes back to the machine that made the request file")]
    IsLicense,
    #[error("this is not a request file, or part of it is missing: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("the request file was changed after the machine wrote it; have the machine write a new one")]
    Changed,
}

pub fn read_request(bytes: &[u8]) -> Result<RequestFile, RequestFileError> {
    if bytes.len() > MAX_REQUEST_BYTES {
        return Err(RequestFileError::TooLarge);
    }
    // A wrong guess at the code page cannot pass unseen, as it fails the checksum.
    let text = text::decode(bytes)?;
    if find_token(&text).is_some() {
        return Err(RequestFileError::IsLicense);
    }
    let file: RequestFile = serde_json::from_str(text.trim())?;
    let covered = [&file.key, &file.product, &file.fingerprint, file.nonce.as_deref().unwrap_or_default()].join("\n");
    if !hex::encode(Sha256::digest(covered)).eq_ignore_ascii_case(&file.checksum) {
        return Err(RequestFileError::Changed);
    }
    Ok(file)
}

/// The JWT in a license file or a saved `/v1` reply, without the line breaks that an email may have added.
pub fn find_token(text: &str) -> Option<String> {
    if let Ok(reply) = serde_json::from_str::<Value>(text) {
        return reply.get("token").or(reply.get("proof"))?.as_str().map(str::to_owned);
    }
    // This is how `{"` starts in base64.
    text.trim_start().starts_with("eyJ").then(|| text.split_whitespace().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    const REQUEST: &str = r#"{
  "key": "KEY-1", "product": "calcpro", "fingerprint": "presse-zoë", "nonce": "n1", "later_member": 1,
  "checksum": "ca2280e22c6f2746eadeb4e5ec92c48960fbe4b2ea777ff181c2e772fe9cd81f"
}"#;

    #[test]
    fn a_request_reads_alike_however_it_was_saved() {
        let clean = read_request(REQUEST.as_bytes()).unwrap();
        assert_eq!(clean.fingerprint, "presse-zoë");
        let windows = format!("\u{feff}{}\r\n", REQUEST.replace('\n', "\r\n"));
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [windows.into_bytes(), utf16, encoding_rs::WINDOWS_1252.encode(REQUEST).0.into_owned()] {
            assert_eq!(read_request(&bytes).unwrap(), clean);
        }
    }

    #[test]
    fn an_edit_of_any_covered_member_is_noticed() {
        for value in ["KEY-1", "calcpro", "presse", "\"n1"] {
            let edited = REQUEST.replace(value, &format!("{value}x"));
            assert!(matches!(read_request(edited.as_bytes()), Err(RequestFileError::Changed)), "{value}");
        }
    }

    #[test]
    fn other_files_are_named_for_what_they_are() {
        assert!(matches!(read_request(b"eyJ0.eyJh.c2ln\n"), Err(RequestFileError::IsLicense)));
        assert!(matches!(read_request(&REQUEST.as_bytes()[..40]), Err(RequestFileError::Malformed(_))));
        assert!(matches!(read_request(&vec![b' '; MAX_REQUEST_BYTES + 1]), Err(RequestFileError::TooLarge)));
    }

    #[test]
    fn a_token_is_found_wrapped_or_inside_a_reply() {
        for text in ["eyJ0.eyJh.c2ln", " eyJ0.ey\r\nJh.c2ln\r\n", r#"{"token": "eyJ0.eyJh.c2ln"}"#] {
            assert_eq!(find_token(text).as_deref(), Some("eyJ0.eyJh.c2ln"));
        }
        assert_eq!(find_token(r#"{"signature": "eyJ"}"#), None);
    }
}
