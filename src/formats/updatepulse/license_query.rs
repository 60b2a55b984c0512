//! The JSON of a License Query.

use serde_json::{Map, Value};

use super::input::{items, parse_day, scalar};
use super::record::NO_DATE;
use crate::domain::license_query::{Criterion, LicenseQuery, QueryField, Test};

const MAX_CRITERIA: usize = 100;

#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    #[error("JSON parse error - {0}")]
    Json(#[from] serde_json::Error),
    #[error("Invalid license query - {0}")]
    Invalid(String),
}

pub fn parse(json: &str) -> Result<LicenseQuery, QueryError> {
    match serde_json::from_str(json)? {
        Value::Object(members) => query(&members),
        // PHP writes an empty array as a list.
        Value::Array(items) if items.is_empty() => Ok(LicenseQuery::default()),
        _ => Err("it must be an object".into()),
    }
    .map_err(QueryError::Invalid)
}

fn query(members: &Map<String, Value>) -> Result<LicenseQuery, String> {
    let mut query = LicenseQuery::default();
    for (name, value) in members {
        let integer = || text(name, value)?.trim().parse::<i64>().map_err(|_| format!("{name} must be a whole number"));
        match name.as_str() {
            "relationship" if value == "AND" || value == "OR" => query.any = value == "OR",
            "relationship" => return Err("relationship must be AND or OR".into()),
            "limit" => query.limit = Some(integer()?).filter(|limit| *limit >= 0),
            "offset" if integer()? < 0 => return Err("offset must not be negative".into()),
            "offset" => query.offset = integer()?,
            "order_by" => query.order_by = text(name, value)?.parse()?,
            "criteria" => {
                let criteria = items(value).filter(|criteria| criteria.len() <= MAX_CRITERIA);
                let criteria = criteria.ok_or_else(|| format!("criteria must be a list of at most {MAX_CRITERIA}"))?;
                query.criteria = criteria.into_iter().map(criterion).collect::<Result<_, _>>()?;
            }
            _ => return Err(format!("{name:?} is not a key of a query")),
        }
    }
    Ok(query)
}

fn criterion(criterion: &Value) -> Result<Criterion, String> {
    if criterion.as_object().is_none_or(|members| members.len() != 3) {
        return Err("a criterion has a field, an operator and a value".into());
    }
    let field: QueryField = text("field", &criterion["field"])?.parse()?;
    let (operator, value) = (text("operator", &criterion["operator"])?, &criterion["value"]);
    let list =
        || items(value).unwrap_or_default().into_iter().map(|item| operand(field, item)).collect::<Result<Vec<_>, _>>();
    let (negated, verb) = operator.strip_prefix("NOT ").map_or((false, operator.as_str()), |verb| (true, verb));
    let test = match verb {
        "BETWEEN" => {
            let [low, high] = list()?.try_into().map_err(|_| format!("{operator} takes a list of two values"))?;
            Test::Between(low, high)
        }
        "IN" => {
            Test::In(Some(list()?).filter(|list| !list.is_empty()).ok_or(format!("{operator} takes a list of values"))?)
        }
        "LIKE" => Test::Like(pattern(text("value", value)?)),
        _ => Test::Compare(
            operator.parse().map_err(|_| format!("{operator:?} is not an operator"))?,
            operand(field, value)?,
        ),
    };
    Ok(Criterion { field, negated, test })
}

fn text(name: &str, value: &Value) -> Result<String, String> {
    scalar(value).filter(|text| !text.contains('\0')).ok_or_else(|| format!("{name} must be one text or number"))
}

fn operand(field: QueryField, value: &Value) -> Result<String, String> {
    let text = text("value", value)?;
    if field.is_number() {
        let number = text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
        return number.map(|number| number.to_string()).ok_or_else(|| format!("{field} is compared with numbers"));
    }
    if field.is_date() {
        // Dates are compared as text, so a time of day sorts just after its date.
        let text = text.trim().trim_end_matches(" 00:00:00");
        let (day, time) = text.split_at(text.find(' ').unwrap_or(text.len()));
        let day = parse_day(day).map_err(|_| format!("{field} is compared with dates like 2030-01-31"))?;
        return Ok(day.map_or_else(|| NO_DATE.to_owned(), |day| format!("{day}{time}")));
    }
    Ok(text)
}

/// MySQL takes a last, lone backslash as itself, where PostgreSQL would fail.
fn pattern(mut text: String) -> String {
    if text.bytes().rev().take_while(|byte| *byte == b'\\').count() % 2 == 1 {
        text.push('\\');
    }
    text
}
