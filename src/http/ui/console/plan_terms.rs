//! Giving a plan's licenses its present terms, after a preview.

use askama::Template;
use serde_json::Value;

use super::labels;
use super::paging::Tabs;
use super::products::PATH;
use super::session::{Id, Reply, Session};
use crate::http::server::caller::Caller;
use crate::http::ui::{Form, Posted, Queried, counted};
use crate::service::catalog::plan_terms::{self, Extras, TermsReport};

const EXTRAS: &str = "extras";

fn extras(query: &Form) -> Extras {
    if query.has(EXTRAS, "remove") { Extras::Remove } else { Extras::Keep }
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
    let extra = extras(&query);
    let report = Box::pin(plan_terms::apply(&session.app, &session.actor, &id, extra, true)).await?;
    let choices = [("", "Keep them".to_owned()), ("remove", "Lower them to the plan's".to_owned())];
    let chosen = if extra == Extras::Remove { "remove" } else { "" };
    let query = Form::default().with(EXTRAS, chosen);
    let (path, tabs) = (format!("/admin/plans/{id}"), Tabs::new(&query, EXTRAS, chosen, choices));
    session.show(
        PATH,
        "Apply the plan's terms",
        &Preview { session: &session, path, query: &query, plan: &id, tabs, report },
    )
}

pub async fn apply(session: Session, caller: Caller, Id(id): Id<String>, Queried(query): Queried, _: Posted) -> Reply {
    caller.lift_deadline();
    let outcome = Box::pin(plan_terms::apply(&session.app, &session.actor, &id, extras(&query), false)).await;
    session.redirect_with_outcome(PATH, outcome, |report| {
        format!("Applied the terms of {id} to {}.", counted(report.changed, "license"))
    })
}
