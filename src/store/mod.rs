//! All SQL, a file per noun, and the built-in database.

pub mod api_keys;
pub mod builtin;
pub mod check_ins;
pub mod connection;
pub mod customers;
pub mod deliveries;
pub mod events;
pub mod figures;
pub mod git_sources;
pub mod idempotency_keys;
pub mod imports;
pub mod instance;
pub mod ledger;
pub mod licenses;
pub mod mails;
pub mod migrations;
pub mod orders;
pub mod privacy;
pub mod products;
pub mod purchases;
pub mod releases;
mod rows;
pub mod schedules;
pub mod schema;
pub mod server;
pub mod signing_keys;
pub mod staff;
pub mod store_events;
pub mod stores;
pub mod tokens;
pub mod transfers;
pub mod trials;
pub mod usage_receipts;
pub mod webhook_health;
pub mod webhooks;

pub use connection::{Pool, Pooled, Transaction};
pub use sqlx::{Error, PgConnection as Conn, Result};

/// Rows that a clean-up deletes with one statement, so that it holds no lock for long.
pub const DELETE_STEP: i64 = 5000;

/// A pool or a connection, for functions of a single statement.
pub trait Db<'c>: sqlx::PgExecutor<'c> {}
impl<'c, T: sqlx::PgExecutor<'c>> Db<'c> for T {}
