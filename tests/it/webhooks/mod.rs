//! Webhooks and the jobs behind them, against receivers on loopback.

mod delivery;
mod endpoints;
mod events;
pub mod receiver;

use self::receiver::Receiver;
use crate::support::*;

const ALLOW_LOOPBACK: &str = "webhooks_allow_private = true";

async fn subscribe(shop: &Shop, url: &str, events: &[&str]) {
    shop.apply(&format!("webhooks = [{{ url = {url:?}, secret = {SECRET:?}, events = {events:?} }}]")).await;
}

/// Newest first.
async fn log(shop: &Shop) -> Vec<Value> {
    shop.run(&["webhook", "deliveries"]).await.as_array().unwrap().clone()
}

/// Waits until every delivery has been tried this often, and returns the log.
async fn tried(shop: &Shop, attempts: u32) -> Vec<Value> {
    let is_done = |log: &Vec<Value>| !log.is_empty() && log.iter().all(|delivery| delivery["attempts"] == attempts);
    eventually("the attempts", async || Some(log(shop).await).filter(is_done)).await
}
