//! Servers and commands that share the built-in database.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use rustix::process::Signal;

use crate::support::process::Host;
use crate::support::{CATALOG, SECRET_KEY, eventually, send};

#[tokio::test]
async fn licenses_and_the_signing_key_outlive_any_crash() {
    let host = Host::new();
    let node = host.serve().await;
    host.apply(CATALOG).await;
    let (key, signing_key) = (host.sell("lifetime").await, host.run(&["signing-key", "show"]).await);
    send(node.api.engine("activate", &key, "laptop")).await.expect(200);

    let orphan = host.postmaster();
    node.kill().await;
    let node = host.serve().await;
    assert_eq!(host.postmaster(), orphan, "the running database is adopted");
    assert_eq!(node.api.status_of(&key, "laptop").await, "ACTIVE");

    let second_key = host.sell("lifetime").await;
    node.kill().await;
    host.signal_database(Signal::KILL);
    let node = host.serve().await;
    assert_eq!(node.api.status_of(&second_key, "desktop").await, "ACTIVE");
    send(node.api.engine("activate", &key, "desktop")).await.expect(409);
    assert_eq!(host.run(&["signing-key", "show"]).await, signing_key);

    assert!(node.stop().await.success());
    assert_eq!(host.postmaster(), None, "SIGTERM stops the database too");

    let host = host.with("KEYSTEAD_SECRET_KEY", SECRET_KEY);
    let message = host.fail(&["serve"]).await;
    assert!(message.contains("KEYSTEAD_SECRET_KEY") && !message.contains(SECRET_KEY), "{message}");
    assert_eq!(host.postmaster(), None, "a refused start leaves nothing running");
}

#[tokio::test]
async fn commands_work_all_at_once_with_the_server_stopped() {
    let host = Host::new();
    std::fs::create_dir(host.path("the data")).unwrap();

    let signing_keys = join_all((0..4).map(|_| host.run(&["signing-key", "show"]))).await;
    assert!(signing_keys.iter().all(|key| *key == signing_keys[0]), "the first use makes one key");
    host.apply(CATALOG).await;
    let keys: BTreeSet<String> = join_all((0..6).map(|_| host.sell("lifetime"))).await.into_iter().collect();

    assert_eq!(keys.len(), 6);
    assert_eq!(host.postmaster(), None);
    let listed = host.run(&["license", "list"]).await.to_string();
    assert!(keys.iter().all(|key| listed.contains(key)), "{listed}");
}

#[tokio::test]
async fn the_database_runs_until_its_last_user_ends() {
    let host = Host::new();
    let mut killed = host.command(&["signing-key", "rotate"]).stdout(std::process::Stdio::null()).spawn().unwrap();
    eventually("initdb to begin", async || host.path("the data/postgres").read_dir().ok()?.nth(2)).await.unwrap();
    killed.kill().await.unwrap();

    let command = host.hold_database().await;
    let postmaster = host.postmaster();
    assert!(host.serve().await.stop().await.success());
    assert_eq!(host.postmaster(), postmaster, "the command outlives the server");

    let node = host.serve().await;
    command.release().await;
    assert_eq!(host.postmaster(), postmaster, "the server outlives the command");

    host.signal_database(Signal::KILL);
    eventually("a new database process", async || host.postmaster().filter(|pid| Some(*pid) != postmaster)).await;
    node.api.until_ready().await;
    assert!(node.stop().await.success());
    assert_eq!(host.postmaster(), None);
}
