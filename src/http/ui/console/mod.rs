//! The web console at `/admin`. [`routes`] lists every page and who may use it.

mod account;
mod api_keys;
mod audit;
mod chart;
mod customers;
mod desk;
mod entrance;
mod import;
mod license;
mod license_forms;
mod licenses;
mod overview;
mod paging;
mod plans;
mod products;
mod releases;
mod routes;
mod staff;
mod transfers;
mod webhooks;
mod words;

pub use routes::{paths, router};
