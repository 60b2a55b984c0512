//! Creates the cluster, once.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, bail};
use tokio::process::Command;

use super::home::Home;
use super::socket::ROLE;
use super::{durable, user_name};

/// The cluster is made under this name and then renamed, so a crash never leaves half of one in its place.
pub const UNFINISHED: &str = "data.new";

/// The first that the system has lets `lower()` fold more than ASCII.
const CHARACTER_TYPES: [&str; 3] = ["C.UTF-8", "en_US.UTF-8", "C"];

const TUNING: &str = "
# Keystead's settings. Edit them here and restart Keystead.
# The first sets shared_buffers by the host's memory; a line below it can set another size.
include_if_exists = '../memory.conf'
max_connections = 200
work_mem = 8MB
maintenance_work_mem = 64MB
max_wal_size = 2GB
checkpoint_timeout = 15min
random_page_cost = 1.1
autovacuum_vacuum_scale_factor = 0.05
jit = off
# A report must not take every core from license checks.
max_parallel_workers_per_gather = 0
# /dev/shm is small in a container, and systemd empties it when a user logs out.
dynamic_shared_memory_type = mmap
# Statements and details quote license keys.
log_min_error_statement = panic
log_error_verbosity = terse
log_checkpoints = off
";

/// The major version that wrote the cluster, if there is one.
pub fn major_version(home: &Home) -> anyhow::Result<Option<u32>> {
    let cluster = home.cluster();
    if !cluster.try_exists()? {
        return Ok(None);
    }
    let damaged = || format!("{} has no readable PG_VERSION file: restore it from a backup", cluster.display());
    let text = fs::read_to_string(cluster.join("PG_VERSION")).with_context(damaged)?;
    text.trim().parse().map(Some).with_context(damaged)
}

pub async fn create(home: &Home, bin_dir: &Path) -> anyhow::Result<()> {
    let unfinished = home.path().join(UNFINISHED);
    if let Err(error) = fs::remove_dir_all(&unfinished)
        && error.kind() != ErrorKind::NotFound
    {
        return Err(error).with_context(|| format!("cannot clear {}", unfinished.display()));
    }
    run_initdb(home, bin_dir).await?;
    home.open_file(&format!("{UNFINISHED}/postgresql.conf"))?.write_all(TUNING.as_bytes())?;
    durable::sync_tree(&unfinished).await?;
    fs::rename(&unfinished, home.cluster())?;
    for folder in home.path().ancestors().take(2) {
        File::open(folder)?.sync_all()?;
    }
    Ok(())
}

async fn run_initdb(home: &Home, bin_dir: &Path) -> anyhow::Result<()> {
    let target = home.path_for_account().await?.join(UNFINISHED);
    let mut complaint = String::new();
    for character_type in CHARACTER_TYPES {
        let Err(refusal) = try_initdb(home, &bin_dir.join("initdb"), &target, character_type).await? else {
            return Ok(());
        };
        complaint = refusal;
        if !complaint.contains("locale") {
            break;
        }
    }
    bail!("cannot create the built-in database in {}: {complaint}", home.path().display())
}

/// The inner error is the complaint of an `initdb` that ran.
async fn try_initdb(
    home: &Home,
    initdb: &Path,
    target: &Path,
    character_type: &str,
) -> anyhow::Result<Result<(), String>> {
    let run = async |mut command: Command| {
        command.arg("--pgdata").arg(target).args(["--username", ROLE, "--auth-local=trust", "--auth-host=reject"]);
        command.args(["--no-sync", "--data-checksums", "--encoding=UTF8", "--locale=C", "--lc-ctype", character_type]);
        let output = command.output().await.context("cannot run initdb")?;
        let complaint = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
        anyhow::Ok(if output.status.success() { Ok(()) } else { Err(complaint) })
    };
    match run(home.command(initdb)?).await? {
        Err(complaint) if complaint.contains(user_name::MISSING) => {}
        outcome => return Ok(outcome),
    }
    for command in user_name::commands(home, initdb).await? {
        match run(command).await? {
            Err(complaint) if complaint.contains(user_name::MISSING) || !complaint.contains("initdb: ") => {}
            outcome => return Ok(outcome),
        }
    }
    Ok(Err(format!(
        "initdb needs a name for user id {}: add it to /etc/passwd, or install nss_wrapper (libnss-wrapper on Debian)",
        home.account().ids().0
    )))
}
