//! Starts, watches and stops PostgreSQL. Whoever starts or stops it holds the control lock.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::home::{CLUSTER, Home, POLL};
use super::socket::{self, DATABASE, PORT, Socket};
use super::{Options, binaries, init, log, memory, permissions};

/// Long enough to replay or write out a full write-ahead log on a slow disk.
const QUERY_TIMEOUT: Duration = Duration::from_secs(300);

const PID_FILE: &str = "postmaster.pid";

/// Given on the command line, so that no settings file can weaken them. The socket's folder is relative to the
/// cluster, which keeps it short whatever the data directory is.
const FIXED: [&str; 7] = [
    "listen_addresses=",
    "unix_socket_directories=..",
    "unix_socket_permissions=0700",
    "fsync=on",
    "synchronous_commit=on",
    "timezone=UTC",
    "log_timezone=UTC",
];

const NO_SUCH_DATABASE: &str = "3D000";
const TOO_MANY_CONNECTIONS: &str = "53300";

/// Returns once the database accepts connections, whatever state the cluster was in.
pub async fn ensure_running(home: &Home, socket: &Socket, options: &Options) -> anyhow::Result<()> {
    permissions::restore(home, &options.data_dir);
    let log = home.path().join(log::NAME);
    let mut started: Option<log::Run> = None;
    let mut deadline = Instant::now() + QUERY_TIMEOUT;
    loop {
        if !is_alive(home)? {
            if let Some(run) = &mut started {
                bail!("the built-in database did not start: {} (see {})", run.cause()?, log.display());
            }
            started = Some(start(home, options).await?);
            deadline = Instant::now() + QUERY_TIMEOUT;
        } else if is_ready(home) && accepts_connections(socket).await? {
            return Ok(());
        }
        ensure!(Instant::now() < deadline, "the built-in database does not answer (see {})", log.display());
        tokio::time::sleep(POLL).await;
    }
}

/// Asks for a fast shutdown, which rolls back open transactions and writes a checkpoint, and waits for its end.
pub async fn stop(home: &Home) -> anyhow::Result<()> {
    let Some(pid) = recorded_pid(home) else { return Ok(()) };
    // A postmaster in another container is not this process's to stop.
    if !is_postmaster(home, pid).unwrap_or(home.is_occupied()?) {
        return Ok(());
    }
    if let Err(error) = kill_process(pid, Signal::INT)
        && error != rustix::io::Errno::SRCH
    {
        return Err(error).context("cannot stop the built-in database");
    }
    let deadline = Instant::now() + QUERY_TIMEOUT;
    while is_alive(home)? {
        ensure!(Instant::now() < deadline, "the built-in database (process {pid}) does not stop");
        tokio::time::sleep(POLL).await;
    }
    Ok(())
}

/// Whether the postmaster last reported that it takes connections. One that was killed never takes it back.
pub fn is_ready(home: &Home) -> bool {
    pid_file_line(home, 7).is_some_and(|status| status == "ready")
}

async fn start(home: &Home, options: &Options) -> anyhow::Result<log::Run> {
    let major = init::major_version(home)?;
    let bin_dir = binaries::find(home, options, major).await?;
    if major.is_none() {
        init::create(home, &bin_dir).await?;
    }
    memory::size_cache(home)?;
    // PostgreSQL takes any process with the recorded id for a rival: a zombie, or a stranger after a reboot.
    if recorded_pid(home).is_none_or(|pid| is_postmaster(home, pid) == Some(false)) {
        for stale in [home.cluster().join(PID_FILE), home.path().join(format!("{}.lock", socket::file_name()))] {
            // If one stays in the way, PostgreSQL names it.
            let _ = fs::remove_file(stale);
        }
    }

    let cluster = home.path_for_account().await?.join(CLUSTER);
    let run = log::Run::begin(home)?;
    let mut postgres = home.command(&bin_dir.join("postgres"))?;
    postgres.arg("-D").arg(cluster).args(["-p", &PORT.to_string()]);
    postgres.args(FIXED.iter().flat_map(|setting| ["-c", setting]));
    postgres.stdout(home.open_file(log::NAME)?).stderr(home.open_file(log::NAME)?);
    let mut child = postgres.spawn().context("cannot run postgres")?;
    tokio::spawn(async move { child.wait().await });
    Ok(run)
}

/// Creates the database if it is missing. `false` means that the cluster is on its way up or down.
async fn accepts_connections(socket: &Socket) -> anyhow::Result<bool> {
    let mut outcome = PgConnection::connect(&socket.url(DATABASE)).await;
    if outcome.as_ref().is_err_and(|error| state_of(error) == NO_SUCH_DATABASE) {
        outcome = create_database(socket).await;
    }
    match outcome {
        Ok(connection) => Ok(connection.close().await.is_ok()),
        Err(sqlx::Error::Io(_)) => Ok(false),
        Err(error) if state_of(&error).starts_with("57P") || state_of(&error) == TOO_MANY_CONNECTIONS => Ok(false),
        Err(error) => Err(error).context("the built-in database refuses connections"),
    }
}

async fn create_database(socket: &Socket) -> sqlx::Result<PgConnection> {
    let mut connection = PgConnection::connect(&socket.url("postgres")).await?;
    let created = sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {DATABASE}"))).execute(&mut connection).await;
    match created {
        // The statement of a process that was killed can still finish first.
        Err(error) if !["42P04", "23505"].contains(&state_of(&error).as_str()) => Err(error),
        _ => Ok(connection),
    }
}

fn state_of(error: &sqlx::Error) -> String {
    error.as_database_error().and_then(|error| error.code()).unwrap_or_default().into_owned()
}

/// The second test finds a postmaster that was started by hand, and so holds no lock.
fn is_alive(home: &Home) -> anyhow::Result<bool> {
    Ok(home.is_occupied()? || recorded_pid(home).is_some_and(|pid| is_postmaster(home, pid) == Some(true)))
}

/// Whether the process is a live PostgreSQL in this cluster's folder. `None` on a system without `/proc`.
fn is_postmaster(home: &Home, pid: Pid) -> Option<bool> {
    fs::metadata("/proc/self/stat").ok()?;
    let process = Path::new("/proc").join(pid.to_string());
    let stat = fs::read_to_string(process.join("stat")).unwrap_or_default();
    let running = stat.split_once(" (postgres) ").is_some_and(|(_, state)| !state.starts_with('Z'));
    let identity = |path: &Path| fs::metadata(path).map(|found| (found.dev(), found.ino())).ok();
    let elsewhere = match identity(&process.join("cwd")) {
        Some(cwd) => Some(cwd) != identity(&home.cluster()),
        // Root in a container may not look into another account's process, but sees whose it is.
        None => {
            fs::metadata(&process).ok().map(|found| found.uid())
                != fs::metadata(home.cluster()).ok().map(|found| found.uid())
        }
    };
    Some(running && !elsewhere)
}

pub fn recorded_pid(home: &Home) -> Option<Pid> {
    Pid::from_raw(pid_file_line(home, 0)?.parse().ok().filter(|pid| *pid > 0)?)
}

fn pid_file_line(home: &Home, index: usize) -> Option<String> {
    let bytes = fs::read(home.cluster().join(PID_FILE)).ok()?;
    Some(String::from_utf8_lossy(&bytes).lines().nth(index)?.trim().to_owned())
}
