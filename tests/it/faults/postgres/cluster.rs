//! A PostgreSQL of a test's own, on a loopback port.

use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use sqlx::{Connection, PgConnection};
use tempfile::TempDir;
use tokio::sync::OnceCell;

use super::{count, execute};
use crate::support::{database, eventually};

/// A folder for servers that refuse to run as root. Under root it belongs to `nobody`, and so do they.
pub struct Folder {
    folder: TempDir,
    owner: Option<(u32, u32)>,
}

impl Folder {
    pub fn new() -> Self {
        let id = |flag| String::from_utf8(Command::new("id").args([flag, "nobody"]).output().unwrap().stdout).unwrap();
        let owner = geteuid().is_root().then(|| (id("-u").trim().parse().unwrap(), id("-g").trim().parse().unwrap()));
        let folder = Self { folder: tempfile::tempdir_in("/tmp").unwrap(), owner };
        folder.give(folder.folder.path());
        folder
    }

    fn give(&self, path: &Path) {
        chown(path, self.owner.map(|owner| owner.0), self.owner.map(|owner| owner.1)).unwrap();
    }

    pub fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
        std::fs::set_permissions(self.path(name), PermissionsExt::from_mode(0o600)).unwrap();
        self.give(self.path(name).as_ref());
    }

    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.env_clear().env("LC_ALL", "C").envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.current_dir(&self.folder).stdin(Stdio::null());
        if let Some((uid, gid)) = self.owner {
            command.uid(uid).gid(gid);
        }
        command
    }

    /// No argument may have a space in it.
    pub async fn run(&self, program: impl AsRef<Path>, arguments: &str) {
        let mut command = tokio::process::Command::from(self.command(program));
        let output = command.args(arguments.split_whitespace()).output().await.unwrap();
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    }

    pub async fn serve(&self, mut command: Command, end: Signal, is_ready: impl AsyncFn() -> bool) -> Server {
        let log = std::fs::File::create(self.path("log")).unwrap();
        let mut server = Server(command.stdout(Stdio::null()).stderr(log).spawn().unwrap(), end);
        eventually("a server to start", async || {
            assert!(server.0.try_wait().unwrap().is_none(), "{}", std::fs::read_to_string(self.path("log")).unwrap());
            is_ready().await.then_some(())
        })
        .await;
        server
    }
}

/// Dropping it sends it the signal, which must end it at once, as a crash would.
pub struct Server(Child, Signal);

impl Drop for Server {
    fn drop(&mut self) {
        if matches!(self.0.try_wait(), Ok(None)) {
            let _ = kill_process(Pid::from_child(&self.0), self.1);
            let _ = self.0.wait();
        }
    }
}

/// Below the range that the system hands out, so that it stays free across a restart.
pub fn free_port() -> u16 {
    let mut candidates = std::iter::repeat_with(|| rand::random_range(10_000..30_000));
    candidates.find(|port| std::net::TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

/// One of the programs of the PostgreSQL that the other tests use.
pub async fn program(name: &str) -> PathBuf {
    static FOLDER: OnceCell<String> = OnceCell::const_new();
    let find = async || {
        let mut connection = PgConnection::connect(&database::blank().await).await.unwrap();
        let query = sqlx::query_scalar("SELECT setting FROM pg_config WHERE name = 'BINDIR'");
        query.fetch_one(&mut connection).await.unwrap()
    };
    Path::new(FOLDER.get_or_init(find).await).join(name)
}

pub struct Cluster {
    server: Option<Server>,
    pub folder: Folder,
    pub port: u16,
}

impl Cluster {
    /// Its database `shop` belongs to the ordinary role `shop`, whose password is `hunter2`.
    pub async fn new() -> Self {
        let mut cluster = Self { server: None, folder: Folder::new(), port: free_port() };
        cluster.folder.run(program("initdb").await, "-D data -U postgres -E UTF8 --locale=C --no-sync").await;
        cluster.admit("host all all 127.0.0.1/32 scram-sha-256");
        cluster.start("").await;
        execute(&cluster.admin_url("postgres"), "CREATE ROLE shop LOGIN PASSWORD 'hunter2'").await;
        execute(&cluster.admin_url("postgres"), "CREATE DATABASE shop OWNER shop").await;
        cluster
    }

    /// Lines of `pg_hba.conf`, from the next start.
    pub fn admit(&self, lines: &str) {
        self.folder.write("data/pg_hba.conf", &format!("local all all trust\nlocal replication all trust\n{lines}\n"));
    }

    /// Starts or restarts it, with settings like `a=1 b=2`.
    pub async fn start(&mut self, settings: &str) {
        self.crash();
        let mut command = self.folder.command(program("postgres").await);
        command.args(["-D", "data", "-h", "127.0.0.1", "-p", &self.port.to_string(), "-k", &self.folder.path("")]);
        command.args(format!("shared_buffers=8MB {settings}").split_whitespace().flat_map(|setting| ["-c", setting]));
        let admin = self.admin_url("postgres");
        let is_ready = async || PgConnection::connect(&admin).await.is_ok();
        self.server = Some(self.folder.serve(command, Signal::QUIT, is_ready).await);
    }

    pub fn crash(&mut self) {
        self.server = None;
    }

    pub fn url(&self) -> String {
        format!("postgres://shop:hunter2@127.0.0.1:{}/shop", self.port)
    }

    pub fn admin_url(&self, database: &str) -> String {
        format!("postgres://postgres@localhost:{}/{database}?host={}", self.port, self.folder.path(""))
    }

    /// Changes a setting without ending any connection.
    pub async fn set(&self, name: &str, value: &str) {
        let admin = self.admin_url("postgres");
        execute(&admin, &format!("ALTER SYSTEM SET {name} = '{value}'")).await;
        execute(&admin, "SELECT pg_reload_conf()").await;
        self.until(&format!("pg_settings WHERE name = '{name}' AND setting = '{value}'"), 1).await;
    }

    pub async fn until(&self, rows: &str, expected: i64) {
        eventually(rows, async || (count(&self.admin_url("postgres"), rows).await == expected).then_some(())).await;
    }

    /// An asynchronous one, until `synchronous_standby_names` is set.
    pub async fn standby(&self) -> Self {
        let mut standby = Self { server: None, folder: Folder::new(), port: free_port() };
        let source = self.admin_url("postgres").replace("@localhost", "@");
        standby.folder.run(program("pg_basebackup").await, &format!("-D data -R -c fast --no-sync -d {source}")).await;
        standby.start("").await;
        self.until("pg_stat_replication WHERE state = 'streaming'", 1).await;
        standby
    }

    pub async fn promote(&self) {
        execute(&self.admin_url("postgres"), "SELECT pg_promote()").await;
    }

    pub async fn return_as_standby(&mut self) {
        self.folder.write("data/standby.signal", "");
        self.start("").await;
    }
}
