//! Webhook endpoints and their delivery log.

use askama::Template;

use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::session::{Id, Reply, Session};
use crate::crypto::random;
use crate::domain::webhook::{Delivery, DeliveryStatus, Topic, Webhook, WebhookDraft};
use crate::http::ui::{Form, Posted, Queried, ShowTime, counted};
use crate::service::notifications::webhooks;
use crate::service::reports::overview;

const PATH: &str = "/admin/webhooks";

#[derive(Template)]
#[template(path = "console/webhooks.html")]
struct List<'a> {
    session: &'a Session,
    query: &'a Form,
    webhooks: Vec<Webhook>,
    failing: Vec<i64>,
    endpoints: Choices,
    statuses: Choices,
    deliveries: Vec<Delivery>,
    pager: Pager,
}

impl List<'_> {
    fn url_of(&self, delivery: &Delivery) -> &str {
        self.webhooks.iter().find(|webhook| webhook.id == delivery.webhook_id).map_or("", |webhook| &webhook.url)
    }
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let mut shown = session.catalog().await?.webhooks.clone();
    shown.iter_mut().for_each(|webhook| webhook.url = webhooks::without_secrets(&webhook.url));
    let (endpoint, status) = (query.get("endpoint").parse().ok(), query.get("status").parse().ok());
    let found = webhooks::deliveries(&session.app, endpoint, status, paging::requested(&query)).await?;
    let page = List {
        session: &session,
        query: &query,
        failing: overview::failing_webhooks(&session.app).await?,
        endpoints: shown.iter().map(|webhook| (webhook.id.to_string(), webhook.url.clone())).collect(),
        statuses: labels::choices(DeliveryStatus::ALL),
        webhooks: shown,
        deliveries: found.items,
        pager: Pager::new(&query, found.next),
    };
    session.show(PATH, "Webhooks", &page)
}

#[derive(Template)]
#[template(path = "console/webhook_form.html")]
struct Editor<'a> {
    session: &'a Session,
    form: &'a Form,
    events: Vec<&'static str>,
}

fn editor(session: &Session, form: &Form) -> Reply {
    let mut events: Vec<_> = Topic::ALL.iter().map(|topic| topic.family()).collect();
    events.dedup();
    events.extend(Topic::ALL.iter().map(|topic| topic.as_str()));
    session.show_form(PATH, "Add an endpoint", form, &Editor { session, form, events })
}

pub async fn add_form(session: Session) -> Reply {
    editor(&session, &Form::default().with("events", Topic::LicenseAdd.family()))
}

pub async fn add(session: Session, Posted(mut form): Posted) -> Reply {
    let events = form.all("events").map(str::to_owned).collect();
    let draft = WebhookDraft { url: form.required("url"), secret: random::secret(), events };
    if session.catalog().await?.webhooks.iter().any(|webhook| webhook.url == draft.url) {
        form.reject("url", "An endpoint with this URL exists already.");
    }
    match form.submit(webhooks::save(&session.app, &session.actor, &draft)).await? {
        Some(webhook) => {
            let advice = "Every message to this endpoint is signed with it. Have the receiver check the signature.";
            session.show_secret(PATH, "The endpoint's secret", &webhook.secret, advice)
        }
        None => editor(&session, &form),
    }
}

pub async fn delete(session: Session, Id(id): Id, _: Posted) -> Reply {
    session.redirect_with_outcome(PATH, webhooks::delete(&session.app, &session.actor, id).await, |()| {
        "The endpoint is deleted.".into()
    })
}

pub async fn replay(session: Session, Id(id): Id, Queried(query): Queried, _: Posted) -> Reply {
    let outcome = webhooks::replay(&session.app, &session.actor, id).await;
    session.redirect_with_outcome(&query.link(PATH), outcome, |_| "The message is queued to be sent again.".into())
}
