//! PgBouncer with the settings that Debian installs, and only a database and a user added.

use futures_util::future::join_all;
use rustix::process::Signal;

use super::cluster::{Cluster, Folder, Server, free_port};
use super::{Report, count, stock};
use crate::support::process::Host;
use crate::support::{send, statuses};

async fn pgbouncer(cluster: &Cluster, settings: &str) -> (String, Server, Folder) {
    let (folder, port) = (Folder::new(), free_port());
    folder.write("users", "\"shop\" \"hunter2\"\n");
    folder.write(
        "pgbouncer.ini",
        &format!(
            "[databases]\nshop = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = md5\nauth_file = users\n{settings}\n",
            cluster.port
        ),
    );
    let installed = Some("/usr/sbin/pgbouncer").filter(|path| std::path::Path::new(path).exists());
    let mut command = folder.command(installed.unwrap_or("pgbouncer"));
    command.arg("pgbouncer.ini");
    let is_ready = async || tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok();
    // It may have no handler for QUIT, and a shell's background job starts with that signal ignored.
    let server = folder.serve(command, Signal::KILL, is_ready).await;
    (format!("postgres://shop:hunter2@127.0.0.1:{port}/shop"), server, folder)
}

#[tokio::test]
#[ignore = "needs pgbouncer"]
async fn session_mode_works_as_installed() {
    let cluster = Cluster::new().await;
    let (url, _server, _folder) = pgbouncer(&cluster, "").await;
    let host = Host::on(&url);
    let key = stock(&host).await;
    let node = host.serve().await;

    for action in ["activate", "validate"] {
        let replies = join_all((0..20).map(|n| send(node.api.engine(action, &key, &format!("m{n}"))))).await;
        assert_eq!(statuses(&replies), [(200, 20)]);
    }
    host.run(&["backup", "backup"]).await;
    assert!(!Report::of(&host).await.checks("warning").contains(&"pooler"));
}

#[tokio::test]
#[ignore = "needs pgbouncer"]
async fn modes_that_mix_up_prepared_statements_are_refused() {
    let cluster = Cluster::new().await;
    let version = std::process::Command::new("sh").args(["-c", "PATH=$PATH:/usr/sbin pgbouncer -V"]).output().unwrap();
    let minor: u32 = String::from_utf8_lossy(&version.stdout).split('.').nth(1).unwrap().parse().unwrap();
    let untracked = if minor >= 21 { "max_prepared_statements = 0" } else { "" };

    for mode in ["transaction", "statement", "transaction\nserver_round_robin = 1\nmin_pool_size = 3"] {
        let (url, _server, _folder) = pgbouncer(&cluster, &format!("pool_mode = {mode}\n{untracked}")).await;
        let host = Host::on(&url);

        let message = host.fail(&["serve"]).await;

        assert!(message.contains("pool_mode = session"), "{message}");
        Report::of(&host).await.expect("fault", "database", "pool_mode = session");
    }
    assert_eq!(count(&cluster.url(), "pg_tables WHERE schemaname = 'public'").await, 0);
}
