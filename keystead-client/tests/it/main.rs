//! The client against a scripted server on loopback. The server crate tests it against the real one.

mod air_gap;
mod floating;
mod mock;
mod offline;
mod proxies;
mod trust;
