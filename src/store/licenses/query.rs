//! The License Query as SQL. Only fixed fragments are written into it; every value is bound.

use sqlx::{Postgres, QueryBuilder};

use crate::domain::license::fold_key;
use crate::domain::license_query::{Comparison, Criterion, LicenseQuery, QueryField, Test};
use crate::domain::time::Time;
use crate::store::{Db, Result};

type Sql = QueryBuilder<Postgres>;

/// The ids of the matching licenses, in the query's order.
pub async fn matching_ids(db: impl Db<'_>, query: &LicenseQuery, now: Time) -> Result<Vec<i64>> {
    let mut sql = Sql::new("SELECT l.id FROM licenses l, (SELECT ");
    sql.push_bind(now)
        .push(" AS now) clock WHERE l.retired_from IS NULL AND (")
        .push(if query.any && !query.criteria.is_empty() { "false" } else { "true" });
    for criterion in &query.criteria {
        sql.push(if query.any { " OR " } else { " AND " }).push(if criterion.negated { "NOT (" } else { "(" });
        push_test(&mut sql, criterion);
        sql.push(")");
    }
    sql.push(")");
    if let Some(owner) = &query.owner {
        sql.push(" AND l.api_owner = ").push_bind(owner);
    }
    sql.push(format_args!(" ORDER BY {}, l.id LIMIT ", ordered(query.order_by))).push_bind(query.limit);
    sql.push(" OFFSET ").push_bind(query.offset);
    sql.build_query_scalar().persistent(false).fetch_all(db).await
}

fn push_test(sql: &mut Sql, Criterion { field, test, .. }: &Criterion) {
    let field = *field;
    let folded = |value: &String| if field == QueryField::Key { fold_key(value) } else { value.clone() };
    let (open, close) = if field.is_number() { ("", "::numeric") } else { ("lower(", ")") };
    let operand = |sql: &mut Sql, value| _ = sql.push(open).push_bind(folded(value)).push(close);
    match test {
        Test::Compare(Comparison::Equal, value) => {
            // Lets the partial indexes on these two serve.
            match field {
                QueryField::Email if !value.is_empty() => _ = sql.push("l.email <> '' AND "),
                QueryField::Order if !value.is_empty() => _ = sql.push("l.order_ref <> '' AND "),
                _ => {}
            }
            operand(sql.push(format_args!("{} = ", expression(field))), value);
        }
        Test::Compare(comparison, value) => operand(sql.push(format_args!("{} {comparison} ", ordered(field))), value),
        Test::Between(low, high) => {
            operand(sql.push(format_args!("{} BETWEEN ", ordered(field))), low);
            operand(sql.push(" AND "), high);
        }
        Test::In(values) => {
            sql.push(format_args!("{} IN (SELECT {open}value{close} FROM unnest(", expression(field)));
            sql.push_bind(values.iter().map(folded).collect::<Vec<_>>()).push(") AS value)");
        }
        Test::Like(pattern) => {
            sql.push(format_args!("{}::text LIKE lower(", expression(field))).push_bind(folded(pattern)).push(")");
        }
    }
}

/// The same order in every database, whatever its locale.
fn ordered(field: QueryField) -> String {
    if field.is_number() { expression(field).into() } else { format!("({} COLLATE \"C\")", expression(field)) }
}

/// A field as its record shows it, with text in lower case.
fn expression(field: QueryField) -> &'static str {
    macro_rules! day {
        ($column:literal) => {
            concat!("coalesce(to_char(", $column, " AT TIME ZONE 'UTC', 'YYYY-MM-DD'), '0000-00-00')")
        };
    }
    match field {
        QueryField::Id => "l.id",
        QueryField::Key => "l.key_folded",
        QueryField::SeatLimit => "l.seat_limit",
        // Scripts match patterns against PHP's serialized form of the list, quotes and all.
        QueryField::Seats => {
            r#"(SELECT format('a:%s:{%s}', count(*), string_agg(format('i:%s;s:%s:"%s";', n, octet_length(name), folded), '' ORDER BY n))
                FROM (SELECT name, lower(name COLLATE "default") AS folded, row_number() OVER (ORDER BY position) - 1 AS n
                      FROM activations
                      WHERE license_id = l.id AND NOT reserved AND (lease_until IS NULL OR lease_until > clock.now)) held)"#
        }
        QueryField::Status => {
            "(CASE WHEN l.state IN ('blocked', 'revoked') THEN 'blocked'
                   WHEN l.state = 'expired' OR l.runs_until <= clock.now THEN 'expired'
                   WHEN l.state = 'suspended' THEN 'on-hold' ELSE l.stage END)"
        }
        QueryField::OwnerName => "lower(l.owner_name)",
        QueryField::Email => "lower(l.email)",
        QueryField::Company => "lower(l.company)",
        QueryField::Order => "lower(l.order_ref)",
        QueryField::Issued => day!("l.issued_at"),
        QueryField::Renewed => day!("l.renewed_at"),
        QueryField::Expiry => day!("l.expires_at"),
        QueryField::Product => "lower(l.product)",
        QueryField::PackageType => "l.package_type",
    }
}
