//! Keystead is a self-hosted license and update server.
//!
//! The library lets a program embed it: [`run`] is the whole command line with your own [`Hooks`],
//! and [`Keystead`] is a server and its services inside your own program.

mod cli;
mod crypto;
mod domain;
mod embed;
mod formats;
mod http;
mod jobs;
#[cfg(test)]
mod seeded;
mod service;
mod settings;
mod store;

pub use cli::run;
pub use domain::event::Event;
pub use embed::{Builder, Error, Keystead};
#[doc(hidden)]
pub use http::ui::console::paths as console_routes;
pub use service::runtime::clock::Clock;
pub use service::runtime::hooks::{Hooks, Request};
pub use service::runtime::view::{Activation, FeatureUsage, LicenseView as License};
pub use settings::Settings;
