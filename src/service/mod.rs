//! One function per use case. Each owns its transaction: the change, its audit event and its
//! webhook commit together.

pub mod access;
pub mod catalog;
pub mod data;
pub mod licensing;
pub mod notifications;
pub mod releases;
pub mod reports;
pub mod runtime;
pub mod sales;

pub use runtime::app::{App, Extensions};
pub use runtime::error::{Error, Result};
