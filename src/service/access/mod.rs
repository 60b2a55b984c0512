//! Staff, API keys, tokens and signing keys.

pub mod api_keys;
pub mod sign_in;
pub mod signing_keys;
pub mod staff;
pub mod tokens;
