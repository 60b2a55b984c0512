//! Data in bulk: import, export, backup, retention and privacy requests.

pub mod backup;
pub mod demo_data;
pub mod export;
pub mod import;
pub mod privacy;
pub mod retention;
