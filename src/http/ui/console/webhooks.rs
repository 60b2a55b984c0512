//! Webhook endpoints and their delivery log.

use askama::Template;

use super::labels::{self, Checks, Choices};
use super::paging::{self, Pager};
use super::session::{Id, Reply, Session};
use crate::crypto::random;
use crate::domain::staff::Permission;
use crate::domain::webhook::{self, Delivery, DeliveryStatus, Topic, Webhook, WebhookChanges, WebhookDraft};
use crate::http::ui::{Failure, Form, Posted, Queried, ShowTime, counted};
use crate::service::notifications::webhooks::{self, DeliveryDetail};
use crate::service::reports::overview;

const PATH: &str = "/admin/webhooks";
const SECRET_ADVICE: &str = "Every message to this endpoint is signed with it. Have the receiver check the signature.";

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

fn url_of<'a>(webhooks: &'a [Webhook], delivery: &Delivery) -> &'a str {
    webhooks.iter().find(|webhook| webhook.id == delivery.webhook_id).map_or("", |webhook| &webhook.url)
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let mut shown = session.catalog().await?.webhooks.clone();
    shown.iter_mut().for_each(|webhook| webhook.url = webhook::url_shown_to(session.staff.role, &webhook.url));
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
    title: &'a str,
    is_new: bool,
    events: [Checks; 4],
}

fn about(topic: Topic) -> &'static str {
    match topic {
        Topic::LicenseAdd => "A license is issued.",
        Topic::LicenseEdit => "It is edited, renewed, suspended or revoked, or it expires.",
        Topic::LicenseActivate => "A machine or site takes a seat.",
        Topic::LicenseDeactivate => "A seat is freed.",
        Topic::LicenseDelete => "A license is deleted.",
        Topic::LicenseUsage => "A meter counts usage.",
        Topic::PackageUpdated => "A release is published, yanked or restored.",
        Topic::PackageDeleted => "A package's releases are deleted.",
        Topic::PackageDownloaded => "The Package API serves a download.",
        Topic::TransferRequested => "A customer asks to move a seat.",
        Topic::TransferApproved => "The move is approved.",
        Topic::TransferRejected => "The move is rejected.",
        Topic::CustomerAdd => "A customer is added.",
        Topic::CustomerEdit => "Their name or email changes.",
        Topic::Test => "Someone sends a test.",
    }
}

fn editor(session: &Session, form: &Form, is_new: bool) -> Reply {
    let group = |(title, family)| {
        let topics = Topic::offered().filter(|topic| topic.family() == family);
        let all = (family, "Every event of this group.");
        Checks { title, items: [all].into_iter().chain(topics.map(|topic| (topic.as_str(), about(topic)))).collect() }
    };
    let events =
        [("Licenses", "license"), ("Releases", "package"), ("Transfers", "transfer"), ("Customers", "customer")]
            .map(group);
    let title = if is_new { "Add an endpoint" } else { "Edit the endpoint" };
    session.show_form(PATH, title, form, &Editor { session, form, title, is_new, events })
}

/// The URL and the events. `own_id` is the endpoint that may have this URL already.
async fn read(session: &Session, form: &mut Form, own_id: Option<i64>) -> Result<(String, Vec<String>), Failure> {
    let url = form.required("url");
    if session.catalog().await?.webhooks.iter().any(|webhook| webhook.url == url && Some(webhook.id) != own_id) {
        form.reject("url", "An endpoint with this URL exists already.");
    }
    Ok((url, form.all("events").map(str::to_owned).collect()))
}

pub async fn add_form(session: Session) -> Reply {
    editor(&session, &Form::default().with("events", Topic::LicenseAdd.family()), true)
}

pub async fn add(session: Session, Posted(mut form): Posted) -> Reply {
    let (url, events) = read(&session, &mut form, None).await?;
    let draft = WebhookDraft { url, secret: random::secret(), events };
    match form.submit(webhooks::save(&session.app, &session.actor, &draft)).await? {
        Some(webhook) => session.show_secret(PATH, "The endpoint's secret", &webhook.secret, SECRET_ADVICE),
        None => editor(&session, &form, true),
    }
}

pub async fn edit_form(session: Session, Id(id): Id) -> Reply {
    let catalog = session.catalog().await?;
    let webhook = catalog.webhooks.iter().find(|webhook| webhook.id == id).ok_or_else(Failure::not_found)?;
    editor(&session, &Form::default().with("url", &webhook.url).with_all("events", &webhook.events), false)
}

pub async fn edit(session: Session, Id(id): Id, Posted(mut form): Posted) -> Reply {
    let (url, events) = read(&session, &mut form, Some(id)).await?;
    let has_new_secret = form.optional("new_secret").is_some();
    let changes = WebhookChanges { url: Some(url), secret: has_new_secret.then(random::secret), events: Some(events) };
    match form.submit(webhooks::edit(&session.app, &session.actor, id, changes)).await? {
        Some(webhook) if has_new_secret => {
            session.show_secret(PATH, "The endpoint's new secret", &webhook.secret, SECRET_ADVICE)
        }
        Some(_) => Ok(session.page.done(PATH, "The endpoint is saved.")),
        None => editor(&session, &form, false),
    }
}

pub async fn send_test(session: Session, Id(id): Id, _: Posted) -> Reply {
    let delivery = webhooks::send_test(&session.app, &session.actor, id).await?.delivery;
    let path = format!("/admin/deliveries/{}", delivery.id);
    Ok(match delivery.status {
        DeliveryStatus::Delivered => session.page.done(&path, "The receiver took the test."),
        DeliveryStatus::Pending => session.page.done(&path, "The test is on its way. Reload to see the answer."),
        DeliveryStatus::Failed => session.page.refused(&path, "The test failed."),
    })
}

#[derive(Template)]
#[template(path = "console/delivery.html")]
struct DeliveryPage<'a> {
    session: &'a Session,
    delivery: Delivery,
    url: &'a str,
    payload: String,
}

pub async fn delivery(session: Session, Id(id): Id) -> Reply {
    let DeliveryDetail { delivery, payload, .. } = webhooks::delivery(&session.app, id).await?;
    let catalog = session.catalog().await?;
    let url = url_of(&catalog.webhooks, &delivery);
    session.show(PATH, "Delivery", &DeliveryPage { session: &session, delivery, url, payload: format!("{payload:#}") })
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
