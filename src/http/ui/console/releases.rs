//! Releases: the list, uploading, linking and yanking.

use askama::Template;
use axum::extract::Request;

use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::routes::{Route, get, post};
use super::session::{Id, Reply, Session};
use crate::domain::release::{Channel, Release};
use crate::domain::time;
use crate::http::server::caller::Caller;
use crate::http::ui::{Form, Posted, Queried, ShowTime, Upload};
use crate::service::releases::publishing::{self, Link};
use crate::service::releases::view;
use crate::service::runtime::catalog_cache::Catalog;

const PATH: &str = "/admin/releases";

#[derive(Template)]
#[template(path = "console/releases.html")]
struct List<'a> {
    session: &'a Session,
    catalog: &'a Catalog,
    query: &'a Form,
    products: Choices,
    releases: Vec<&'a Release>,
    /// The id of each product's latest stable release.
    latest: Vec<i64>,
    pager: Pager,
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let (catalog, wanted, request) = (session.catalog().await?, query.optional("product"), paging::requested(&query));
    let products = || catalog.products.keys().filter(|id| wanted.as_ref().is_none_or(|wanted| wanted == *id));
    let mut all: Vec<_> = products().flat_map(|id| catalog.releases(id)).collect();
    all.sort_by_key(|release| std::cmp::Reverse((release.released_at, release.id)));
    let shown_before = all.iter().position(|release| Some(release.id) == request.cursor).map_or(0, |index| index + 1);
    all.drain(..shown_before);
    let found = request.cut(all, |release| release.id);
    let page = List {
        session: &session,
        catalog: &catalog,
        query: &query,
        products: labels::product_choices(&catalog),
        releases: found.items,
        latest: products().filter_map(|id| Some(catalog.offered(id, Channel::Stable).next()?.id)).collect(),
        pager: Pager::new(&query, found.next),
    };
    session.show(PATH, "Releases", &page)
}

#[derive(Template)]
#[template(path = "console/release_upload.html")]
struct UploadPage<'a> {
    session: &'a Session,
    form: &'a Form,
    channels: Choices,
}

fn upload_page(session: &Session, form: &Form) -> Reply {
    session.show_form(
        PATH,
        "Upload a release",
        form,
        &UploadPage { session, form, channels: labels::choices(Channel::ALL) },
    )
}

pub async fn upload_form(session: Session) -> Reply {
    upload_page(&session, &Form::default())
}

pub async fn upload(session: Session, caller: Caller, request: Request) -> Reply {
    caller.lift_deadline();
    let Upload { mut form, file, .. } =
        Upload::read(&session.app, request, session.app.settings.max_upload_bytes).await?;
    let channel = form.read("channel", str::parse).unwrap_or_default();
    let Some(file) = file else { return upload_page(&session, &form) };
    let publishing = async {
        publishing::publish(&session.app, &session.actor, publishing::inspect(file, None).await?, channel, None).await
    };
    match form.submit(publishing).await? {
        Some(release) => Ok(session.page.done(PATH, &said_of(&*session.catalog().await?, &release, "published"))),
        None => upload_page(&session, &form),
    }
}

#[derive(Template)]
#[template(path = "console/release_link.html")]
struct LinkPage<'a> {
    session: &'a Session,
    form: &'a Form,
    products: Choices,
    channels: Choices,
}

async fn link_page(session: &Session, form: &Form) -> Reply {
    let (products, channels) = (labels::product_choices(&*session.catalog().await?), labels::choices(Channel::ALL));
    session.show_form(PATH, "Link to a release", form, &LinkPage { session, form, products, channels })
}

pub async fn link_form(session: Session) -> Reply {
    link_page(&session, &Form::default()).await
}

pub async fn link(session: Session, Posted(mut form): Posted) -> Reply {
    let link = Link {
        product: form.required("product"),
        version: form.required("version"),
        url: form.required("url"),
        released_at: form.read("date", time::parse_start),
        channel: form.read("channel", str::parse).unwrap_or_default(),
    };
    match form.submit(publishing::add(&session.app, &session.actor, link)).await? {
        Some(release) => Ok(session.page.done(PATH, &said_of(&*session.catalog().await?, &release, "published"))),
        None => link_page(&session, &form).await,
    }
}

pub async fn yank(session: Session, Id(id): Id, _: Posted) -> Reply {
    set_yanked(&session, id, true).await
}

pub async fn restore(session: Session, Id(id): Id, _: Posted) -> Reply {
    set_yanked(&session, id, false).await
}

async fn set_yanked(session: &Session, id: i64, yanked: bool) -> Reply {
    let catalog = session.catalog().await?;
    let release = catalog.release(id)?;
    let outcome =
        publishing::set_yanked(&session.app, &session.actor, &release.product, &release.version, yanked).await;
    session.redirect_with_outcome(PATH, outcome, |release| {
        said_of(&catalog, &release, if yanked { "yanked" } else { "restored" })
    })
}

fn said_of(catalog: &Catalog, release: &Release, state: &str) -> String {
    let mut said = format!("Version {} of {} is {state}.", release.version, release.product);
    said.extend(view::public_notice(catalog, release).into_iter().flat_map(|notice| [" ", notice]));
    said
}

pub fn routes() -> Vec<Route> {
    use super::session::Access::{Admins, Staff};
    vec![
        get(Staff, "/admin/releases", list),
        get(Admins, "/admin/releases/upload", upload_form),
        post(Admins, "/admin/releases/upload", upload),
        get(Admins, "/admin/releases/link", link_form),
        post(Admins, "/admin/releases/link", link),
        post(Admins, "/admin/releases/{id}/yank", yank),
        post(Admins, "/admin/releases/{id}/restore", restore),
    ]
}
