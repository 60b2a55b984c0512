//! Publishing releases, and who is offered them.

mod builds;
pub mod composer;
pub mod downloads;
pub mod edd_updates;
pub mod feeds;
pub mod files;
mod git;
pub mod git_releases;
mod link_keys;
mod misread;
pub mod moving;
pub mod publishing;
pub mod rollouts;
pub mod submissions;
pub mod updates;
pub mod view;
