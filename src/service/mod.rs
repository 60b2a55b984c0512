//! One function per use case. Each owns its transaction: the change, its audit event and its
//! webhook commit together.

pub mod access;
pub mod admin_tasks;
pub mod catalog;
pub mod data;
pub mod licensing;
pub mod notifications;
pub mod releases;
pub mod reports;
pub mod runtime;
pub mod sales;

pub use runtime::app::{App, Extensions};
pub use runtime::error::{Entity, Error, Result};

/// Every kind of request that is batched.
pub fn queues() -> runtime::batch::Queues {
    runtime::batch::Queues::default()
        .with::<runtime::catalog_cache::Revision>()
        .with::<licensing::look_up::Request>()
        .with::<licensing::seats::Request>()
        .with::<licensing::usage::Report>()
        .with::<sales::orders::intake::Arrival>()
        .with::<crate::domain::event::CheckIn>()
        .with::<crate::domain::customer::CustomerRef>()
}
