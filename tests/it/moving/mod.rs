//! Moving in and out: import, export, backup and restore.

mod backup;
mod edd;
mod export;
mod import;
mod meanings;

use std::io::Write;

use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::NamedTempFile;

use crate::support::*;

/// The first license and its signature are those of a real UpdatePulse Server.
const DUMP: &str = include_str!("wordpress.sql");
const OLD_KEY: &str = "14e195a63786b2c730889a1b2bce453f";
const OLD_SIGNATURE: &str = "_NfsHFgq47mGzz0Rnt9HrfsfICOiULq4PUl9GvAgs7MzAlw4hZRi1znwpp_oq5kxx+XKTclJPezo6EGnnz7JhzoxT4vABbBY_IlhVa7UkOg2QXSWQTWKkMslrS97ZLo33O5pObmTdf2RRYO1gqDZd2IkcP0iX_PFH1Qb6OWqvac=";

fn file_of(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

fn path(file: &NamedTempFile) -> &str {
    file.path().to_str().unwrap()
}

async fn import(shop: &Shop, bytes: impl AsRef<[u8]>, flags: &[&str]) -> Value {
    shop.run(&[&["import", path(&file_of(bytes))], flags].concat()).await
}

async fn export(shop: &Shop, flags: &[&str]) -> String {
    let file = file_of("");
    shop.run(&[&["export", "--output", path(&file)], flags].concat()).await;
    std::fs::read_to_string(&file).unwrap()
}

/// Runs the real program on a database.
async fn keystead(database_url: &str, secret_key: &str, arguments: &[&str]) -> std::process::Output {
    let mut command = program();
    command.args(arguments).env("DATABASE_URL", database_url).env("KEYSTEAD_SECRET_KEY", secret_key);
    tokio::process::Command::from(command).output().await.unwrap()
}

async fn count(database_url: &str, table: &str) -> i64 {
    let mut connection = PgConnection::connect(database_url).await.unwrap();
    sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {table}"))).fetch_one(&mut connection).await.unwrap()
}

/// Indexes, constraints and triggers, which a restore or a first import takes away while it loads.
async fn structure(database_url: &str) -> Vec<String> {
    sqlx::query_scalar(
        "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
         UNION ALL SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid <> 0
         UNION ALL SELECT tgenabled::text || pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal ORDER BY 1",
    )
    .fetch_all(&mut PgConnection::connect(database_url).await.unwrap())
    .await
    .unwrap()
}

/// Publishes the plugin of [`DUMP`], large enough to be stored in several pieces, and returns its bytes.
async fn publish_plugin(shop: &Shop) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    archive.start_file("up-paid-plugin/main.php", stored).unwrap();
    archive.write_all(b"<?php\n/*\nPlugin Name: Maps\nVersion: 2.0\nRequire License: yes\n*/").unwrap();
    archive.start_file("up-paid-plugin/tiles.bin", stored).unwrap();
    archive.write_all(&(0..=255).cycle().take(1_200_000).collect::<Vec<u8>>()).unwrap();
    let bytes = archive.finish().unwrap().into_inner();
    shop.run(&["release", "publish", path(&file_of(&bytes))]).await;
    bytes
}

/// Updates as a site does that was activated before the move.
async fn download_with_old_signature(shop: &Shop) -> Vec<u8> {
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs([("action", "get_metadata"), ("package_id", "up-paid-plugin"), ("update_type", "Plugin")])
        .extend_pairs([("license_key", OLD_KEY), ("license_signature", OLD_SIGNATURE)])
        .finish();
    let metadata = shop.get(&format!("/updatepulse-server-update-api/?{query}")).await.expect(200).json();
    shop.get(&text(&metadata, "/download_url")).await.expect(200).body
}

/// Sells a monthly license, activates it on "laptop" and uses some of its allowance.
async fn sell_and_use(shop: &Shop) -> String {
    let key = shop.sell_with("monthly", &["--customer-id", "C-1", "--name", "Ann"]).await;
    shop.engine("activate", &key, "laptop").await.expect(200);
    let usage = json!({"key": key, "product": "app", "fingerprint": "laptop", "feature": "todos", "amount": "12.5"});
    shop.post_json("/v1/usage", &usage).await.expect(200);
    key
}
