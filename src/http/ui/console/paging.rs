//! Links that change one part of a page's query: older and newest, and tabs.

use askama::Template;
use askama::filters::HtmlSafe;

use crate::domain::page::PageRequest;
use crate::http::ui::Form;

const CURSOR: &str = "before";

pub fn requested(query: &Form) -> PageRequest {
    PageRequest { cursor: query.get(CURSOR).parse().ok(), limit: 50 }
}

#[derive(Template)]
#[template(path = "console/pager.html")]
pub struct Pager {
    first: Option<String>,
    next: Option<String>,
}

impl HtmlSafe for Pager {}

impl Pager {
    pub fn new(query: &Form, next: Option<i64>) -> Self {
        Self {
            first: requested(query).cursor.map(|_| query.clone().with(CURSOR, "").to_query()),
            next: next.map(|next| query.clone().with(CURSOR, next).to_query()),
        }
    }
}

#[derive(Template)]
#[template(path = "console/tabs.html")]
pub struct Tabs {
    label: &'static str,
    tabs: Vec<Tab>,
}

impl HtmlSafe for Tabs {}

struct Tab {
    query: String,
    text: String,
    is_current: bool,
}

impl Tabs {
    /// Each of `choices` is a value of the parameter `name`, and its text.
    pub fn new<T: PartialEq + ToString>(
        query: &Form,
        name: &'static str,
        current: T,
        choices: impl IntoIterator<Item = (T, String)>,
    ) -> Self {
        let tab = |(value, text)| Tab {
            is_current: value == current,
            query: query.clone().with(CURSOR, "").with(name, value).to_query(),
            text,
        };
        Self { label: name, tabs: choices.into_iter().map(tab).collect() }
    }
}
