//! One page of a license's seats, with the search box and the links that a long list needs.

use askama::Template;
use askama::filters::HtmlSafe;

use super::Form;
use crate::domain::license::License;
use crate::domain::page::PageRequest;
use crate::domain::seat::Seat;
use crate::service::licensing::seat_lists::{self, SeatFilter};
use crate::service::{App, Result};

const PAGE_SIZE: u32 = 50;

/// As a template, it is the footer under the list.
#[derive(Template)]
#[template(path = "ui/seat_list.html")]
pub struct SeatList {
    pub items: Vec<Seat>,
    pub search: String,
    is_long: bool,
    first: Option<String>,
    next: Option<String>,
}

impl HtmlSafe for SeatList {}

impl SeatList {
    pub async fn read(app: &App, license: &License, query: &Form) -> Result<Self> {
        let (search, cursor) = (query.get("seat"), query.get("after").parse().ok());
        let filter = SeatFilter { search: Some(search), ..SeatFilter::default() };
        let page = seat_lists::page(app, license.id, filter, PageRequest { cursor, limit: PAGE_SIZE }).await?;
        let link = |after: Option<i64>| Form::default().with("seat", search).with_some("after", after).to_query();
        Ok(Self {
            items: page.items,
            search: search.to_owned(),
            is_long: page.next.is_some() || cursor.is_some() || !search.is_empty(),
            first: cursor.map(|_| link(None)),
            next: page.next.map(|next| link(Some(next))),
        })
    }

    /// The license has no seats, rather than none on this page.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty() && !self.is_long
    }
}
