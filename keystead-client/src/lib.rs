#![doc = include_str!("../README.md")]

mod builder;
mod cache;
mod client;
mod digest;
mod error;
mod files;
mod fingerprint;
mod keys;
mod license;
mod proxy_failure;
mod replies;
mod system_proxy;
mod tls;
mod transport;

pub use builder::Builder;
pub use client::Client;
pub use error::{Code, Error, Refusal, Untrusted};
pub use fingerprint::fingerprint;
pub use keys::Keys;
pub use license::{License, Status};
pub use replies::{Release, Updates, Usage};
