//! What Keystead sends out when something changes.

pub mod mail;
pub mod webhooks;
