//! The list of licenses, its bulk actions, and the search box.

use askama::Template;
use askama::filters::HtmlSafe;
use axum::http::StatusCode;

use super::customers::CustomerTable;
use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::session::{Reply, Session};
use crate::domain::license::{License, LicenseFilter, LicenseRef, Standing};
use crate::domain::page::PageRequest;
use crate::domain::seat::SeatQuery;
use crate::domain::text_enum;
use crate::domain::time::{Time, add_days};
use crate::http::ui::{self, Failure, Form, Posted, Queried, ShowTime, counted, seat_limit};
use crate::service::Error;
use crate::service::licensing::licenses::{self, Renewal};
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
    let catalog = session.catalog().await?;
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
        table: LicenseTable { session: &session, licenses: found.items, is_selectable: session.can_edit() },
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

text_enum! {
    Bulk { Renew = "renew", Suspend = "suspend", Resume = "resume", Revoke = "revoke" }
}

impl Bulk {
    fn tone(&self) -> &'static str {
        if *self == Self::Revoke { "danger" } else { "" }
    }

    fn consequence(&self) -> &'static str {
        match self {
            Self::Renew => "Each gets one more period of its plan. Time that is left is kept.",
            Self::Suspend => "Apps and sites are refused from their next check until you resume them.",
            Self::Resume => "Those that are suspended work again.",
            Self::Revoke => "They stop working everywhere, and nothing brings them back.",
        }
    }

    fn past(self) -> &'static str {
        match self {
            Self::Renew => "Renewed",
            Self::Suspend => "Suspended",
            Self::Resume => "Resumed",
            Self::Revoke => "Revoked",
        }
    }
}

/// Each license is changed by itself, so one that refuses does not hold up the rest.
pub async fn bulk(session: Session, Queried(query): Queried, Posted(form): Posted) -> Reply {
    let back = query.link(PATH);
    let action: Bulk = form.get("action").parse().map_err(|fault| Failure::new(StatusCode::BAD_REQUEST, fault))?;
    let ids: std::collections::BTreeSet<i64> = form.all("id").filter_map(|id| id.parse().ok()).collect();
    if ids.is_empty() {
        return Ok(session.page.refused(&back, "Select at least one license first."));
    }
    let (app, actor) = (&session.app, &session.actor);
    let mut refusals = Vec::new();
    for license in ids.iter().copied().map(LicenseRef::Id) {
        let outcome = match action {
            Bulk::Renew => licenses::renew(app, actor, license, Renewal::Period).await,
            Bulk::Suspend => licenses::suspend(app, actor, license, None).await,
            Bulk::Resume => licenses::resume(app, actor, license).await,
            Bulk::Revoke => licenses::revoke(app, actor, license, None).await,
        };
        match outcome {
            Ok(_) => {}
            Err(Error::NotFound(_)) => refusals.push("The license was deleted.".to_owned()),
            Err(error) => refusals.push(ui::reason(error)?),
        }
    }
    let done = format!("{} {}.", action.past(), counted(ids.len() - refusals.len(), "license"));
    Ok(match refusals.first() {
        None => session.page.done(&back, &done),
        Some(first) => session.page.refused(&back, &format!("{done} Passed over {}. {first}", refusals.len())),
    })
}
