//! From `DATABASE_URL` to a connection, a pool and a transaction, and what a database error means.

mod address;
mod connect;
mod executor;
mod failure;
mod parameters;
mod password_file;
mod pool;
pub mod pooler;
mod service_file;
mod tls;
mod transaction;
mod tunnel;
mod url;
mod verifier;

pub use address::Address;
pub use connect::{Access, Link, READ_ONLY, close, connect};
pub use failure::{Failure, classify, outage, with_timeout};
pub use pool::{Pool, Pooled, pools};
pub use transaction::{Transaction, advisory_lock, advisory_lock_with_timeout, begin, begin_on, begin_snapshot};
