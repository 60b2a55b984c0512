//! Staff accounts, their tokens, and attempts to sign in.

use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row};

use super::rows::from_row;
use super::{Conn, Db, Result};
use crate::domain::staff::{DEMO_EMAIL, Purpose, Role, Staff, StaffDraft};
use crate::domain::time::Time;

from_row!(Staff { id, email, name, role, has_password, has_totp, recovery_codes_left, signed_in_at });

macro_rules! columns {
    () => {
        "staff.*, password_hash IS NOT NULL AS has_password, totp_step IS NOT NULL AS has_totp,
         cardinality(recovery_hashes) AS recovery_codes_left"
    };
}

/// An account with what it signs in with.
pub struct Account {
    pub staff: Staff,
    pub password_hash: Option<String>,
    pub sealed_totp: Option<Vec<u8>>,
}

impl FromRow<'_, PgRow> for Account {
    fn from_row(row: &PgRow) -> Result<Self> {
        let (password_hash, sealed_totp) = (row.try_get("password_hash")?, row.try_get("sealed_totp")?);
        Ok(Self { staff: Staff::from_row(row)?, password_hash, sealed_totp })
    }
}

pub async fn list(db: impl Db<'_>) -> Result<Vec<Staff>> {
    sqlx::query_as(concat!("SELECT ", columns!(), " FROM staff ORDER BY id")).fetch_all(db).await
}

pub async fn find(db: impl Db<'_>, email: &str) -> Result<Option<Account>> {
    sqlx::query_as(concat!("SELECT ", columns!(), " FROM staff WHERE email = $1")).bind(email).fetch_optional(db).await
}

pub async fn lock(conn: &mut Conn, id: i64) -> Result<Option<Account>> {
    let query = sqlx::query_as(concat!("SELECT ", columns!(), " FROM staff WHERE id = $1 FOR UPDATE"));
    query.bind(id).fetch_optional(conn).await
}

/// `None` if the email is taken.
pub async fn insert(db: impl Db<'_>, draft: &StaffDraft, email: &str, now: Time) -> Result<Option<Staff>> {
    let query = sqlx::query_as(concat!(
        "INSERT INTO staff (email, name, role, created_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING ",
        columns!()
    ));
    query.bind(email).bind(&draft.name).bind(draft.role.as_str()).bind(now).fetch_optional(db).await
}

pub async fn delete(db: impl Db<'_>, id: i64) -> Result<()> {
    sqlx::query("DELETE FROM staff WHERE id = $1").bind(id).execute(db).await.map(drop)
}

pub async fn set_role(db: impl Db<'_>, id: i64, role: Role) -> Result<()> {
    sqlx::query("UPDATE staff SET role = $2 WHERE id = $1").bind(id).bind(role.as_str()).execute(db).await.map(drop)
}

/// Also ends the account's sessions and links.
pub async fn set_password(db: impl Db<'_>, id: i64, hash: Option<&str>) -> Result<()> {
    let query = sqlx::query(
        "WITH ended AS (DELETE FROM staff_tokens WHERE staff_id = $1) UPDATE staff SET password_hash = $2 WHERE id = $1",
    );
    query.bind(id).bind(hash).execute(db).await.map(drop)
}

/// Turns two-step sign-in off, until a first code is accepted. The recovery codes end with it.
pub async fn set_totp(db: impl Db<'_>, id: i64, sealed: Option<&[u8]>) -> Result<()> {
    let query =
        sqlx::query("UPDATE staff SET sealed_totp = $2, totp_step = NULL, recovery_hashes = '{}' WHERE id = $1");
    query.bind(id).bind(sealed).execute(db).await.map(drop)
}

/// False unless the step is later than any before it.
pub async fn advance_totp(db: impl Db<'_>, id: i64, step: i64) -> Result<bool> {
    let query = sqlx::query("UPDATE staff SET totp_step = $2 WHERE id = $1 AND (totp_step IS NULL OR totp_step < $2)");
    Ok(query.bind(id).bind(step).execute(db).await?.rows_affected() == 1)
}

/// Replaces any that are left.
pub async fn set_recovery_codes(db: impl Db<'_>, id: i64, codes: &[String]) -> Result<()> {
    let hashes: Vec<_> = codes.iter().map(|code| digest(code)).collect();
    sqlx::query("UPDATE staff SET recovery_hashes = $2 WHERE id = $1").bind(id).bind(hashes).execute(db).await.map(drop)
}

