//! Webhook endpoints and their delivery log.

use askama::Template;

use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::session::{Desk, Id, Reply};
use crate::crypto::random;
use crate::domain::webhook::{Delivery, DeliveryStatus, Topic, Webhook, WebhookDraft};
use crate::http::ui::{Form, Posted, Queried, ShowTime, counted};
use crate::service::notifications::webhooks;
use crate::service::reports::overview;

const PATH: &str = "/admin/webhooks";

#[derive(Template)]
#[template(path = "console/webhooks.html")]
struct List<'a> {
    desk: &'a Desk,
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

pub async fn list(desk: Desk, Queried(query): Queried) -> Reply {
    let mut shown = desk.catalog().await?.webhooks.clone();
    shown.iter_mut().for_each(|webhook| webhook.url = webhooks::without_secrets(&webhook.url));
    let (endpoint, status) = (query.get("endpoint").parse().ok(), query.get("status").parse().ok());
    let found = webhooks::deliveries(&desk.app, endpoint, status, paging::requested(&query)).await?;
    let page = List {
        desk: &desk,
        query: &query,
        failing: overview::failing_webhooks(&desk.app).await?,
        endpoints: shown.iter().map(|webhook| (webhook.id.to_string(), webhook.url.clone())).collect(),
        statuses: labels::choices(DeliveryStatus::ALL),
        webhooks: shown,
        deliveries: found.items,
        pager: Pager::new(&query, found.next),
    };
    desk.show(PATH, "Webhooks", &page)
}

#[derive(Template)]
#[template(path = "console/webhook_form.html")]
struct Editor<'a> {
    desk: &'a Desk,
    form: &'a Form,
    events: Vec<&'static str>,
}

fn editor(desk: &Desk, form: &Form) -> Reply {
    let mut events: Vec<_> = Topic::ALL.iter().map(|topic| topic.family()).collect();
    events.dedup();
    events.extend(Topic::ALL.iter().map(|topic| topic.as_str()));
    desk.show_form(PATH, "Add an endpoint", form, &Editor { desk, form, events })
}

pub async fn add_form(desk: Desk) -> Reply {
    editor(&desk, &Form::default().with("events", Topic::LicenseAdd.family()))
}

pub async fn add(desk: Desk, Posted(mut form): Posted) -> Reply {
    let events = form.all("events").map(str::to_owned).collect();
    let draft = WebhookDraft { url: form.required("url"), secret: random::secret(), events };
    if desk.catalog().await?.webhooks.iter().any(|webhook| webhook.url == draft.url) {
        form.reject("url", "An endpoint with this URL exists already.");
    }
    match form.submit(webhooks::save(&desk.app, &desk.actor, &draft)).await? {
        Some(webhook) => {
            let advice = "Every message to this endpoint is signed with it. Have the receiver check the signature.";
            desk.show_secret(PATH, "The endpoint's secret", &webhook.secret, advice)
        }
        None => editor(&desk, &form),
    }
}

pub async fn delete(desk: Desk, Id(id): Id, _: Posted) -> Reply {
    desk.conclude(PATH, webhooks::delete(&desk.app, &desk.actor, id).await, |()| "The endpoint is deleted.".into())
}

pub async fn replay(desk: Desk, Id(id): Id, Queried(query): Queried, _: Posted) -> Reply {
    let outcome = webhooks::replay(&desk.app, &desk.actor, id).await;
    desk.conclude(&query.link(PATH), outcome, |_| "The message is queued to be sent again.".into())
}
