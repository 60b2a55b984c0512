//! Staff, API keys, tokens and signing keys.

pub mod api_keys;
pub mod rotation;
pub mod sign_in;
pub mod staff;
pub mod tokens;
