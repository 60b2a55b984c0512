//! A node follows the primary, keeps no connection to anything else, and loses nothing that it has acknowledged.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering};
use std::time::{Duration, Instant};

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

use super::cluster::Cluster;
use super::{Report, count, stock};
use crate::support::process::{Api, Host};
use crate::support::{eventually, send};

const KEYSTEAD_SESSIONS: &str = "pg_stat_activity WHERE application_name = 'keystead'";

/// Stands in for a host name: when it moves, new connections go to the new server and open ones stay where they are.
struct Name {
    port: u16,
    target: Arc<AtomicU16>,
}

impl Name {
    async fn of(cluster: &Cluster) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let name = Self { port: listener.local_addr().unwrap().port(), target: Arc::new(cluster.port.into()) };
        let target = name.target.clone();
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                let port = target.load(Ordering::SeqCst);
                tokio::spawn(async move {
                    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
                    client.set_nodelay(true).and(server.set_nodelay(true))?;
                    tokio::io::copy_bidirectional(&mut client, &mut server).await
                });
            }
        });
        name
    }
}

/// Activates one new machine after another.
struct Customers {
    stop: Arc<AtomicBool>,
    acknowledged: JoinHandle<Vec<String>>,
}

impl Customers {
    fn of(api: &Api, key: &str) -> Self {
        let (api, key, stop) = (api.clone(), key.to_owned(), Arc::new(AtomicBool::new(false)));
        let stopped = stop.clone();
        let acknowledged = tokio::spawn(async move {
            let mut acknowledged = Vec::new();
            for machine in (0..5000).map(|number| format!("m{number}")).take_while(|_| !stopped.load(Ordering::SeqCst))
            {
                match send(api.engine("activate", &key, &machine)).await.status {
                    200 => acknowledged.push(machine),
                    503 => tokio::time::sleep(Duration::from_millis(50)).await,
                    verdict => panic!("{verdict} during a failover"),
                }
            }
            acknowledged
        });
        Self { stop, acknowledged }
    }

    async fn assert_none_lost(self, cluster: &Cluster) {
        self.stop.store(true, Ordering::SeqCst);
        let acknowledged = self.acknowledged.await.unwrap();
        let rows = format!("activations WHERE name = ANY ('{{{}}}')", acknowledged.join(","));
        assert_eq!(count(&cluster.admin_url("shop"), &rows).await, acknowledged.len() as i64);
    }
}

async fn synchronous_pair() -> (Cluster, Cluster) {
    let primary = Cluster::new().await;
    let standby = primary.standby().await;
    primary.set("synchronous_standby_names", "*").await;
    primary.until("pg_stat_replication WHERE sync_state = 'sync'", 1).await;
    (primary, standby)
}

async fn until_busy(cluster: &Cluster) {
    eventually("activations", async || (count(&cluster.admin_url("shop"), "activations").await >= 20).then_some(()))
        .await;
}

/// It counts from when a request was sent, so that a loaded machine's slow answer is not held against the server.
async fn assert_resumes(api: &Api, key: &str) {
    let moved = Instant::now();
    for request in [api.engine("activate", key, "after"), api.request(reqwest::Method::GET, "/readyz")] {
        eventually("the server to resume", async || {
            let sent = moved.elapsed();
            let has_resumed = send(request.try_clone().unwrap()).await.status == 200;
            assert!(has_resumed || sent < Duration::from_secs(5), "still failing after {sent:?}");
            has_resumed.then_some(())
        })
        .await;
    }
}

#[tokio::test]
async fn the_old_primary_returns_as_a_standby_before_its_name_moves() {
    let (mut old, new) = synchronous_pair().await;
    let name = Name::of(&old).await;
    let host = Host::on(&format!("postgres://shop:hunter2@127.0.0.1:{}/shop", name.port));
    let key = stock(&host).await;
    let node = host.serve().await;
    let customers = Customers::of(&node.api, &key);
    until_busy(&old).await;

    old.crash();
    new.promote().await;
    old.return_as_standby().await;
    for _ in 0..5 {
        node.api.get("/readyz").await.expect(503);
        send(node.api.engine("activate", &key, "meanwhile")).await.expect(503);
    }
    assert!(node.log().contains("read-only"), "{}", node.log());
    assert!(host.fail(&["serve"]).await.contains("read-only"));
    Report::of(&host).await.expect("fault", "database", "read-only");
    host.run(&["backup", "from-the-standby"]).await;

    name.target.store(new.port, Ordering::SeqCst);
    assert_resumes(&node.api, &key).await;
    customers.assert_none_lost(&new).await;
    old.until(KEYSTEAD_SESSIONS, 0).await;
    assert!(!node.log().contains("hunter2"));
}

#[tokio::test]
async fn of_several_hosts_the_one_that_accepts_writes_is_used() {
    let (mut old, new) = synchronous_pair().await;
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let hosts = format!("{},localhost:{},127.0.0.1:{}", silent.local_addr().unwrap(), new.port, old.port);
    let key = stock(&Host::on(&old.url())).await;
    let node = Host::on(&format!("postgres://shop:hunter2@{hosts}/shop?connect_timeout=2")).serve().await;
    let customers = Customers::of(&node.api, &key);
    until_busy(&old).await;
    new.until(KEYSTEAD_SESSIONS, 0).await;

    old.crash();
    node.api.get("/readyz").await.expect(503);
    new.promote().await;

    assert_resumes(&node.api, &key).await;
    customers.assert_none_lost(&new).await;
}

#[tokio::test]
async fn a_server_that_turns_read_only_under_open_connections_is_left() {
    let old = Cluster::new().await;
    let key = stock(&Host::on(&old.url())).await;
    let new = old.standby().await;
    Report::of(&Host::on(&old.url())).await.expect("warning", "durability", "asynchronous");
    let node =
        Host::on(&format!("postgres://shop:hunter2@127.0.0.1:{},127.0.0.1:{}/shop", old.port, new.port)).serve().await;
    let customers = Customers::of(&node.api, &key);
    until_busy(&old).await;

    old.set("default_transaction_read_only", "on").await;
    node.api.get("/readyz").await.expect(503);
    old.until("pg_stat_replication WHERE flush_lsn = pg_current_wal_lsn()", 1).await;
    new.promote().await;

    assert_resumes(&node.api, &key).await;
    old.until(KEYSTEAD_SESSIONS, 0).await;
    customers.assert_none_lost(&new).await;
}
