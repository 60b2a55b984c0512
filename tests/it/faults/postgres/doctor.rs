//! `keystead doctor`.

use super::cluster::{Cluster, free_port};
use super::{Report, count, execute};
use crate::support::process::Host;
use crate::support::{CATALOG, SECRET, database, eventually, packages};

fn public(host: Host) -> Host {
    host.with("KEYSTEAD_PUBLIC_URL", "https://licenses.example.com")
}

#[tokio::test]
async fn a_sound_deployment_passes_and_one_that_is_not_there_is_not_created() {
    let host = public(Host::new());
    Report::of(&host).await.expect("warning", "database", "no database");
    assert!(!host.path("the data").exists());

    host.apply(CATALOG).await;
    let report = Report::of(&host).await;

    let all = "public_url database tls encoding durability connections clock schema sealing_key releases storage \
        webhooks stores mail";
    assert_eq!(report.checks("ok").join(" "), all, "{:#}", report.0);
    assert!(host.postmaster().is_none());
    let text = host.with("KEYSTEAD_PUBLIC_URL", "http://example.com").command(&["doctor"]).output().await.unwrap();
    assert_eq!(text.status.code(), Some(1));
    assert!(
        String::from_utf8(text.stdout).unwrap().lines().any(|line| line.starts_with("fault") && line.contains("HTTP"))
    );
}

#[tokio::test]
async fn what_would_stop_a_start_is_named_and_nothing_is_migrated() {
    let unreachable = Report::of(&Host::on(&format!("postgres://shop:hunter2@127.0.0.1:{}/shop", free_port()))).await;
    unreachable.expect("fault", "database", "refused").expect("fault", "public_url", "not set");
    assert!(!unreachable.0.to_string().contains("hunter2"));
    Report::of(&Host::on("postgres://localhost?gssencmode=require")).await.expect("fault", "settings", "GSSAPI");

    let blank = database::blank().await;
    let host = public(Host::new().with("DATABASE_URL", &blank));
    assert_eq!(Report::of(&host).await.expect("warning", "schema", "never run").checks("fault"), [""; 0]);
    assert_eq!(count(&blank, "pg_tables WHERE schemaname = 'public'").await, 0);
    assert!(!host.path("the data").exists());

    let url = database::migrated().await;
    let wrong_key = Host::on(&url).with("KEYSTEAD_SECRET_KEY", &"ab".repeat(32));
    Report::of(&wrong_key).await.expect("fault", "sealing_key", "original key");
    execute(&url, "DELETE FROM _sqlx_migrations WHERE version > 5").await;
    Report::of(&Host::on(&url)).await.expect("warning", "schema", "earlier release");
    assert_eq!(count(&url, "_sqlx_migrations").await, 5);
    execute(&url, "UPDATE _sqlx_migrations SET version = 9999 WHERE version = 5").await;
    Report::of(&Host::on(&url)).await.expect("fault", "schema", "newer Keystead");
}

#[tokio::test]
async fn a_careless_server_is_told_each_of_its_faults() {
    let mut cluster = Cluster::new().await;
    execute(
        &cluster.admin_url("shop"),
        "ALTER DATABASE shop OWNER TO postgres; REVOKE CREATE ON SCHEMA public FROM public",
    )
    .await;
    cluster.start("fsync=off full_page_writes=off synchronous_commit=off max_connections=15").await;
    Report::of(&Host::on(&cluster.url()))
        .await
        .expect("fault", "durability", "fsync")
        .expect("fault", "durability", "full_page_writes")
        .expect("fault", "durability", "synchronous_commit")
        .expect("fault", "connections", "max_connections allows 12")
        .expect("fault", "schema", "may not create");

    cluster.start("synchronous_standby_names=gone").await;
    Report::of(&Host::on(&cluster.url())).await.expect("fault", "durability", "none is connected");
}

#[tokio::test]
async fn open_releases_and_failing_webhooks_are_named() {
    let url = database::migrated().await;
    let host = public(Host::on(&url));
    let receiver = format!("http://127.0.0.1:{}/private-path", free_port());
    host.apply(&format!("webhooks = [{{ url = '{receiver}', secret = {SECRET:?}, events = ['package'] }}]")).await;
    for (slug, header) in [("free", "Version: 1.2"), ("paid", "Version: 1.0\nRequire License: yes")] {
        std::fs::write(host.path("plugin.zip"), packages::plugin(slug, header)).unwrap();
        host.run(&["release", "publish", "plugin.zip"]).await;
    }
    let report = Report::of(&host).await;
    report.expect("warning", "releases", "free 1.2").expect("ok", "webhooks", "");
    assert_eq!((report.checks("warning"), report.checks("fault")), (vec!["releases"], vec![]));

    let node = host.serve().await;
    eventually("an attempt", async || (count(&url, "deliveries WHERE attempted_at IS NULL").await == 0).then_some(()))
        .await;
    node.kill().await;
    let report = Report::of(&host).await;
    assert!(!report.expect("fault", "webhooks", "no answer").0.to_string().contains("private-path"));

    execute(&url, "UPDATE deliveries SET status = 'failed'").await;
    execute(&url, "UPDATE deliveries SET status = 'delivered', attempted_at = now() WHERE id = 1").await;
    Report::of(&host).await.expect("warning", "webhooks", "missed deliveries");
}
