//! The console, through HTTP, as a browser without JavaScript uses it.

mod access;
pub mod browser;
mod catalog;
pub mod files;
mod first_start;
mod licenses;
mod overview;
mod selling;
mod sign_in;
mod support_day;
mod webhooks;
mod wording;
