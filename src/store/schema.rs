//! Whole tables, found in the database's own catalog so that a backup misses none.

use bytes::Bytes;
use futures_util::stream::BoxStream;
use sqlx::postgres::PgCopyIn;
use sqlx::{AssertSqlSafe, Connection};

use super::{Conn, Result};
use crate::formats::backup_file::Table;

/// What a server writes by merely starting. Rows anywhere else are somebody's data.
const BOOKKEEPING: [&str; 7] =
    ["instance", "signing_keys", "schedules", "staff_tokens", "sign_in_attempts", "daily_figures", "figures_progress"];

/// Lifts time limits, and fixes the spellings that `COPY` takes from settings.
const SETTINGS: &str = "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0; \
    SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 3; \
    SET LOCAL bytea_output = hex";

pub async fn begin_reading(conn: &mut Conn) -> Result<sqlx::Transaction<'_, sqlx::Postgres>> {
    conn.begin_with(AssertSqlSafe(format!("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {SETTINGS}"))).await
}

pub async fn begin_loading(conn: &mut Conn) -> Result<sqlx::Transaction<'_, sqlx::Postgres>> {
    conn.begin_with(AssertSqlSafe(format!("BEGIN ISOLATION LEVEL READ COMMITTED; {SETTINGS}"))).await
}

/// Migrates behind a pooler in transaction mode, where only a transaction keeps the session that holds sqlx's lock.
pub async fn migrate_in_one_transaction(conn: &mut Conn) -> anyhow::Result<()> {
    let mut transaction = begin_loading(conn).await?;
    super::connection::advisory_lock(&mut transaction, "migrations").await?;
    super::migrations::run(&mut transaction).await?;
    Ok(transaction.commit().await?)
}

/// Every table but the record of migrations, with its stored columns.
pub async fn tables(conn: &mut Conn) -> Result<Vec<Table>> {
    let tables: Vec<(String, Vec<String>)> = sqlx::query_as(
        "SELECT relname::text, ARRAY(SELECT attname::text FROM pg_attribute
                                     WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
                                     ORDER BY attnum)
         FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
         WHERE nspname = current_schema() AND relkind = 'r' AND relname <> '_sqlx_migrations' ORDER BY relname",
    )
    .fetch_all(conn)
    .await?;
    Ok(tables.into_iter().map(|(name, columns)| Table { name, columns }).collect())
}

/// The newest migration applied, or `None` where Keystead has never run.
pub async fn version(conn: &mut Conn) -> Result<Option<i64>> {
    if !sqlx::query_scalar("SELECT to_regclass('_sqlx_migrations') IS NOT NULL").fetch_one(&mut *conn).await? {
        return Ok(None);
    }
    sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations").fetch_one(conn).await
}

pub async fn sequences(conn: &mut Conn) -> Result<Vec<(String, i64)>> {
    sqlx::query_as(
        "SELECT sequencename::text, last_value FROM pg_sequences
         WHERE schemaname = current_schema() AND last_value IS NOT NULL ORDER BY 1",
    )
    .fetch_all(conn)
    .await
}

/// Passes over a sequence that does not exist here.
pub async fn set_sequence(conn: &mut Conn, name: &str, last: i64) -> Result<()> {
    sqlx::query("SELECT setval(to_regclass(quote_ident($1)), $2)").bind(name).bind(last).execute(conn).await.map(drop)
}

/// Whether another Keystead process is connected to this database.
pub async fn is_in_use(conn: &mut Conn) -> Result<bool> {
    sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM pg_stat_activity
                        WHERE datname = current_database() AND application_name = 'keystead' AND pid <> pg_backend_pid())",
    )
    .fetch_one(conn)
    .await
}

