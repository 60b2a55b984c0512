//! The web console at `/admin`. [`routes`] lists every page and who may use it.

mod account;
mod api_keys;
mod attaching;
mod audit;
mod batches;
mod bulk;
mod chart;
mod customers;
mod doubts;
mod entry;
mod first_steps;
mod import;
mod labels;
mod license;
mod license_forms;
mod licenses;
mod mail;
mod orders;
mod overview;
mod paging;
mod plan_terms;
mod plans;
mod privacy;
mod products;
mod public_keys;
mod releases;
mod routes;
mod session;
mod sign_in;
mod staff;
mod stores;
mod support;
mod transfers;
mod webhooks;
mod withdrawing;

pub use routes::{paths, router};
