//! Lists of licenses, filtered and searched.

use sqlx::{Postgres, QueryBuilder};

use super::columns::{LicenseRow, select};
use crate::domain::license::{License, LicenseFilter, Standing, fold_key};
use crate::domain::page::{Page, PageRequest};
use crate::domain::seat::SeatQuery;
use crate::domain::time::Time;
use crate::domain::{search, site};
use crate::store::rows::{self, starts_with};
use crate::store::{Db, Pool, Result};

type Sql = QueryBuilder<Postgres>;

/// Of `seats`, only its `list_up_to` counts.
pub async fn search(
    pool: &Pool,
    filter: &LicenseFilter,
    seats: &SeatQuery,
    page: PageRequest,
    now: Time,
) -> Result<Page<License>> {
    let Page { items, next } = search_rows(pool, filter, seats.list_up_to, page, now).await?;
    Ok(Page { items: items.into_iter().map(|row| row.current(now)).collect(), next })
}

async fn search_rows(
    pool: &Pool,
    filter: &LicenseFilter,
    list_up_to: i32,
    page: PageRequest,
    now: Time,
) -> Result<Page<LicenseRow>> {
    let all = || {
        let mut query = Sql::new(select!(" FROM licenses l, (SELECT NULL::text AS name, NULL::text AS site, "));
        query.push_bind(now).push(" AS now, ").push_bind(list_up_to).push(" AS list_up_to) AS w WHERE true");
        query
    };
    let id = |row: &LicenseRow| row.license.id;
    let mut query = all();
    match &filter.search {
        None => push_filter(&mut query, filter, now),
        Some(text) => {
            let mut recent = all();
            push_recent_matches(&mut recent, text, filter, page, now);
            let found = rows::page(pool, recent, "l.id", page, id).await?;
            if found.next.is_some() {
                return Ok(found);
            }
            push_all_matches(&mut query, text, filter, page, now);
        }
    }
    rows::page(pool, query, "l.id", page, id).await
}

/// The id of every license that matches, lowest first.
pub async fn ids(db: impl Db<'_>, filter: &LicenseFilter, now: Time) -> Result<Vec<i64>> {
    let mut query = Sql::new("SELECT l.id FROM licenses l WHERE true");
    match &filter.search {
        Some(text) => push_all_matches(&mut query, text, filter, PageRequest::first(u32::MAX), now),
        None => push_filter(&mut query, filter, now),
    }
    query.push(" ORDER BY l.id").build_query_scalar().persistent(false).fetch_all(db).await
}

/// A condition on `l`, around its one parameter.
type Condition = (&'static str, String, &'static str);

/// How the seats are looked at: for each license in turn, or through an index of all seats.
#[derive(Clone, Copy)]
enum Seats {
    OfEach,
    ByIndex,
}

/// One for each field that `text` could match.
fn conditions(text: &str, seats: Seats) -> impl Iterator<Item = Condition> {
    let words: Vec<_> = text.split_whitespace().map(|word| format!("'{}':*", word.replace('\'', "''"))).collect();
    let is_words = !text.contains(['@', '\\']) && text.chars().any(char::is_alphanumeric);
    let names = "to_tsvector('simple', l.owner_name || ' ' || l.company) @@ to_tsquery('simple', ";
    let order = |start: &str| ("l.order_ref <> '' AND lower(l.order_ref) LIKE lower(", starts_with(start), ")");
    let domain = r#"l.email <> '' AND lower(split_part(l.email, '@', 2)) COLLATE "C" = lower("#;
    let (name, label) = match seats {
        Seats::OfEach => (
            ("(SELECT bool_or(search_name LIKE ", ") FROM activations WHERE license_id = l.id)"),
            ("(SELECT bool_or(lower(label) LIKE lower(", ")) FROM activations WHERE license_id = l.id)"),
        ),
        Seats::ByIndex => (
            ("l.id = ANY (ARRAY(SELECT license_id FROM activations WHERE search_name LIKE ", "))"),
            (
                "l.id = ANY (ARRAY(SELECT license_id FROM activations WHERE label <> '' AND lower(label) LIKE lower(",
                ")))",
            ),
        ),
    };
    let site = site::search_form(text);
    let conditions = [
        Some(("l.key_folded LIKE ", starts_with(&fold_key(text)), "")),
        search::key_ending(text).map(|ending| ("right(l.key_folded, 5) = ", ending, "")),
        Some(("l.email <> '' AND lower(l.email) LIKE lower(", starts_with(text), ")")),
        search::email_domain(text).map(|name| (domain, name.to_owned(), ")")),
        Some(order(text)),
        search::other_order_spelling(text).map(|other| order(&other)),
        Some(("l.customer_id = (SELECT id FROM customers WHERE external_id = ", text.to_owned(), ")")),
        (!site.is_empty()).then(|| (name.0, starts_with(&site), name.1)),
        Some((label.0, starts_with(text), label.1)),
        is_words.then(|| (names, words.join(" & "), ")")),
    ];
    conditions.into_iter().flatten()
}

