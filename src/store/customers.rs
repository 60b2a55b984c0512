use sqlx::QueryBuilder;

use super::rows::{self, from_row, starts_with};
use super::{Conn, Db, Pool, Result};
use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::domain::page::{Page, PageRequest};
use crate::domain::search::email_domain;
use crate::domain::time::Time;

from_row!(Customer { id, external_id, name, email, created_at });

/// The two parameters that find a customer by either kind of id.
pub(super) fn id_parameters(customer: &CustomerRef) -> (Option<i64>, Option<&str>) {
    match customer {
        CustomerRef::Id(id) => (Some(*id), None),
        CustomerRef::External(id) => (None, Some(id)),
    }
}

pub async fn find(db: impl Db<'_>, wanted: &[&CustomerRef]) -> Result<Vec<Customer>> {
    let (ids, external_ids): (Vec<_>, Vec<_>) = wanted.iter().copied().map(id_parameters).unzip();
    let query = sqlx::query_as("SELECT * FROM customers WHERE id = ANY ($1) OR external_id = ANY ($2)");
    query.bind(ids).bind(external_ids).fetch_all(db).await
}

pub async fn lock(conn: &mut Conn, customer: &CustomerRef) -> Result<Option<Customer>> {
    let (id, external_id) = id_parameters(customer);
    let query = sqlx::query_as("SELECT * FROM customers WHERE id = $1 OR external_id = $2 FOR NO KEY UPDATE");
    query.bind(id).bind(external_id).fetch_optional(conn).await
}

/// `None` if the external id is taken.
pub async fn insert(
    db: impl Db<'_>,
    external_id: Option<&str>,
    contact: &Contact,
    now: Time,
) -> Result<Option<Customer>> {
    sqlx::query_as(
        "INSERT INTO customers (external_id, name, email, created_at) VALUES ($1, coalesce($2, ''), coalesce($3, ''), $4)
         ON CONFLICT DO NOTHING RETURNING *",
    )
    .bind(external_id)
    .bind(&contact.name)
    .bind(&contact.email)
    .bind(now)
    .fetch_optional(db)
    .await
}

/// Which customers an email alone may stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Among {
    All,
    /// Those that [`insert_all`] made.
    FromEmail,
}

/// For each address, in any letter case, the oldest customer who has it.
pub async fn by_email(db: impl Db<'_>, emails: &[&str], among: Among) -> Result<Vec<Customer>> {
    let query = sqlx::query_as(
        "SELECT c.* FROM unnest($1::text[]) AS w (email), LATERAL (
             SELECT * FROM customers WHERE email <> '' AND lower(email) = lower(w.email) AND ($2 OR from_email)
             ORDER BY id + 0 LIMIT 1
         ) AS c",
    );
    query.bind(emails).bind(among == Among::All).fetch_all(db).await
}

/// Each is a name and an email.
pub async fn insert_all(db: impl Db<'_>, contacts: &[(&str, &str)], now: Time) -> Result<Vec<Customer>> {
    let query = sqlx::query_as(
        "INSERT INTO customers (name, email, created_at, from_email) SELECT *, $3, true FROM unnest($1::text[], $2::text[]) RETURNING *",
    );
    let (names, emails): (Vec<_>, Vec<_>) = contacts.iter().copied().unzip();
    query.bind(names).bind(emails).bind(now).fetch_all(db).await
}

pub async fn update(db: impl Db<'_>, customer: &Customer) -> Result<()> {
    let query = sqlx::query("UPDATE customers SET name = $2, email = $3 WHERE id = $1");
    query.bind(customer.id).bind(&customer.name).bind(&customer.email).execute(db).await.map(drop)
}

/// `search` is the start of an external id, a name or an email, or an email's domain.
pub async fn list(pool: &Pool, search: Option<&str>, page: PageRequest) -> Result<Page<Customer>> {
    let id = |customer: &Customer| customer.id;
    let mut everyone = QueryBuilder::new("SELECT * FROM customers WHERE true");
    let Some(pattern) = search.map(starts_with) else { return rows::page(pool, everyone, "id", page, id).await };
    let mut recent = QueryBuilder::new("SELECT * FROM ");
    rows::push_recent(&mut recent, "customers", page);
    recent.push(" AS recent WHERE true");
    for query in [&mut recent, &mut everyone] {
        query.push(" AND (external_id LIKE ").push_bind(&pattern);
        query.push(" OR name <> '' AND lower(name) LIKE lower(").push_bind(&pattern);
        query.push(") OR email <> '' AND lower(email) LIKE lower(").push_bind(&pattern);
        query.push(r#") OR email <> '' AND lower(split_part(email, '@', 2)) COLLATE "C" = lower("#);
        query.push_bind(search.and_then(email_domain)).push("))");
    }
    let found = rows::page(pool, recent, "id", page, id).await?;
    // The `+ 0` keeps the planner from walking the ids, which reads every row when few match.
    if found.next.is_some() { Ok(found) } else { rows::page(pool, everyone, "id + 0", page, id).await }
}

/// The ids and emails of licenses that have an email but no customer, in the order of their ids.
pub async fn unattached_licenses(db: impl Db<'_>, after: i64, limit: i64) -> Result<Vec<(i64, String)>> {
    let query = sqlx::query_as(
        "SELECT id, email FROM licenses WHERE id > $1 AND customer_id IS NULL AND email <> '' ORDER BY id LIMIT $2",
    );
    query.bind(after).bind(limit).fetch_all(db).await
}

/// Whether [`insert_all`] made the customer, and they have this email. An empty one matches any.
pub async fn is_made_from(db: impl Db<'_>, id: i64, email: &str) -> Result<bool> {
    let query = sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM customers WHERE id = $1 AND from_email AND ($2 = '' OR lower(email) = lower($2)))",
    );
    query.bind(id).bind(email).fetch_one(db).await
}
