//! Data in bulk: import, export, backup and retention.

pub mod backup;
pub mod export;
pub mod import;
pub mod maintenance;
pub mod samples;
