//! A copy of the whole database in one file, and the way back. Both block on their file, so they are for commands.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Seek, Write};

use anyhow::{Context, bail};
use futures_util::TryStreamExt;

use crate::domain::time::Time;
use crate::formats::backup_file::{self, BackupError, BackupReader, BackupWriter, Manifest};
use crate::service::runtime::database::{self, Database, requirements};
use crate::settings::Settings;
use crate::store::connection::{self, Access};
use crate::store::{self, Conn, migrations, schema};

#[derive(Debug, serde::Serialize)]
pub struct Contents {
    pub created_at: Time,
    /// By table.
    pub rows: BTreeMap<String, u64>,
    /// Tables that another program kept beside Keystead's, which a restore cannot make.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
    /// By bucket, the number of release files whose bytes are there and not in the backup.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub files_in_buckets: BTreeMap<String, i64>,
}

impl Contents {
    fn new(created_at: Time) -> Self {
        Self { created_at, rows: BTreeMap::new(), left_out: Vec::new(), files_in_buckets: BTreeMap::new() }
    }

    /// Call it once the rows are counted: an older schema has no such table.
    async fn note_buckets(&mut self, conn: &mut Conn) -> anyhow::Result<()> {
        if self.rows.contains_key("release_files") {
            self.files_in_buckets.extend(store::releases::files::count_by_bucket(conn).await?);
        }
        Ok(())
    }
}

/// Copies one instant of the database while it keeps serving. It neither migrates nor needs the sealing key,
/// so a new release can back up the data before its first start. A standby will do, and so will any encoding.
pub async fn create(database: &Database, output: impl Write, now: Time) -> anyhow::Result<Contents> {
    let mut conn = connection::connect(&database.address, Access::Read).await?.conn;
    let mut snapshot = schema::begin_reading(&mut conn).await?;
    let nothing = "there is nothing to back up: Keystead has never run on this database";
    let manifest = Manifest {
        release: env!("CARGO_PKG_VERSION").to_owned(),
        created_at: now,
        schema: schema::version(&mut snapshot).await?.context(nothing)?,
        sealed_proof: store::instance::sealed_proof(&mut *snapshot).await?.map(hex::encode),
        tables: schema::tables(&mut snapshot).await?,
        sequences: schema::sequences(&mut snapshot).await?,
    };
    let mut writer = BackupWriter::new(output, &manifest)?;
    let mut contents = Contents::new(now);
    for table in &manifest.tables {
        let count = contents.rows.entry(table.name.clone()).or_default();
        let mut rows = schema::copy_out(&mut snapshot, table).await?;
        while let Some(row) = rows.try_next().await? {
            writer.rows(&row)?;
            *count += 1;
        }
        writer.end_table()?;
    }
    writer.finish()?;
    contents.note_buckets(&mut snapshot).await?;
    snapshot.commit().await?;
    connection::close(conn).await;
    Ok(contents)
}

/// Fills an empty database from a backup, in one transaction: at the backup's schema first, then migrated.
pub async fn restore(database: &Database, settings: &Settings, mut file: &File) -> anyhow::Result<Contents> {
    let manifest = backup_file::verify(file)?;
    if manifest.schema > migrations::newest() {
        bail!(BackupError::Newer);
    }
    let mut conn = connection::connect(&database.address, Access::Write).await?.conn;
    requirements::check_encoding(&store::server::describe(&mut conn).await?)?;
    let mut transaction = schema::begin_loading(&mut conn).await?;
    ensure_empty(&mut transaction, &manifest).await?;
    if let Some(proof) = &manifest.sealed_proof {
        let needed = "the backup needs the sealing key of the server that it was taken from";
        database::sealer_for(&hex::decode(proof)?, settings).context(needed)?;
    }
    migrations::run_to(&mut transaction, manifest.schema).await?;
    file.rewind()?;
    let contents = load(&mut transaction, file).await?;
    migrations::run(&mut transaction).await?;
    transaction.commit().await?;
    connection::close(conn).await;
    Ok(contents)
}

async fn ensure_empty(conn: &mut Conn, manifest: &Manifest) -> anyhow::Result<()> {
    const ELSEWHERE: &str = "restore into a new data directory, or a new database in DATABASE_URL";
    let filled = schema::lock_and_find_data(conn).await?;
    if !filled.is_empty() {
        bail!("the database is not empty (it has {}), and a restore never overwrites; {ELSEWHERE}", filled.join(", "));
    }
    if schema::is_in_use(conn).await? {
        bail!("a Keystead server is using this database; stop it first");
    }
    if schema::version(conn).await? > Some(manifest.schema) {
        bail!("this database was set up by a later release than the backup's, {}; {ELSEWHERE}", manifest.release);
    }
    Ok(())
}

async fn load(conn: &mut Conn, file: &File) -> anyhow::Result<Contents> {
    let (mut reader, manifest) = BackupReader::open(file)?;
    let mut contents = Contents::new(manifest.created_at);
    let ours = schema::tables(conn).await?;
    let ours: Vec<_> = ours.iter().map(|table| table.name.as_str()).collect();
    let suspended = schema::suspend_checks(conn, &ours).await?;
    schema::truncate(conn, &ours).await?;
    for table in manifest.tables {
        if !ours.contains(&table.name.as_str()) {
            reader.skip_table()?;
            contents.left_out.push(table.name);
            continue;
        }
        let failed = || format!("cannot restore the table {}", table.name);
        let mut copy = schema::copy_in(conn, &table).await.with_context(failed)?;
        while let Some(rows) = reader.rows()? {
            copy.send(rows).await.with_context(failed)?;
        }
        let count = copy.finish().await.with_context(failed)?;
        contents.rows.insert(table.name, count);
    }
    reader.finish()?;
    for (name, last) in &manifest.sequences {
        schema::set_sequence(conn, name, *last).await?;
    }
    schema::resume_checks(conn, suspended).await?;
    schema::analyze(conn, &ours).await?;
    contents.note_buckets(conn).await?;
    Ok(contents)
}
