//! Publishing releases, and who is offered them.

pub mod composer;
pub mod downloads;
mod git;
pub mod git_releases;
mod misread;
pub mod publishing;
pub mod updates;
pub mod view;
