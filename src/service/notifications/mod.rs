//! What Keystead sends out when something changes.

pub mod webhooks;
