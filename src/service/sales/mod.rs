//! Customers, what they buy, and the ledger.

pub mod attaching;
pub mod customers;
pub mod direct_sales;
pub mod marketplace;
pub mod orders;
pub mod revenue;
pub mod stores;
