//! A folder for each protocol. None imports another.

pub mod client;
pub mod composer;
pub mod edd;
pub mod engine;
pub mod licensario;
pub mod plesk;
pub mod updatepulse;
