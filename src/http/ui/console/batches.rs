//! Issuing many licenses at once, and handing them out as CSV.
//!
//! The page of keys and its download repeat the request that issued them, and get its stored reply.

use askama::Template;
use axum::http::StatusCode;
use chrono::TimeDelta;
use sha2::{Digest, Sha256};

use super::labels::Choices;
use super::license_forms;
use super::licenses::PATH;
use super::session::{Reply, Session};
use crate::crypto::random;
use crate::domain::staff::Permission;
use crate::formats::key_sheet;
use crate::http::server::caller::Caller;
use crate::http::ui::{self, Failure, Form, Posted, counted};
use crate::service::admin_tasks::{self, Task};
use crate::service::licensing::issuing::{MAX_BATCH, NewLicense};
use crate::service::runtime::idempotency::IdempotentRequest;

/// All that a batch is made from.
const FIELDS: [&str; 10] =
    ["ticket", "plan", "count", "name", "email", "company", "order", "seats", "expires_at", "updates_until"];
/// Shorter than a stored reply is kept, after which the same request would issue another batch.
const TICKET_LIFE: TimeDelta = TimeDelta::hours(12);
const KEYS_SHOWN: usize = 20;

/// Tells one filling of the form from the next. Replies are stored for each person, so it names who it is for.
fn new_ticket(session: &Session) -> String {
    format!("{}.{}.{}", session.staff.id, (session.now + TICKET_LIFE).timestamp(), random::hex::<12>())
}

fn is_good_ticket(session: &Session, ticket: &str) -> bool {
    let mut numbers = ticket.split('.').map(|part| part.parse::<i64>().ok());
    numbers.next() == Some(Some(session.staff.id)) && numbers.next() > Some(Some(session.now.timestamp()))
}

#[derive(Template)]
#[template(path = "console/batch_form.html")]
struct Editor<'a> {
    session: &'a Session,
    form: &'a Form,
    plans: Choices,
    count_hint: String,
}

async fn editor(session: &Session, form: &Form) -> Reply {
    let plans = license_forms::plans_on_sale(&*session.catalog().await?);
    let count_hint = format!("At most {}.", counted(MAX_BATCH, "license"));
    session.show_form(PATH, "Issue a batch", form, &Editor { session, form, plans, count_hint })
}

pub async fn form(session: Session) -> Reply {
    editor(&session, &Form::default().with("ticket", new_ticket(&session))).await
}

#[derive(Template)]
#[template(path = "console/batch.html")]
struct Issued<'a> {
    session: &'a Session,
    form: &'a Form,
    count: usize,
    keys: Vec<&'a str>,
}

pub async fn issue(session: Session, caller: Caller, Posted(posted): Posted) -> Reply {
    caller.lift_deadline();
    if !is_good_ticket(&session, posted.get("ticket")) {
        let advice =
            "This form is out of date, so nothing was issued. The list of licenses can export an earlier batch.";
        return Err(Failure::new(StatusCode::GONE, advice));
    }
    let batch = FIELDS.iter().fold(Form::default(), |batch, name| batch.with(name, posted.get(name)));
    let request = batch.to_query();
    let mut form = batch.with_all("accepted", &posted.all("accepted").map(str::to_owned).collect::<Vec<_>>());

    form.required("count");
    let (count, fields) =
        (form.whole("count").unwrap_or_default(), license_forms::differences(&Form::default(), &mut form));
    license_forms::doubt(&mut form, &fields, session.now);
    let once = IdempotentRequest { key: hex::encode(Sha256::digest(&request)), request };
    let task = Task::Batch { new: NewLicense { fields, ..NewLicense::default() }.into(), count };
    let Some(reply) = form.submit(admin_tasks::perform(&session.app, &session.actor, Some(once), task)).await? else {
        return editor(&session, &form).await;
    };

    if posted.has("format", "csv") {
        // Without a byte-order mark, Excel reads a CSV in the local code page.
        let sheet = ["\u{feff}".into(), key_sheet::write(&reply.document).map_err(Failure::internal)?].concat();
        return Ok(ui::download(&format!("keys-{}.csv", session.now.date_naive()), "text/csv; charset=utf-8", sheet));
    }
    let licenses = reply.document.as_array().map_or(&[][..], Vec::as_slice);
    let keys = licenses.iter().take(KEYS_SHOWN).filter_map(|license| license["key"].as_str()).collect();
    session.show(PATH, "The batch is issued", &Issued { session: &session, form: &form, count: licenses.len(), keys })
}
