//! The list of licenses, and the search box.

use askama::Template;
use askama::filters::HtmlSafe;

use super::bulk::{self, Bulk};
use super::customers::CustomerTable;
use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::session::{Reply, Session};
use crate::domain::license::{License, LicenseFilter, Standing};
use crate::domain::page::PageRequest;
use crate::domain::seat::SeatQuery;
use crate::domain::staff::Permission;
use crate::domain::time::{Time, add_days};
use crate::http::ui::{Form, Queried, ShowTime, seat_limit};
use crate::service::licensing::licenses;
use crate::service::reports::overview::ENDING_DAYS;
use crate::service::sales::customers;

pub const PATH: &str = "/admin/licenses";
const ENDING: &str = "ending";

#[derive(Template)]
#[template(path = "console/license_table.html")]
pub struct LicenseTable<'a> {
    pub session: &'a Session,
    pub licenses: Vec<License>,
    pub is_selectable: bool,
}

impl HtmlSafe for LicenseTable<'_> {}

#[derive(Template)]
#[template(path = "console/licenses.html")]
struct List<'a> {
    session: &'a Session,
    query: &'a Form,
    is_filtered: bool,
    products: Choices,
    plans: Choices,
    statuses: Choices,
    table: LicenseTable<'a>,
    skipped: LicenseTable<'a>,
    pager: Pager,
}

pub fn filter(query: &Form, now: Time) -> LicenseFilter {
    LicenseFilter {
        search: query.optional("q"),
        product: query.optional("product"),
        plan: query.optional("plan"),
        customer_id: None,
        standing: query.get("status").parse().ok(),
        ends_before: query.has("status", ENDING).then(|| add_days(now, ENDING_DAYS)),
    }
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let (catalog, skipped) = (session.catalog().await?, bulk::skipped(&session, &query).await?);
    let query = query.with(bulk::SKIPPED, "");
    let found =
        licenses::search(&session.app, &filter(&query, session.now), &SeatQuery::COUNTS, paging::requested(&query))
            .await?;
    let mut statuses = labels::choices(Standing::ALL);
    statuses.insert(1, (ENDING.to_owned(), format!("Ends within {ENDING_DAYS} days")));
    let page = List {
        session: &session,
        query: &query,
        is_filtered: !query.to_query().is_empty(),
        products: labels::product_choices(&catalog),
        plans: labels::plan_choices(&catalog),
        statuses,
        table: LicenseTable {
            session: &session,
            licenses: found.items,
            is_selectable: session.may(Permission::Support),
        },
        skipped: LicenseTable { session: &session, licenses: skipped, is_selectable: false },
        pager: Pager::new(&query, found.next),
    };
    session.show(PATH, "Licenses", &page)
}

#[derive(Template)]
#[template(path = "console/search.html")]
struct Results<'a> {
    session: &'a Session,
    text: &'a str,
    licenses: LicenseTable<'a>,
    customers: CustomerTable<'a>,
}

pub async fn search(session: Session, Queried(query): Queried) -> Reply {
    let text = query.get("q");
    let (mut licenses, mut customers) = (Vec::new(), Vec::new());
    if !text.is_empty() {
        let filter = LicenseFilter { search: Some(text.to_owned()), ..LicenseFilter::default() };
        let both = tokio::try_join!(
            licenses::search(&session.app, &filter, &SeatQuery::COUNTS, PageRequest::first(20)),
            customers::list(&session.app, Some(text), PageRequest::first(10)),
        )?;
        (licenses, customers) = (both.0.items, both.1.items);
    }
    let licenses = LicenseTable { session: &session, licenses, is_selectable: false };
    session.show_search(
        text,
        &Results { session: &session, text, licenses, customers: CustomerTable { session: &session, customers } },
    )
}
