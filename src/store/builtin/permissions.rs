//! Makes the data private again after a volume has been opened up.
//!
//! For `fsGroup`, Kubernetes adds `g+rw` to every file and `g+rwxs` to every folder, at each mount. PostgreSQL refuses
//! such a cluster, and the socket would let the whole group in without a password.

use std::fs::{File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use rustix::fs::{Mode, OFlags};

use super::KEY_FILE;
use super::home::Home;

/// What PostgreSQL refuses on its data directory. A group that may only read is the operator's choice.
const TOO_OPEN: u32 = 0o027;

/// A closed folder guards all that is in it. The data directory stays as it is, since it may be the volume's root.
pub fn restore(home: &Home, data_dir: &Path) {
    for folder in [home.path(), &home.cluster()] {
        // Through a link, root must change nothing that the account could not.
        if let Some(opened) = open(folder, OFlags::DIRECTORY)
            && opened.metadata().is_ok_and(|found| found.uid() == home.account().ids().0)
        {
            make_private(&opened, folder);
        }
    }
    let key = data_dir.join(KEY_FILE);
    if let Some(opened) = open(&key, OFlags::NOFOLLOW | OFlags::NONBLOCK) {
        make_private(&opened, &key);
    }
}

fn open(path: &Path, flags: OFlags) -> Option<File> {
    rustix::fs::open(path, flags | OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()).ok().map(File::from)
}

fn make_private(opened: &File, path: &Path) {
    if let Ok(mode) = opened.metadata().map(|found| found.mode())
        && mode & TOO_OPEN != 0
        && let Err(error) = opened.set_permissions(Permissions::from_mode(mode & 0o700))
    {
        tracing::warn!("{} is open to other users, and cannot be made private: {error}", path.display());
    }
}