/// Looks at the newest rows one by one. A text that most licenses match fills its page here.
fn push_recent_matches(query: &mut Sql, text: &str, filter: &LicenseFilter, page: PageRequest, now: Time) {
    query.push(" AND l.id = ANY (ARRAY(SELECT l.id FROM ");
    rows::push_recent(query, "licenses", page);
    query.push(" l WHERE (false");
    for (before, value, after) in conditions(text, Seats::OfEach) {
        query.push(" OR ").push(before).push_bind(value).push(after);
    }
    query.push(")");
    push_filter(query, filter, now);
    query.push(" ORDER BY l.id DESC LIMIT ").push_bind(page.rows()).push("))");
}

/// Each field gives its own newest page, through its own index; the newest of all those make the page.
/// The `+ 0` keeps the planner from walking the ids instead, which reads every row when few match.
fn push_all_matches(query: &mut Sql, text: &str, filter: &LicenseFilter, page: PageRequest, now: Time) {
    query.push(" AND l.id = ANY ('{}'::bigint[]");
    for (before, value, after) in conditions(text, Seats::ByIndex) {
        query.push(" || ARRAY(SELECT l.id FROM licenses l WHERE ").push(before).push_bind(value).push(after);
        push_filter(query, filter, now);
        query.push(" AND l.id + 0 < ").push_bind(page.below());
        query.push(" ORDER BY l.id + 0 DESC LIMIT ").push_bind(page.rows()).push(")");
    }
    query.push(")");
}

/// Adds ` AND …` for every part of the filter but its search text.
fn push_filter(query: &mut Sql, filter: &LicenseFilter, now: Time) {
    // Whoever pastes a retired key is shown what became of it.
    query.push(" AND (l.retired_from IS NULL OR l.key_folded = ");
    query.push_bind(filter.search.as_deref().map(fold_key)).push(")");
    if let Some(product) = &filter.product {
        query.push(" AND l.product = ").push_bind(product);
    }
    if let Some(plan) = &filter.plan {
        query.push(" AND l.plan = ").push_bind(plan);
    }
    if let Some(customer_id) = filter.customer_id {
        query.push(" AND l.customer_id = ").push_bind(customer_id);
    }
    if let Some(end) = filter.ends_before {
        query
            .push(" AND l.state = 'active' AND l.runs_until > ")
            .push_bind(now)
            .push(" AND l.runs_until <= ")
            .push_bind(end);
    }
    match filter.standing {
        None => query,
        Some(Standing::Active) => {
            query.push(" AND l.state = 'active' AND (l.expires_at IS NULL OR l.expires_at > ").push_bind(now).push(")")
        }
        Some(Standing::Grace) => query
            .push(" AND l.state = 'active' AND l.expires_at <= ")
            .push_bind(now)
            .push(" AND l.runs_until > ")
            .push_bind(now),
        Some(Standing::Expired) => {
            query.push(" AND (l.state = 'expired' OR l.state = 'active' AND l.runs_until <= ").push_bind(now).push(")")
        }
        Some(stored @ (Standing::Suspended | Standing::Blocked | Standing::Revoked)) => {
            query.push(" AND l.state = ").push_bind(stored.as_str())
        }
    };
}
