//! Products and plans, and applying a catalog file.

pub mod apply;
pub mod products;