/// False unless the account has this code, which it then has no longer.
pub async fn use_recovery_code(db: impl Db<'_>, id: i64, code: &str) -> Result<bool> {
    let query = sqlx::query(
        "UPDATE staff SET recovery_hashes = array_remove(recovery_hashes, $2) WHERE id = $1 AND $2 = ANY (recovery_hashes)",
    );
    Ok(query.bind(id).bind(digest(code)).execute(db).await?.rows_affected() == 1)
}

pub async fn set_signed_in(db: impl Db<'_>, id: i64, now: Time) -> Result<()> {
    sqlx::query("UPDATE staff SET signed_in_at = $2 WHERE id = $1").bind(id).bind(now).execute(db).await.map(drop)
}

pub async fn insert_token(
    db: impl Db<'_>,
    token: &str,
    purpose: Purpose,
    staff_id: Option<i64>,
    now: Time,
) -> Result<()> {
    sqlx::query("INSERT INTO staff_tokens (hash, purpose, staff_id, expires_at) VALUES ($1, $2, $3, $4)")
        .bind(digest(token))
        .bind(purpose.as_str())
        .bind(staff_id)
        .bind(now + purpose.lifetime())
        .execute(db)
        .await
        .map(drop)
}

pub async fn token_holder(db: impl Db<'_>, token: &str, purpose: Purpose, now: Time) -> Result<Option<Staff>> {
    let query = sqlx::query_as(concat!(
        "SELECT ",
        columns!(),
        " FROM staff_tokens JOIN staff ON staff.id = staff_id WHERE hash = $1 AND purpose = $2 AND expires_at > $3"
    ));
    query.bind(digest(token)).bind(purpose.as_str()).bind(now).fetch_optional(db).await
}

pub async fn admits_first_admin(db: impl Db<'_>, token: &str, now: Time) -> Result<bool> {
    let query = sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM staff_tokens WHERE hash = $1 AND purpose = 'first_admin' AND expires_at > $2)
                AND NOT EXISTS (SELECT FROM staff WHERE email <> $3)",
    );
    query.bind(digest(token)).bind(now).bind(DEMO_EMAIL).fetch_one(db).await
}

/// False if it was gone already.
pub async fn delete_token(db: impl Db<'_>, token: &str) -> Result<bool> {
    let query = sqlx::query("DELETE FROM staff_tokens WHERE hash = $1");
    Ok(query.bind(digest(token)).execute(db).await?.rows_affected() == 1)
}

fn digest(token: &str) -> Vec<u8> {
    <sha2::Sha256 as sha2::Digest>::digest(token).to_vec()
}

/// Counts an attempt. Returns how many there now are, and when they are forgotten: at `until`, for a first one.
pub async fn count_attempt(db: impl Db<'_>, email: &str, source: &str, now: Time, until: Time) -> Result<(i32, Time)> {
    let query = sqlx::query_as(
        "INSERT INTO sign_in_attempts AS known (email, source, attempts, counted_until) VALUES ($1, $2, 1, $4)
         ON CONFLICT (email, source) DO UPDATE SET
             attempts = CASE WHEN known.counted_until > $3 THEN known.attempts + 1 ELSE 1 END,
             counted_until = CASE WHEN known.counted_until > $3 THEN known.counted_until ELSE $4 END
         RETURNING attempts, counted_until",
    );
    query.bind(email).bind(source).bind(now).bind(until).fetch_one(db).await
}

pub async fn take_attempt_back(db: impl Db<'_>, email: &str, source: &str) -> Result<()> {
    let query = sqlx::query(
        "UPDATE sign_in_attempts SET attempts = greatest(attempts - 1, 0) WHERE email = $1 AND source = $2",
    );
    query.bind(email).bind(source).execute(db).await.map(drop)
}

pub async fn forget_attempts(db: impl Db<'_>, email: &str) -> Result<()> {
    sqlx::query("DELETE FROM sign_in_attempts WHERE email = $1").bind(email).execute(db).await.map(drop)
}

pub async fn delete_expired(db: impl Db<'_>, now: Time) -> Result<()> {
    let query = sqlx::query(
        "WITH tokens AS (DELETE FROM staff_tokens WHERE expires_at <= $1)
         DELETE FROM sign_in_attempts WHERE counted_until <= $1",
    );
    query.bind(now).execute(db).await.map(drop)
}
