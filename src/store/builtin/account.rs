//! The system account that PostgreSQL runs under. It refuses root.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Stdio;

use anyhow::bail;
use tokio::process::Command;

/// What PostgreSQL may need of the environment. The rest holds Keystead's secrets, or `PG*` variables meant for others.
const INHERITED: [&str; 4] = ["PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "LOCALE_ARCHIVE"];

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

#[derive(Clone, Copy)]
pub enum Account {
    Caller,
    Other { uid: u32, gid: u32 },
}

impl Account {
    /// The account for a cluster in `folder`. Root keeps to the folder's owner, so `sudo keystead` does not take a
    /// cluster away from the service that runs it.
    pub async fn choose(data_dir: &Metadata, folder: &Metadata) -> anyhow::Result<Account> {
        if !is_root() {
            return Ok(Account::Caller);
        }
        if folder.uid() != 0 {
            return Ok(Account::Other { uid: folder.uid(), gid: folder.gid() });
        }
        for name in [&data_dir.uid().to_string(), "keystead", "postgres", "nobody"] {
            if let Some(uid) = look_up("-u", name).await.filter(|uid| *uid != 0)
                && let Some(gid) = look_up("-g", name).await
            {
                return Ok(Account::Other { uid, gid });
            }
        }
        bail!("PostgreSQL does not run as root: create an account named keystead, or run Keystead as another user")
    }

    /// The user id and the group id.
    pub fn ids(self) -> (u32, u32) {
        match self {
            Account::Caller => (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw()),
            Account::Other { uid, gid } => (uid, gid),
        }
    }

    /// Makes the account the owner of something that this process created.
    pub fn give(self, path: &Path) -> std::io::Result<()> {
        match self {
            Account::Caller => Ok(()),
            Account::Other { uid, gid } => std::os::unix::fs::lchown(path, Some(uid), Some(gid)),
        }
    }

    /// A command that runs under the account, out of reach of the terminal's Ctrl-C.
    pub fn command(self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        let inherited = INHERITED.iter().filter_map(|name| Some((name, std::env::var_os(name)?)));
        command.env_clear().envs(inherited).env("LC_ALL", "C").env("TZ", "UTC");
        command.current_dir("/").stdin(Stdio::null()).process_group(0);
        if let Account::Other { uid, gid } = self {
            command.uid(uid).gid(gid);
        }
        command
    }
}

async fn look_up(flag: &str, name: &str) -> Option<u32> {
    let output = Account::Caller.command("id").args([flag, name]).output().await.ok()?;
    String::from_utf8_lossy(&output.stdout).trim().parse().ok()
}
