//! Stores, and the vendor's profile and mail templates: the part of the catalog that selling reads.

use std::collections::BTreeMap;

use sqlx::types::Json;

use super::rows::{from_row, json_text};
use super::{Db, Result};
use crate::domain::mail::{MailKind, MailTemplate};
use crate::domain::store::{Provider, Store};
use crate::domain::vendor::Vendor;

pub struct SealedStore {
    pub id: String,
    pub provider: Provider,
    pub sealed_secret: Vec<u8>,
    pub is_test: bool,
    pub plans: BTreeMap<String, String>,
    pub revision: i64,
}

from_row!(SealedStore { id, provider, sealed_secret, is_test, plans: |plans: Json<_>| plans.0, revision });

pub async fn all(db: impl Db<'_>) -> Result<Vec<SealedStore>> {
    sqlx::query_as("SELECT * FROM stores").fetch_all(db).await
}

pub async fn save(db: impl Db<'_>, store: &Store, sealed_secret: &[u8]) -> Result<()> {
    sqlx::query(
        "INSERT INTO stores (id, provider, sealed_secret, is_test, plans, revision) VALUES ($1, $2, $3, $4, $5::json, 1)
         ON CONFLICT (id) DO UPDATE SET sealed_secret = $3, is_test = $4, plans = $5::json, revision = stores.revision + 1",
    )
    .bind(&store.id)
    .bind(store.provider.as_str())
    .bind(sealed_secret)
    .bind(store.is_test)
    .bind(json_text(&store.plans))
    .execute(db)
    .await
    .map(drop)
}

pub async fn vendor(db: impl Db<'_>) -> Result<Vendor> {
    let profile: Option<Json<Vendor>> = sqlx::query_scalar("SELECT profile FROM vendor").fetch_optional(db).await?;
    Ok(profile.unwrap_or_default().0)
}

pub async fn save_vendor(db: impl Db<'_>, vendor: &Vendor) -> Result<()> {
    let query =
        "INSERT INTO vendor (profile) VALUES ($1::json) ON CONFLICT (only_row) DO UPDATE SET profile = $1::json";
    sqlx::query(query).bind(json_text(vendor)).execute(db).await.map(drop)
}

pub async fn mail_templates(db: impl Db<'_>) -> Result<BTreeMap<MailKind, MailTemplate>> {
    let rows: Vec<(MailKind, Json<MailTemplate>)> =
        sqlx::query_as("SELECT kind, template FROM mail_templates").fetch_all(db).await?;
    Ok(rows.into_iter().map(|(kind, template)| (kind, template.0)).collect())
}

pub async fn save_mail_template(db: impl Db<'_>, kind: MailKind, template: &MailTemplate) -> Result<()> {
    let query = "INSERT INTO mail_templates VALUES ($1, $2::json) ON CONFLICT (kind) DO UPDATE SET template = $2::json";
    sqlx::query(query).bind(kind.as_str()).bind(json_text(template)).execute(db).await.map(drop)
}
