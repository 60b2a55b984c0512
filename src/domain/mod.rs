//! Types and rules. Time is an argument; nothing here does I/O.

pub mod amount;
pub mod api_key;
pub mod customer;
pub mod dates;
pub mod edd;
pub mod event;
pub mod figures;
#[cfg(test)]
mod fixtures;
pub mod git_source;
pub mod imported;
pub mod key;
pub mod ledger;
pub mod license;
pub mod license_edit;
pub mod license_query;
pub mod mail;
pub mod meter;
pub mod near_name;
pub mod order;
pub mod own_terms;
pub mod page;
pub mod plan;
pub mod privacy;
pub mod product;
pub mod purchase;
pub mod refusal;
pub mod reissue;
pub mod release;
pub mod search;
pub mod seat;
pub mod site;
pub mod staff;
pub mod staging;
pub mod store;
pub mod text;
mod text_enum;
pub mod time;
pub mod token;
pub mod transfer;
pub mod vendor;
pub mod version;
pub mod webhook;

pub(crate) use text_enum::text_enum;