/// The tables that hold somebody's data. All others are kept from changing until the transaction ends.
pub async fn lock_and_find_data(conn: &mut Conn) -> Result<Vec<String>> {
    let tables = tables(conn).await?;
    // Looking first spares a server in use the wait behind these locks.
    for lock in [false, true] {
        let mut filled = Vec::new();
        for table in tables.iter().filter(|table| !BOOKKEEPING.contains(&table.name.as_str())) {
            let name = quoted(&table.name);
            if lock {
                run(conn, format!("LOCK TABLE {name}")).await?;
            }
            let any = sqlx::query_scalar(AssertSqlSafe(format!("SELECT EXISTS (SELECT FROM {name})")));
            if any.fetch_one(&mut *conn).await? {
                filled.push(table.name.clone());
            }
        }
        if !filled.is_empty() {
            return Ok(filled);
        }
    }
    Ok(Vec::new())
}

/// The statements that put back what was taken away for a load. It must be used before the commit.
#[must_use]
pub struct Suspended(Vec<String>);

/// Takes away the tables' foreign keys, triggers and plain indexes, so that rows load fast and in any order.
/// Until the transaction ends, nobody else can read these tables or those that they refer to.
pub async fn suspend_checks(conn: &mut Conn, tables: &[&str]) -> Result<Suspended> {
    let steps: Vec<(i32, String, String)> = sqlx::query_as(
        "WITH chosen AS (SELECT quote_ident(name)::regclass AS name FROM unnest($1::text[]) AS name)
         SELECT 1, format('ALTER TABLE %s DROP CONSTRAINT %I', name, conname),
                format('ALTER TABLE %s ADD CONSTRAINT %I %s', name, conname, pg_get_constraintdef(oid))
         FROM chosen JOIN pg_constraint ON conrelid = name WHERE contype = 'f'
         UNION ALL
         SELECT 2, format('DROP INDEX %s', indexrelid::regclass), pg_get_indexdef(indexrelid)
         FROM chosen JOIN pg_index ON indrelid = name WHERE NOT indisunique AND NOT indisexclusion
         UNION ALL
         SELECT 3, format('ALTER TABLE %s DISABLE TRIGGER USER', name), format('ALTER TABLE %s ENABLE TRIGGER USER', name)
         FROM chosen
         ORDER BY 1",
    )
    .bind(tables)
    .fetch_all(&mut *conn)
    .await?;
    let (take_away, put_back): (Vec<_>, Vec<_>) = steps.into_iter().map(|(_, away, back)| (away, back)).unzip();
    run(conn, take_away.join("; ")).await?;
    Ok(Suspended(put_back))
}

/// Checks the foreign keys and builds the indexes, each in one pass.
pub async fn resume_checks(conn: &mut Conn, suspended: Suspended) -> Result<()> {
    run(conn, suspended.0.join("; ")).await
}

pub async fn truncate(conn: &mut Conn, tables: &[&str]) -> Result<()> {
    run(conn, format!("TRUNCATE {}", listed(tables))).await
}

/// Tells the planner how the tables have grown, so that the first requests are already fast.
pub async fn analyze(conn: &mut Conn, tables: &[&str]) -> Result<()> {
    run(conn, format!("ANALYZE {}", listed(tables))).await
}

/// Yields one row at a time.
pub async fn copy_out<'c>(conn: &'c mut Conn, table: &Table) -> Result<BoxStream<'c, Result<Bytes>>> {
    conn.copy_out_raw(&format!("COPY {} TO STDOUT", with_columns(table))).await
}

pub async fn copy_in<'c>(conn: &'c mut Conn, table: &Table) -> Result<PgCopyIn<&'c mut Conn>> {
    conn.copy_in_raw(&format!("COPY {} FROM STDIN", with_columns(table))).await
}

fn with_columns(table: &Table) -> String {
    format!("{} ({})", quoted(&table.name), listed(&table.columns))
}

fn listed(names: &[impl AsRef<str>]) -> String {
    names.iter().map(|name| quoted(name.as_ref())).collect::<Vec<_>>().join(", ")
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

async fn run(conn: &mut Conn, statements: String) -> Result<()> {
    sqlx::raw_sql(AssertSqlSafe(statements)).execute(conn).await.map(drop)
}
