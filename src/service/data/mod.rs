//! Data in bulk: import, export, backup and retention.

pub mod backup;
pub mod demo_data;
pub mod export;
pub mod import;
pub mod retention;
