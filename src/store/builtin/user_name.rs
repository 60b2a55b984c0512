//! Lends `initdb` a user name. It insists on one, and a container's user id often has none. `postgres` needs none.

use std::io::Write;
use std::path::Path;

use tokio::process::Command;

use super::home::Home;

/// How `initdb` begins its complaint.
pub const MISSING: &str = "could not look up effective user ID";

/// Ways to run `initdb`, in order of preference. Either may be unavailable on a system.
pub async fn commands(home: &Home, initdb: &Path) -> anyhow::Result<[Command; 2]> {
    Ok([with_nss_wrapper(home, initdb).await?, in_user_namespace(home, initdb)?])
}

/// The library answers look-ups from files of our own. Where it is not installed, the loader goes on without it.
async fn with_nss_wrapper(home: &Home, initdb: &Path) -> anyhow::Result<Command> {
    let (uid, gid) = home.account().ids();
    let folder = home.path_for_account().await?;
    let mut command = home.command(initdb)?;
    command.env("LD_PRELOAD", "libnss_wrapper.so");
    for (variable, name, entry) in [
        ("NSS_WRAPPER_PASSWD", "initdb.passwd", format!("keystead:x:{uid}:{gid}:Keystead:/:/bin/false\n")),
        ("NSS_WRAPPER_GROUP", "initdb.group", format!("keystead:x:{gid}:\n")),
    ] {
        let mut file = home.open_file(name)?;
        file.set_len(0)?;
        file.write_all(entry.as_bytes())?;
        command.env(variable, folder.join(name));
    }
    Ok(command)
}

/// Inside the namespace the user id reads as `nobody`. On disk the files belong to the real one.
fn in_user_namespace(home: &Home, initdb: &Path) -> anyhow::Result<Command> {
    let mut command = home.command(Path::new("unshare"))?;
    command.arg("--map-user=nobody").arg(initdb);
    Ok(command)
}
