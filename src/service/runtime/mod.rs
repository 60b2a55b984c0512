//! What every use case stands on. It imports none of them.

pub mod app;
pub mod batch;
pub mod catalog;
pub mod change;
pub mod clock;
pub mod database;
pub mod error;
pub mod guesses;
pub mod hooks;
pub mod metrics;
pub mod signing_keys;
pub mod view;
