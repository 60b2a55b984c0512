//! Keystead through real HTTP and real PostgreSQL, with a clock that the tests move.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

mod support;

mod admin;
mod client;
mod commands;
mod console;
mod desk;
mod desktop;
mod edd;
mod engine;
mod faults;
mod layers;
mod licensario;
mod life;
mod moving;
mod operations;
mod plesk;
mod portal;
mod released;
mod selling;
mod serving;
mod updatepulse;
mod webhooks;
