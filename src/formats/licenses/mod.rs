//! Signed payloads, tokens and request files.

pub mod air_gap;
pub mod engine_payload;
pub mod license_token;
