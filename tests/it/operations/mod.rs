//! Starting, stopping and serving, with real processes.

mod builtin;
mod connections;
mod containers;
mod https;
mod nginx;
mod start;
