//! `config/nginx.conf`, under a real nginx.

use std::fs;

use reqwest::{Certificate, Client};
use tokio::net::{TcpSocket, UnixStream};
use tokio::process::Command;

use super::https::Identity;
use crate::support::process::Host;
use crate::support::{eventually, send};

/// Logs as a distribution's main file does, and more.
const MAIN_FILE: &str = "
daemon off;
master_process off;
pid nginx.pid;
error_log logs/error.log info;
events {}
http {
    access_log logs/access.log;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
    include site.conf;
}";

/// Sends one request with the key to `upstream` through nginx. Returns its status, and all that nginx logged.
async fn through_nginx(upstream: &str, key: &str) -> (u16, String) {
    let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new(1));
    let (root, socket) = (folder.path().display(), folder.path().join("nginx.sock"));
    let site = include_str!("../../../config/nginx.conf")
        .replace("127.0.0.1:8080", upstream)
        .replace("listen 443", &format!("listen unix:{}", socket.display()))
        .replace("/etc/ssl/keystead", &root.to_string())
        .replace("/var/log/nginx", &format!("{root}/logs"));
    fs::create_dir(folder.path().join("logs")).unwrap();
    for (name, text) in [
        ("nginx.conf", MAIN_FILE),
        ("site.conf", &site),
        ("fullchain.pem", &identity.certificate),
        ("privkey.pem", &identity.key),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let mut nginx = Command::new("nginx");
    nginx.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
    nginx.arg("-p").arg(folder.path()).args(["-c", "nginx.conf", "-e", "logs/start.log"]);
    let mut nginx = nginx.kill_on_drop(true).spawn().unwrap();
    let logs = || -> String {
        let files = folder.path().join("logs").read_dir().unwrap();
        files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect()
    };
    eventually("nginx to listen", async || {
        assert!(nginx.try_wait().unwrap().is_none(), "nginx ended: {}", logs());
        UnixStream::connect(&socket).await.ok()
    })
    .await;

    let trusted = Certificate::from_pem(identity.certificate.as_bytes()).unwrap();
    let client = Client::builder().tls_certs_only([trusted]).no_proxy().unix_socket(socket).build().unwrap();
    let url = format!("https://127.0.0.1/healthz?license_key={key}");
    let status = send(client.get(&url).header("referer", &url)).await.status;
    let logged = eventually("the access log", async || Some(logs()).filter(|logs| logs.contains(" GET "))).await;
    (status, logged)
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn nginx_logs_no_key_whether_keystead_is_up_or_down() {
    let host = Host::stocked().await;
    let (node, key) = tokio::join!(host.serve(), host.sell("lifetime"));
    let deaf = TcpSocket::new_v4().unwrap();
    deaf.bind("127.0.0.1:0".parse().unwrap()).unwrap();

    for (upstream, expected) in [(node.address.clone(), 200), (deaf.local_addr().unwrap().to_string(), 502)] {
        let (status, logs) = through_nginx(&upstream, &key).await;

        assert_eq!(status, expected);
        assert!(logs.contains(&format!("upstream={upstream} status={expected}")) && !logs.contains(&key), "{logs}");
    }
}
