//! Giving a plan's licenses its present terms, after a preview.

use askama::Template;
use serde_json::Value;

use super::labels;
use super::paging::Tabs;
use super::products::PATH;
use super::session::{Id, Reply, Session};
use crate::http::server::caller::Caller;
use crate::http::ui::{Form, Posted, Queried, counted};
use crate::service::catalog::plan_terms::{self, ExtraSeats, TermsReport};

const EXTRA_SEATS: &str = "extra_seats";

fn extra_seats(query: &Form) -> ExtraSeats {
    if query.has(EXTRA_SEATS, "keep") { ExtraSeats::Keep } else { ExtraSeats::Remove }
}

/// `features.export` reads as "Feature export", and `policy.max_transfers` as "Max transfers".
fn term_label(term: &str) -> String {
    match term.split_once('.') {
        Some(("features", feature)) => format!("Feature {feature}"),
        Some((_, name)) => labels::label(name),
        None => labels::label(term),
    }
}

/// A flag and a meter that starts over come as JSON.
fn term_value(value: &str) -> String {
    let parsed: Value = serde_json::from_str(value).unwrap_or_default();
    match (parsed.as_bool(), parsed["amount"].as_str().zip(parsed["reset"].as_str())) {
        (Some(is_on), _) => if is_on { "yes" } else { "no" }.to_owned(),
        (_, Some((amount, period))) => format!("{amount} a {period}"),
        _ => value.to_owned(),
    }
}

#[derive(Template)]
#[template(path = "console/plan_terms.html")]
struct Preview<'a> {
    session: &'a Session,
    path: String,
    query: &'a Form,
    plan: &'a str,
    tabs: Tabs,
    report: TermsReport,
}

pub async fn preview(session: Session, caller: Caller, Id(id): Id<String>, Queried(query): Queried) -> Reply {
    caller.lift_deadline();
    let extra = extra_seats(&query);
    let report = Box::pin(plan_terms::apply(&session.app, &session.actor, &id, extra, true)).await?;
    let choices = [("", "The plan's seats".to_owned()), ("keep", "Keep extra seats".to_owned())];
    let chosen = if extra == ExtraSeats::Keep { "keep" } else { "" };
    let query = Form::default().with(EXTRA_SEATS, chosen);
    let (path, tabs) = (format!("/admin/plans/{id}"), Tabs::new(&query, EXTRA_SEATS, chosen, choices));
    session.show(
        PATH,
        "Apply the plan's terms",
        &Preview { session: &session, path, query: &query, plan: &id, tabs, report },
    )
}

pub async fn apply(session: Session, caller: Caller, Id(id): Id<String>, Queried(query): Queried, _: Posted) -> Reply {
    caller.lift_deadline();
    let outcome = Box::pin(plan_terms::apply(&session.app, &session.actor, &id, extra_seats(&query), false)).await;
    session.redirect_with_outcome(PATH, outcome, |report| {
        format!("Applied the terms of {id} to {}.", counted(report.changed, "license"))
    })
}
