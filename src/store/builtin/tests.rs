use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;

use rustix::process::{Signal, kill_process};
use sqlx::{Connection, PgConnection};
use tempfile::TempDir;

use super::*;

/// A data directory below a folder that only this user may enter.
fn private(data_dir: &str) -> (TempDir, Options) {
    let parent = tempfile::Builder::new().permissions(Permissions::from_mode(0o700)).tempdir().unwrap();
    let options = Options { data_dir: parent.path().join(data_dir), bin_dir: None, download_url: None };
    (parent, options)
}

async fn ask(cluster: &Cluster, sql: &'static str) -> String {
    let mut connection = PgConnection::connect(&cluster.url()).await.unwrap();
    let answer = sqlx::query_scalar(sql).fetch_optional(&mut connection).await.unwrap();
    answer.unwrap_or_default()
}

async fn refusal(options: &Options) -> String {
    format!("{:#}", Cluster::join(options).await.err().unwrap())
}

#[tokio::test]
async fn users_share_one_cluster_and_the_last_stops_it() {
    let (parent, options) = private(&format!("it's a long, long päth {}", "x".repeat(120)));
    let unfinished = Home::open(&options.data_dir).await.unwrap().path().join(init::UNFINISHED);
    fs::create_dir_all(unfinished.join("left by a crash")).unwrap();

    let theirs = options.clone();
    let first = tokio::spawn(async move {
        let cluster = Cluster::join(&theirs).await?;
        cluster.revive().await?;
        cluster.leave().await
    });
    let second = Cluster::join(&options).await.unwrap();
    first.await.unwrap().unwrap();

    assert_eq!(ask(&second, "SELECT lower('ÄÖЖ')").await, "äöж");
    assert_eq!(ask(&second, "SELECT ('Z' < 'a')::text").await, "true");
    assert_eq!(ask(&second, "SHOW listen_addresses").await, "");
    assert_eq!(ask(&second, "SHOW fsync").await, "on");
    let sized_by = ask(&second, "SELECT sourcefile FROM pg_settings WHERE name = 'shared_buffers'").await;
    assert!(sized_by.ends_with("memory.conf"), "{sized_by}");
    for folder in [parent.path(), second.home.path()] {
        assert_eq!(folder.metadata().unwrap().permissions().mode() & 0o777, 0o700);
    }
    second.leave().await.unwrap();
    assert!(!Home::open(&options.data_dir).await.unwrap().is_occupied().unwrap());
}

#[tokio::test]
async fn a_cluster_is_adopted_revived_and_recovered() {
    let (_parent, options) = private("my data");
    let abandoned = Cluster::join(&options).await.unwrap();
    ask(&abandoned, "CREATE TABLE notes AS SELECT 'kept' AS note").await;
    let pid = postmaster::recorded_pid(&abandoned.home).unwrap();
    drop(abandoned);

    let cluster = Cluster::join(&options).await.unwrap();
    assert_eq!(postmaster::recorded_pid(&cluster.home), Some(pid));

    kill_process(pid, Signal::KILL).unwrap();
    while cluster.home.is_occupied().unwrap() {
        tokio::time::sleep(home::POLL).await;
    }
    // After a reboot the recorded id can belong to any process.
    let pid_file = cluster.home.cluster().join("postmaster.pid");
    let mut stranger = cluster.home.account().command("sleep").arg("600").kill_on_drop(true).spawn().unwrap();
    let stale =
        fs::read_to_string(&pid_file).unwrap().replacen(&pid.to_string(), &stranger.id().unwrap().to_string(), 1);
    fs::write(&pid_file, stale).unwrap();
    cluster.revive().await.unwrap();
    assert_eq!(ask(&cluster, "SELECT note FROM notes").await, "kept");
    assert!(stranger.try_wait().unwrap().is_none());

    let mut log = cluster.home.open_file(log::NAME).unwrap();
    log.write_all(&vec![b'.'; log::MAX_BYTES as usize]).unwrap();
    cluster.revive().await.unwrap();
    assert!(log.metadata().unwrap().len() < log::MAX_BYTES);

    let mut settings = cluster.home.open_file("data/postgresql.conf").unwrap();
    cluster.leave().await.unwrap();
    writeln!(settings, "shared_buffers = plenty").unwrap();
    let message = refusal(&options).await;
    assert!(message.contains("did not start") && message.contains("postgresql.conf"), "{message}");
}

#[tokio::test]
async fn data_of_another_major_version_is_left_alone() {
    let (_parent, options) = private("data");
    let cluster = Home::open(&options.data_dir).await.unwrap().cluster();
    fs::create_dir(&cluster).unwrap();
    fs::write(cluster.join("PG_VERSION"), "99\n").unwrap();

    let message = refusal(&options).await;

    assert!(message.contains("needs PostgreSQL 99") && message.contains("pg_upgrade"), "{message}");
    assert_eq!(fs::read_to_string(cluster.join("PG_VERSION")).unwrap(), "99\n");
}

#[tokio::test]
async fn a_chosen_folder_without_postgres_is_named() {
    let (parent, mut options) = private("data");
    options.bin_dir = Some(parent.path().to_owned());

    let message = refusal(&options).await;

    assert!(message.contains("KEYSTEAD_POSTGRES_BIN") && message.contains("lacks postgres"), "{message}");
}
