//! Lists: `cursor` and `limit` in, `items` and `next_cursor` out.

use std::collections::BTreeMap;
use std::ops::Bound;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use super::input::read_query;
use crate::domain::page::{Page, PageRequest};
use crate::domain::text::Problem;
use crate::http::server::rejection::Rejection;
use crate::service::{App, Error};

const DEFAULT_LIMIT: u32 = 50;
pub const MAX_LIMIT: u32 = 500;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most items on a page.
    #[param(minimum = 1, maximum = 500, default = 50)]
    limit: Option<u32>,
}

impl Paging {
    pub fn is_asked_for(&self) -> bool {
        self.cursor.is_some() || self.limit.is_some()
    }

    fn limit(&self) -> u32 {
        self.limit.unwrap_or(DEFAULT_LIMIT)
    }

    /// For what is numbered: newest first.
    pub fn request(&self) -> Result<PageRequest, Problem> {
        let foreign = |_| Problem::new("cursor", "must be a next_cursor of this list");
        Ok(PageRequest {
            cursor: self.cursor.as_deref().map(str::parse).transpose().map_err(foreign)?,
            limit: self.limit(),
        })
    }

    /// A page of numbered items that are in memory.
    pub fn by_number<'a, T: Clone + 'a>(
        &self,
        items: impl Iterator<Item = &'a T>,
        id: fn(&T) -> i64,
    ) -> Result<Page<T>, Problem> {
        let request = self.request()?;
        let mut items: Vec<_> = items.filter(|item| id(item) < request.below()).collect();
        items.sort_by_key(|item| std::cmp::Reverse(id(item)));
        Ok(request.cut(items.into_iter().take(request.limit as usize + 1).cloned().collect(), id))
    }

    /// A page of named items in the order of their names, and the next cursor.
    pub fn by_name<T: Clone>(&self, all: &BTreeMap<String, T>, keep: impl Fn(&T) -> bool) -> (Vec<T>, Option<String>) {
        let after = self.cursor.as_deref().map_or(Bound::Unbounded, Bound::Excluded);
        let mut rest = all.range::<str, _>((after, Bound::Unbounded)).filter(|(_, item)| keep(item));
        let page: Vec<_> = rest.by_ref().take(self.limit() as usize).collect();
        let next = rest.next().and(page.last()).map(|(name, _)| (*name).clone());
        (page.into_iter().map(|(_, item)| item.clone()).collect(), next)
    }
}

/// For a list without filters.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoFilter {}

/// A list's query. A parameter that it does not know is refused: a mistyped filter must not select everything.
pub struct Listing<Filter = NoFilter>(pub(super) Paging, pub(super) Filter);

impl<Filter: DeserializeOwned> FromRequestParts<App> for Listing<Filter> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Rejection> {
        let paging: Paging = read_query(&parts.uri)?;
        if !(1..=MAX_LIMIT).contains(&paging.limit()) {
            return Err(Problem::new("limit", format_args!("must be from 1 to {MAX_LIMIT}")).into());
        }
        let is_filter =
            |pair: &&str| form_urlencoded::parse(pair.as_bytes()).all(|(name, _)| name != "cursor" && name != "limit");
        let filters: Vec<_> = parts.uri.query().unwrap_or_default().split('&').filter(is_filter).collect();
        let filters = format!("/?{}", filters.join("&")).parse().map_err(Error::internal)?;
        Ok(Self(paging, read_query(&filters)?))
    }
}

/// Declares the reply of one list. A generic type would repeat its item's schema instead of naming it.
macro_rules! list_of {
    ($list:ident, $item:ident) => {
        #[derive(serde::Serialize, utoipa::ToSchema)]
        struct $list {
            items: Vec<$item>,
            /// Send it as `cursor` for the next page. Null on the last.
            #[schema(required)]
            next_cursor: Option<String>,
        }

        impl From<$crate::domain::page::Page<$item>> for $list {
            fn from(page: $crate::domain::page::Page<$item>) -> Self {
                Self { items: page.items, next_cursor: page.next.map(|id| id.to_string()) }
            }
        }
    };
}

pub(super) use list_of;
