//! The documents that updaters read.

pub mod electron;
pub mod sparkle;
pub mod velopack;
