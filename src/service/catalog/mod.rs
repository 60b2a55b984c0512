//! Products and plans, and applying a catalog file.

pub mod apply;
pub mod plan_terms;
pub mod products;
pub mod withdrawing;
