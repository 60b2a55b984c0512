//! Signing, sealing and randomness.

pub mod jwt;
pub mod license_signature;
pub mod mac;
pub mod nonce_signature;
pub mod password;
pub mod random;
pub mod sealing;
pub mod signing;
pub mod tls;
pub mod totp;
pub mod update_signature;
