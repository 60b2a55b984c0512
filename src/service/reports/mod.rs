//! The audit trail and the overview.

pub mod audit;
pub mod overview;
