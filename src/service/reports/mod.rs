//! The audit trail, the overview and the checks of a deployment.

pub mod audit;
pub mod doctor;
pub mod overview;
