//! Desktop builders' manifests, and the feeds of their updaters.

pub mod build;
pub mod feeds;
pub mod names;
pub mod notes;
