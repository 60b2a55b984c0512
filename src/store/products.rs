//! Products and their plans.

use sqlx::types::Json;

use super::rows::{from_row, json_text};
use super::{Conn, Db, Result};
use crate::domain::edd::Edd;
use crate::domain::plan::{Plan, Terms};
use crate::domain::product::{Downloads, Product, ProductDraft, UpdateKeys};

from_row!(Product {
    id,
    name,
    kind,
    signing_key,
    archived,
    downloads: |setting: Option<&str>| setting.map(|setting| setting.parse().unwrap_or(Downloads::Licensed)),
    update_keys: |keys: Json<UpdateKeys>| keys.0,
    edd: |edd: Option<Json<Edd>>| edd.map(|edd| edd.0),
});
from_row!(Plan { id, product, seats, price, currency, terms: |terms: Json<Terms>| terms.0 });

pub async fn all(db: impl Db<'_>) -> Result<Vec<Product>> {
    sqlx::query_as("SELECT * FROM products").fetch_all(db).await
}

/// False if a product has that id already.
pub async fn insert(db: impl Db<'_>, product: &Product) -> Result<bool> {
    let query = sqlx::query(
        "INSERT INTO products (id, name, kind, signing_key, downloads, update_keys, edd)
         VALUES ($1, $2, $3, $4, $5, $6::json, $7::json) ON CONFLICT (id) DO NOTHING",
    );
    let query = query.bind(&product.id).bind(&product.name).bind(product.kind.as_str()).bind(&product.signing_key);
    let query = query.bind(product.downloads.map(Downloads::as_str)).bind(json_text(&product.update_keys));
    Ok(query.bind(product.edd.as_ref().map(json_text)).execute(db).await?.rows_affected() == 1)
}

pub async fn with_edd_id(db: impl Db<'_>, edd_id: i64) -> Result<Option<String>> {
    sqlx::query_scalar("SELECT id FROM products WHERE edd ->> 'id' = $1::bigint::text")
        .bind(edd_id)
        .fetch_optional(db)
        .await
}

/// False if nothing differed. If the draft has a type, all the product's licenses get it.
pub async fn update(conn: &mut Conn, draft: &ProductDraft) -> Result<bool> {
    let kind = draft.kind.map(|kind| kind.as_str());
    let query = sqlx::query(
        "UPDATE products
         SET name = coalesce($2, name), kind = coalesce($3, kind), downloads = CASE WHEN $4 THEN $5 ELSE downloads END,
             update_keys = coalesce($6::json, update_keys), edd = CASE WHEN $7 THEN $8::json ELSE edd END
         WHERE id = $1 AND (name <> $2 OR kind <> $3 OR ($4 AND downloads IS DISTINCT FROM $5)
                            OR update_keys::jsonb <> $6::json::jsonb OR ($7 AND edd::jsonb IS DISTINCT FROM $8::json::jsonb))",
    );
    let query = query.bind(&draft.id).bind(&draft.name).bind(kind);
    let query = query.bind(draft.downloads.is_some()).bind(draft.downloads.flatten().map(Downloads::as_str));
    let query = query.bind(draft.update_keys.as_ref().map(json_text));
    let query = query.bind(draft.edd.is_some()).bind(draft.edd.as_ref().and_then(Option::as_ref).map(json_text));
    let changed = query.execute(&mut *conn).await?.rows_affected() == 1;
    if kind.is_some() {
        let query = sqlx::query("UPDATE licenses SET package_type = $2 WHERE product = $1 AND package_type <> $2");
        query.bind(&draft.id).bind(kind).execute(conn).await?;
    }
    Ok(changed)
}

/// False if there is no such product.
pub async fn pin_signing_key(db: impl Db<'_>, id: &str, signing_key: &str) -> Result<bool> {
    let query = sqlx::query("UPDATE products SET signing_key = $2 WHERE id = $1").bind(id).bind(signing_key);
    Ok(query.execute(db).await?.rows_affected() == 1)
}

pub async fn all_plans(db: impl Db<'_>) -> Result<Vec<Plan>> {
    sqlx::query_as("SELECT * FROM plans").fetch_all(db).await
}

pub async fn save_plan(db: impl Db<'_>, plan: &Plan) -> Result<()> {
    sqlx::query(
        "INSERT INTO plans (id, product, seats, price, currency, terms) VALUES ($1, $2, $3, $4, $5, $6::json)
         ON CONFLICT (id) DO UPDATE SET product = $2, seats = $3, price = $4, currency = $5, terms = $6::json",
    )
    .bind(&plan.id)
    .bind(&plan.product)
    .bind(plan.seats)
    .bind(plan.price)
    .bind(&plan.currency)
    .bind(json_text(&plan.terms))
    .execute(db)
    .await
    .map(drop)
}

/// False if it was so already.
pub async fn set_archived(db: impl Db<'_>, id: &str, archived: bool) -> Result<bool> {
    let query = sqlx::query("UPDATE products SET archived = $2 WHERE id = $1 AND archived <> $2");
    Ok(query.bind(id).bind(archived).execute(db).await?.rows_affected() == 1)
}

/// Deletes a product unless something refers to it. Returns what does, in words.
pub async fn delete_unused(conn: &mut Conn, id: &str) -> Result<Vec<String>> {
    sqlx::query("SELECT FROM products WHERE id = $1 FOR UPDATE").bind(id).execute(&mut *conn).await?;
    let uses = sqlx::query_scalar(
        "SELECT 'licenses' WHERE EXISTS (SELECT FROM licenses WHERE product = $1)
         UNION ALL SELECT 'plans' WHERE EXISTS (SELECT FROM plans WHERE product = $1)
         UNION ALL SELECT 'releases' WHERE EXISTS (SELECT FROM releases WHERE product = $1)
         UNION ALL SELECT 'a git source' WHERE EXISTS (SELECT FROM git_sources WHERE product = $1)",
    );
    let uses: Vec<String> = uses.bind(id).fetch_all(&mut *conn).await?;
    if uses.is_empty() {
        sqlx::query("DELETE FROM products WHERE id = $1").bind(id).execute(conn).await?;
    }
    Ok(uses)
}

/// The same for a plan.
pub async fn delete_unused_plan(conn: &mut Conn, id: &str) -> Result<Vec<String>> {
    sqlx::query("SELECT FROM plans WHERE id = $1 FOR UPDATE").bind(id).execute(&mut *conn).await?;
    let uses = sqlx::query_scalar(
        "SELECT 'licenses' WHERE EXISTS (SELECT FROM licenses WHERE plan = $1)
         UNION ALL SELECT 'payments in the ledger' WHERE EXISTS (SELECT FROM ledger WHERE plan = $1)
         UNION ALL SELECT 'orders' WHERE EXISTS (SELECT FROM order_licenses WHERE applied ->> 'plan' = $1)
         UNION ALL SELECT 'a price in the store ' || id FROM stores WHERE $1 IN (SELECT value FROM json_each_text(plans))",
    );
    let uses: Vec<String> = uses.bind(id).fetch_all(&mut *conn).await?;
    if uses.is_empty() {
        // A mapping's revision counts the plans, and must never fall.
        let query =
            sqlx::query("WITH revised AS (UPDATE stores SET revision = revision + 1) DELETE FROM plans WHERE id = $1");
        query.bind(id).execute(conn).await?;
    }
    Ok(uses)
}
