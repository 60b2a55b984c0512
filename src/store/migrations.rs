//! The schema, embedded in the binary.

use sqlx::SqlSafeStr;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};

use super::Conn;

macro_rules! migration {
    ($version:literal, $file:literal) => {
        ($version, $file, include_str!(concat!("../../migrations/", $file)))
    };
}

/// A released migration is never edited: the database keeps its checksum.
const MIGRATIONS: &[(i64, &str, &str)] = &[
    // Oldest first.
    migration!(1, "0001_core.sql"),
    migration!(2, "0002_tokens_and_git.sql"),
    migration!(3, "0003_console.sql"),
    migration!(4, "0004_admin.sql"),
    migration!(5, "0005_marketplace.sql"),
    migration!(6, "0006_seats.sql"),
    migration!(7, "0007_products_and_releases.sql"),
    migration!(8, "0008_replication.sql"),
    migration!(9, "0009_release_files.sql"),
    migration!(10, "0010_stores_and_mail.sql"),
    migration!(11, "0011_edd.sql"),
    migration!(12, "0012_staff.sql"),
    migration!(13, "0013_support.sql"),
    migration!(14, "0014_license_flags.sql"),
    migration!(15, "0015_imported_keys.sql"),
    migration!(16, "0016_look_ups.sql"),
];

pub fn migrator() -> Migrator {
    let migration = |&(version, file, sql): &(i64, &'static str, &'static str)| {
        Migration::new(version, file.into(), MigrationType::Simple, sql.into_sql_str(), false)
    };
    Migrator::with_migrations(MIGRATIONS.iter().map(migration).collect())
}

pub fn newest() -> i64 {
    MIGRATIONS.last().map_or(0, |(version, ..)| *version)
}

/// Brings the schema up to date. Nodes that start together take turns under an advisory lock.
pub async fn run(conn: &mut Conn) -> anyhow::Result<()> {
    run_to(conn, newest()).await?;
    Ok(super::licenses::seats::fill_site_names(conn).await?)
}

pub async fn run_to(conn: &mut Conn, version: i64) -> anyhow::Result<()> {
    match migrator().run_direct(Some(version), conn, false).await {
        Err(MigrateError::VersionMissing(_)) => {
            anyhow::bail!("the database was last used by a newer Keystead; upgrade this one")
        }
        Err(error) => anyhow::bail!("cannot update the database's schema: {error}"),
        Ok(()) => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use sha2::{Digest, Sha256};

    /// The start of each released migration's SHA-256. A release adds lines here, and none ever changes.
    const RELEASED: [(&str, &str); 5] = [
        ("0001_core.sql", "4e65421bd9ed7904b0dfe3949bc6df2d"),
        ("0002_tokens_and_git.sql", "605ea0097a5c426441b8ba3de020b443"),
        ("0003_console.sql", "2f7ef4fc0389eba60f5856e994e5cceb"),
        ("0004_admin.sql", "7ddcda18e4b31d572a8321d16ac593a7"),
        ("0005_marketplace.sql", "7c93ed4254a6c6aa3c2725edf9c1012c"),
    ];

    #[test]
    fn no_released_migration_has_changed() {
        for ((_, file, sql), released) in super::MIGRATIONS.iter().zip(RELEASED) {
            assert_eq!((*file, &hex::encode(Sha256::digest(sql))[..32]), released, "add a new migration instead");
        }
    }

    #[test]
    fn every_file_is_embedded() {
        let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/migrations")).unwrap();
        let mut files: Vec<_> = folder.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
        files.sort();
        assert_eq!(files, super::MIGRATIONS.iter().map(|(_, file, _)| *file).collect::<Vec<_>>());
    }
}
