//! Releases: the list, uploading, linking and yanking.

use askama::Template;
use axum::extract::Request;

use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::session::{Desk, Id, Reply};
use crate::domain::release::{Channel, Release};
use crate::domain::time;
use crate::http::server::caller::Caller;
use crate::http::ui::{Form, Posted, Queried, ShowTime, Upload};
use crate::service::releases::publishing::{self, Link};

const PATH: &str = "/admin/releases";

#[derive(Template)]
#[template(path = "console/releases.html")]
struct List<'a> {
    desk: &'a Desk,
    query: &'a Form,
    products: Choices,
    releases: Vec<&'a Release>,
    /// The id of each product's latest stable release.
    latest: Vec<i64>,
    pager: Pager,
}

pub async fn list(desk: Desk, Queried(query): Queried) -> Reply {
    let (catalog, wanted, request) = (desk.catalog().await?, query.optional("product"), paging::requested(&query));
    let products = || catalog.products.keys().filter(|id| wanted.as_ref().is_none_or(|wanted| wanted == *id));
    let mut all: Vec<_> = products().flat_map(|id| catalog.releases(id)).collect();
    all.sort_by_key(|release| std::cmp::Reverse((release.released_at, release.id)));
    let shown_before = all.iter().position(|release| Some(release.id) == request.cursor).map_or(0, |index| index + 1);
    all.drain(..shown_before);
    let found = request.cut(all, |release| release.id);
    let page = List {
        desk: &desk,
        query: &query,
        products: labels::product_choices(&catalog),
        releases: found.items,
        latest: products().filter_map(|id| Some(catalog.offered(id, Channel::Stable).next()?.id)).collect(),
        pager: Pager::new(&query, found.next),
    };
    desk.show(PATH, "Releases", &page)
}

#[derive(Template)]
#[template(path = "console/release_upload.html")]
struct UploadPage<'a> {
    desk: &'a Desk,
    form: &'a Form,
    channels: Choices,
}

fn upload_page(desk: &Desk, form: &Form) -> Reply {
    desk.show_form(PATH, "Upload a release", form, &UploadPage { desk, form, channels: labels::choices(Channel::ALL) })
}

pub async fn upload_form(desk: Desk) -> Reply {
    upload_page(&desk, &Form::default())
}

pub async fn upload(desk: Desk, caller: Caller, request: Request) -> Reply {
    caller.lift_deadline();
    let Upload { mut form, file, .. } = Upload::read(&desk.app, request, desk.app.settings.max_upload_bytes).await?;
    let channel = form.read("channel", str::parse).unwrap_or_default();
    let Some(file) = file else { return upload_page(&desk, &form) };
    let publishing = async {
        publishing::publish(&desk.app, &desk.actor, publishing::inspect(file, None).await?, channel, None).await
    };
    match form.submit(publishing).await? {
        Some(release) => Ok(desk.page.done(PATH, &said_of(&release, "published"))),
        None => upload_page(&desk, &form),
    }
}

#[derive(Template)]
#[template(path = "console/release_link.html")]
struct LinkPage<'a> {
    desk: &'a Desk,
    form: &'a Form,
    products: Choices,
    channels: Choices,
}

async fn link_page(desk: &Desk, form: &Form) -> Reply {
    let (products, channels) = (labels::product_choices(&*desk.catalog().await?), labels::choices(Channel::ALL));
    desk.show_form(PATH, "Link to a release", form, &LinkPage { desk, form, products, channels })
}

pub async fn link_form(desk: Desk) -> Reply {
    link_page(&desk, &Form::default()).await
}

pub async fn link(desk: Desk, Posted(mut form): Posted) -> Reply {
    let link = Link {
        product: form.required("product"),
        version: form.required("version"),
        url: form.required("url"),
        released_at: form.read("date", time::parse_start),
        channel: form.read("channel", str::parse).unwrap_or_default(),
    };
    match form.submit(publishing::add(&desk.app, &desk.actor, link)).await? {
        Some(release) => Ok(desk.page.done(PATH, &said_of(&release, "published"))),
        None => link_page(&desk, &form).await,
    }
}

pub async fn yank(desk: Desk, Id(id): Id, _: Posted) -> Reply {
    set_yanked(&desk, id, true).await
}

pub async fn restore(desk: Desk, Id(id): Id, _: Posted) -> Reply {
    set_yanked(&desk, id, false).await
}

async fn set_yanked(desk: &Desk, id: i64, yanked: bool) -> Reply {
    let catalog = desk.catalog().await?;
    let release = catalog.release(id)?;
    let outcome = publishing::set_yanked(&desk.app, &desk.actor, &release.product, &release.version, yanked).await;
    desk.conclude(PATH, outcome, |release| said_of(&release, if yanked { "yanked" } else { "restored" }))
}

fn said_of(release: &Release, state: &str) -> String {
    format!("Version {} of {} is {state}.", release.version, release.product)
}
