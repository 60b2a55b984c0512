use std::process::Stdio;

use reqwest::Method;
use tokio::net::{TcpListener, TcpStream};

use super::*;
use crate::support::process::Host;

#[tokio::test]
#[ignore = "needs rclone"]
async fn files_move_to_a_bucket_and_back_and_only_downloads_need_it() {
    let root = tempfile::tempdir().unwrap();
    std::fs::create_dir(root.path().join("releases")).unwrap();
    let address = TcpListener::bind("127.0.0.1:0").await.unwrap().local_addr().unwrap().to_string();
    let start_bucket = async || {
        let mut command = tokio::process::Command::new("rclone");
        command
            .args(["serve", "s3", "--config", "", "--auth-key", "test-key-id,test-secret-key", "--addr", &address])
            .arg(root.path());
        let process = command.stderr(Stdio::null()).kill_on_drop(true).spawn().unwrap();
        eventually("the bucket", async || TcpStream::connect(&address).await.ok()).await;
        process
    };
    let mut bucket = start_bucket().await;
    let database_url = database::migrated().await;
    // With static credentials, no other source of them is asked.
    let host = || {
        let host = Host::on(&database_url).with("AWS_ENDPOINT", &format!("http://{address}"));
        host.with("AWS_ACCESS_KEY_ID", "test-key-id").with("AWS_SECRET_ACCESS_KEY", "test-secret-key")
    };
    let (plain, with_bucket) = (host(), host().with("KEYSTEAD_STORAGE_URL", "s3://releases/keystead"));
    plain.apply(PAINT).await;
    // More than one part of an upload.
    let content: Vec<u8> = (0..9_000_000_u32).map(|number| (number % 251) as u8).collect();
    plain.run(&publish(&windows("1.0.0"))).await;
    with_bucket.run(&publish(&build("latest.yml", "1.1.0", "Zoë Setup 1.1.0.exe", &content))).await;
    assert_holds(&with_bucket.run(&["storage", "move"]).await, json!({ "moved": 1, "unchanged": 1 }));
    let backup = plain.run(&["backup", "backup"]).await;
    assert_holds(&backup, json!({ "files_in_buckets": { "s3://releases": 2 }, "rows": { "release_chunks": 0 } }));
    let doctor =
        async || String::from_utf8(with_bucket.command(&["doctor", "--json"]).output().await.unwrap().stdout).unwrap();
    assert!(doctor().await.contains("s3://releases/keystead answers"));

    let (node, key) = (with_bucket.serve().await, plain.sell("paint").await);
    let feed = format!("/feeds/paint/{key}/electron/latest.yml");
    let link = text(&yaml(node.api.get(&feed).await), "/files/0/url");
    let link = link.split_once(&node.address).unwrap().1;
    let redirect = node.api.get(link).await.expect(302);
    assert!(send(client().get(redirect.header("location"))).await.expect(200).body == content);
    assert!(send(node.api.request(Method::GET, link).bearer_auth(&key)).await.expect(200).body == content);
    let part = || node.api.request(Method::GET, link).header("range", "bytes=5-9");
    assert_eq!(send(part()).await.expect(206).body, content[5..10]);

    bucket.kill().await.unwrap();
    node.api.get(link).await.expect(503);
    send(part()).await.expect(503);
    node.api.get(&feed).await.expect(200);
    assert!(doctor().await.contains("annot list s3://releases/keystead"));
    assert!(!plain.command(&["storage", "move"]).output().await.unwrap().status.success());

    let _bucket = start_bucket().await;
    assert_holds(&plain.run(&["storage", "move"]).await, json!({ "moved": 2, "to": "database" }));
    assert!(node.api.get(link).await.expect(200).body == content);
    send(client().get(redirect.header("location"))).await.expect(404);
}
