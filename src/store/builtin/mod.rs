//! The private PostgreSQL that Keystead runs when it is given no `DATABASE_URL`.
//!
//! Any number of processes share it. Three file locks, which the kernel releases however their holder ends, settle
//! who does what:
//!
//! | lock | held by | says |
//! | --- | --- | --- |
//! | `control.lock` | one Keystead process, briefly | it is starting or stopping the cluster |
//! | `users.lock` | every Keystead process, shared | the cluster is still needed |
//! | the folder itself | every PostgreSQL process, shared | some of the cluster is alive |

mod account;
mod binaries;
mod download;
mod durable;
mod home;
mod init;
mod log;
mod memory;
mod permissions;
mod postmaster;
mod socket;
#[cfg(test)]
mod tests;
mod user_name;

use std::fs::File;
use std::path::PathBuf;

use anyhow::Context;

use home::{Held, Home};
use socket::Socket;

/// The sealing key's file in the data directory.
pub const KEY_FILE: &str = "secret.key";

/// Where the built-in database lives, and where its programs come from.
#[derive(Clone, Debug)]
pub struct Options {
    pub data_dir: PathBuf,
    /// The folder that holds `postgres` and `initdb`, instead of the first installation found.
    pub bin_dir: Option<PathBuf>,
    /// The base URL of a mirror of the pinned build.
    pub download_url: Option<String>,
}

/// `/var/lib/keystead` for root, and the user's data directory for anyone else.
pub fn default_data_dir() -> PathBuf {
    let below_home = if cfg!(target_os = "macos") { "Library/Application Support" } else { ".local/share" };
    standard_dir("XDG_DATA_HOME", below_home, "/var/lib")
}

fn standard_dir(variable: &str, below_home: &str, system_wide: &str) -> PathBuf {
    let personal = || {
        let chosen = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
        chosen.or_else(|| Some(std::env::home_dir()?.join(below_home)))
    };
    let base = if account::is_root() { None } else { personal() };
    base.unwrap_or_else(|| system_wide.into()).join("keystead")
}

/// One process's share in the running cluster.
///
/// Dropping it without [`Cluster::leave`] leaves PostgreSQL running, as a crash does, for the next user to adopt.
pub struct Cluster {
    options: Options,
    home: Home,
    socket: Socket,
    users: File,
}

impl Cluster {
    /// Creates, starts, recovers or adopts the cluster. On return its database accepts connections.
    pub async fn join(options: &Options) -> anyhow::Result<Cluster> {
        let home = Home::open(&options.data_dir).await?;
        let socket = Socket::in_folder(home.path())?;
        let users = home.open_file("users.lock")?;
        let cluster = Cluster { options: options.clone(), home, socket, users };

        let _control = cluster.control().await?;
        cluster.users.lock_shared().context("cannot lock the data directory")?;
        if let Err(error) = postmaster::ensure_running(&cluster.home, &cluster.socket, options).await {
            // The failure to start is the one worth reporting.
            let _ = cluster.stop_if_last().await;
            return Err(error);
        }
        Ok(cluster)
    }

    /// The address of the database, for sqlx and libpq alike. It holds while this process is a user.
    pub fn url(&self) -> String {
        self.socket.url(socket::DATABASE)
    }

    /// Starts PostgreSQL again if it has died, and keeps its log short. Cheap while it runs.
    pub async fn revive(&self) -> anyhow::Result<()> {
        if let Err(error) = log::trim(&self.home) {
            tracing::warn!("cannot trim the built-in database's log: {error:#}");
        }
        if postmaster::is_ready(&self.home) && self.socket.is_listening().await {
            return Ok(());
        }
        tracing::warn!("the built-in database has stopped; starting it again");
        let _control = self.control().await?;
        postmaster::ensure_running(&self.home, &self.socket, &self.options).await
    }

    /// Gives up this share, and stops the cluster if it was the last.
    pub async fn leave(self) -> anyhow::Result<()> {
        let _control = self.control().await?;
        self.stop_if_last().await
    }

    async fn control(&self) -> anyhow::Result<Held> {
        Held::wait_for(self.home.open_file("control.lock")?).await
    }

    async fn stop_if_last(&self) -> anyhow::Result<()> {
        self.users.unlock()?;
        if home::is_locked(&self.users)? { Ok(()) } else { postmaster::stop(&self.home).await }
    }
}
