//! What container platforms do to a program: they open up its volume, choose its user id and name its port.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown};
use std::path::Path;

use crate::support::process::{Api, Host};
use crate::support::{CATALOG, database};

/// What kubelet does to a volume for `fsGroup`, at each mount.
fn apply_fs_group(path: &Path) {
    // A running database deletes files.
    let Ok(found) = path.symlink_metadata() else { return };
    if rustix::process::geteuid().is_root() {
        lchown(path, None, Some(2000)).ok();
    }
    let added = if found.is_dir() { 0o2770 } else { 0o660 };
    fs::set_permissions(path, Permissions::from_mode(found.mode() | added)).ok();
    path.read_dir().into_iter().flatten().flatten().for_each(|entry| apply_fs_group(&entry.path()));
}

#[tokio::test]
async fn a_volume_that_was_made_group_writable_works_and_is_private_again() {
    let host = Host::new();
    let volume = host.path("the data");
    let modes = || {
        ["", "postgres", "postgres/data", "secret.key"].map(|name| volume.join(name).metadata().unwrap().mode() & 0o77)
    };
    fs::create_dir(&volume).unwrap();
    fs::set_permissions(&volume, Permissions::from_mode(0o755)).unwrap();
    apply_fs_group(&volume);
    host.apply(CATALOG).await;
    let key = host.sell("lifetime").await;

    apply_fs_group(&volume);
    let node = host.serve().await;
    assert_eq!(node.api.status_of(&key, "laptop").await, "ACTIVE");
    assert_eq!(modes(), [0o75, 0, 0, 0]);

    apply_fs_group(&volume);
    host.run(&["license", "show", &key]).await;
    assert_eq!(modes(), [0o75, 0, 0, 0], "joining a running database closes it too");
    assert!(node.stop().await.success());
}

#[tokio::test]
#[ignore = "needs root, and libnss-wrapper or user namespaces"]
async fn a_user_id_without_a_name_gets_a_database() {
    const NAMELESS: u32 = 1_000_650_000;
    // A system's range of user ids may end at 65535.
    let folder = tempfile::tempdir().unwrap();
    let uid = [NAMELESS, 54_321].into_iter().find(|uid| lchown(&folder, Some(*uid), None).is_ok()).unwrap();
    assert!(!fs::read_to_string("/etc/passwd").unwrap().contains(&format!(":{uid}:")));
    // The build folder may be closed to that user.
    let program = folder.path().join("keystead");
    assert!(
        tokio::process::Command::new("cp")
            .arg(env!("CARGO_BIN_EXE_keystead"))
            .arg(&program)
            .status()
            .await
            .unwrap()
            .success()
    );
    let show_key = async || {
        let mut command = tokio::process::Command::new(&program);
        command.args(["signing-key", "show"]).env_clear().env("PATH", "/usr/bin:/bin").current_dir(&folder);
        let output = command.env("KEYSTEAD_DATA_DIR", "data").uid(uid).gid(0).output().await.unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    };

    fs::create_dir(folder.path().join("data")).unwrap();
    std::os::unix::fs::chown(folder.path().join("data"), Some(uid), Some(0)).unwrap();
    let first = show_key().await;
    apply_fs_group(&folder.path().join("data"));

    assert_eq!(show_key().await, first);
    assert_eq!(folder.path().join("data/postgres/data").metadata().unwrap().uid(), uid);
}

#[tokio::test]
async fn a_platforms_port_is_served_on_every_address_unless_an_address_is_set() {
    let image = include_str!("../../../Dockerfile");
    assert!(image.contains("PORT=8080") && !image.contains("KEYSTEAD_LISTEN="), "the image would ignore PORT");
    // Kubernetes sets the last two for a service named keystead.
    let on_platform = |host: Host, port: &str| {
        let host = host.with("KEYSTEAD_LISTEN", "").with("PORT", port);
        host.with("KEYSTEAD_PORT", "tcp://127.0.0.1:1").with("KEYSTEAD_SERVICE_PORT", "1")
    };
    let host = on_platform(Host::on(&database::migrated().await), "0");

    let node = host.serve().await;

    let port = node.address.strip_prefix("0.0.0.0:").unwrap();
    assert_ne!(port, "8080");
    Api::at(&format!("http://127.0.0.1:{port}")).get("/readyz").await.expect(200);
    assert_eq!(on_platform(Host::new(), port).run(&["health"]).await["ready"], true);

    let mistaken = on_platform(Host::new(), "http");
    assert!(mistaken.fail(&["serve"]).await.contains("PORT must be a port number"));
    mistaken.apply(CATALOG).await;
    fs::write(mistaken.path("keystead.toml"), format!("listen = '127.0.0.1:{port}'")).unwrap();
    assert_eq!(mistaken.run(&["health", "--config", "keystead.toml"]).await["ready"], true);
}
