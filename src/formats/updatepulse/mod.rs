//! UpdatePulse Server's records, fields and queries.

pub mod input;
pub mod license_query;
pub mod record;
