//! What every use case stands on. It imports none of them.

pub mod app;
pub mod batch;
pub mod catalog_cache;
pub mod change;
pub mod clock;
pub mod database;
pub mod error;
pub mod hooks;
pub mod idempotency;
pub mod keyring;
pub mod metrics;
pub mod rate_limit;
pub mod schedule;
pub mod secrets;
pub mod storage;
pub mod view;
